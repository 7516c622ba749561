"""What all the tests share: a real browser, and a folder for saved meetings."""

import gc
import os
import shutil
from functools import partial

import pytest

from calibrate.executors import RARE_COLLECTION
from calibrate.findings.records import Detail

#: The first draws the same pages as the others, with about half of their work.
CHROMIUM = ("chromium-headless-shell", "chromium", "chromium-browser")


def pytest_collection_finish():
    """Collect garbage as rarely as the command does, and never among the modules and the tests themselves."""
    gc.set_threshold(*RARE_COLLECTION)
    gc.freeze()


@pytest.fixture(scope="module")
def chromium():
    program = next(filter(None, map(shutil.which, CHROMIUM)), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def opened(chromium):
    """Opens a file. The test fails if the page asks for anything else, or writes an error to the console."""
    faults, pages = [], []

    def open_file(path, width=1100):
        pages.append(page := chromium.new_page(viewport={"width": width, "height": 800}))
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.on("console", lambda message: message.type != "error" or faults.append(message.text))
        page.on("pageerror", faults.append)
        page.goto(path.as_uri())
        return page

    yield open_file
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture(autouse=True)
def meetings(tmp_path_factory, monkeypatch):
    """The folder of the saved meetings, which is never the user's own."""
    monkeypatch.setenv("CALIBRATE_MEETINGS", str(folder := tmp_path_factory.mktemp("meetings")))
    return folder


@pytest.fixture
def without_what_if(monkeypatch):
    """Spares the Python API the curves of the sheet What if, for tests that do not read that sheet."""
    monkeypatch.setattr("calibrate.api.Detail", partial(Detail, what_if=False))
