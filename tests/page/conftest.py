"""A server for each test, on a thread of this process, and a browser on its page."""

import re
import shutil
import threading
import time

import pytest
from page_client import PageClient
from support import example

from calibrate.cli.templates import examples
from calibrate.page.server import PageServer
from calibrate.workbench import Workbench


@pytest.fixture(autouse=True)
def without_sensitivities(monkeypatch):
    """These tests study a download only for its pins, and its sensitivities would take as long again."""
    monkeypatch.setattr("calibrate.studies.tasks.sensitivities_of", lambda *_: [])


@pytest.fixture
def beams(tmp_path):
    return shutil.copyfile(example("beams"), tmp_path / "beams.toml")


@pytest.fixture
def serve():
    """Starts a server on a file, or on none, and gives a client of it."""
    running = []

    def start(file=None):
        server = PageServer(file, 0, examples())
        running.append((server, thread := threading.Thread(target=server.serve_page, daemon=True)))
        thread.start()
        return PageClient(server.address)

    yield start
    for server, thread in running:
        server.should_exit = True
        thread.join(20)
        assert not thread.is_alive()


@pytest.fixture
def gate(monkeypatch):
    """While it is cleared, the server's real method reports progress and gets no further."""
    gate = threading.Event()
    gate.set()
    gate.cancelled = 0  # How many jobs were cancelled while they waited.

    def behind_gate(job):
        def held(workbench, *arguments):
            try:
                while not gate.is_set() and threading.current_thread() is not threading.main_thread():
                    workbench.assessor.analysis.progress("Held up", 1, 4)
                    time.sleep(0.02)
            except BaseException:
                gate.cancelled += 1
                raise
            return job(workbench, *arguments)

        return held

    for name in ("run", "assess_factors"):
        monkeypatch.setattr(Workbench, name, behind_gate(getattr(Workbench, name)))
    yield gate
    gate.set()


@pytest.fixture
def browse(serve, chromium):
    """Opens the page on a file. The test fails if the page asks another place for anything, or has an error."""
    from playwright.sync_api import expect

    expect.set_options(timeout=20_000)
    faults, pages = [], []

    def open_page(file=None, address=None):
        """With an `address`, it is another window on a server that runs already."""
        address = address or serve(file).address.geturl()
        pages.append(page := chromium.new_page(viewport={"width": 1280, "height": 720}))
        page.on("request", lambda request: request.url.startswith((address, "blob:")) or faults.append(request.url))
        # The browser also logs each refusal of bad input, and each broken connection.
        expected = re.compile(" 422 |net::ERR_")
        page.on("console", lambda line: line.type != "error" or expected.search(line.text) or faults.append(line.text))
        page.on("pageerror", faults.append)
        page.goto(address)
        return page

    yield open_page
    seen = list(faults)
    for page in pages:
        page.close()
    assert not seen
