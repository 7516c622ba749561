"""The main path of a meeting in Firefox, which Mozilla's Marionette drives."""

import os
import shutil
import socket
import time

import pytest
from support import json_of


@pytest.fixture
def firefox(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Firefox is not installed")
    from marionette_driver.marionette import Marionette

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    downloads = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    downloads["browser.download.alwaysOpenPanel"] = False
    browser = Marionette(bin=program, port=port, headless=True, prefs=downloads, gecko_log=str(tmp_path / "log"))
    browser.start_session()
    browser.set_window_rect(width=1280, height=800)
    yield browser
    browser.cleanup()


def until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_main_path(firefox, serve, beams, tmp_path, capsys):
    from marionette_driver.keys import Keys

    def find(selector):
        return firefox.find_element("css selector", selector)

    def wait_for(selector):
        until(lambda: firefox.find_elements("css selector", selector))

    def enter(label, text):
        box = find(f'[aria-label="{label}"]')
        firefox.execute_script("arguments[0].focus(); arguments[0].select();", [box])
        box.send_keys(text + Keys.ENTER)

    firefox.navigate(serve(beams).address.geturl())
    wait_for("[data-standing=confirmed]")
    enter("gamma_L", "1,7")
    find('[aria-label="Hold gamma_L"]').click()
    enter("Target", "3.2")
    find("#round").click()
    wait_for("[data-standing=confirmed] #round[aria-pressed=true]")
    changes = ("--set", "calibration.target=3.2", "--set", "factors.gamma_L=1.7")
    expected = json_of(capsys, "run", beams, *changes)["rounded"]
    assert float(find("#figure-mean").text) == pytest.approx(expected["beta"]["mean"], abs=0.0051)
    assert float(find('[aria-label="phi[steel]"]').get_property("value")) == expected["factors"]["phi[steel]"]

    wait_for("#charts .chart[data-drawn=true] .main-svg")
    find("#charts .enlarge").click()
    wait_for("#large .main-svg")
    until(lambda: find("#large .main-svg").rect["width"] > 1100)
    find("#close-large").click()
    enter("Name of the pin", "ours")
    for tab, content in (("pins", "#compared table"), ("design", "#design h3"), ("report", "#section table")):
        find(f"#tab-{tab}").click()
        wait_for(content)

    find("#show-downloads").click()
    find('[data-kind="problem.toml"]').click()
    home = tmp_path / "beams-problem.toml"
    until(lambda: home.exists() and home.stat().st_size)
    scenarios = json_of(capsys, "study", home, "--summary", "--workers", 1)["scenarios"]
    assert scenarios["ours"]["rounded"]["factors"] == expected["factors"]
    find("#show-opener").click()
    find("#upload").send_keys(str(home))
    until(lambda: find("#file-name").text == home.name)
    wait_for("[data-standing=confirmed] #round[aria-pressed=true]")
    assert find("#tab-pins").text == "Pins (1)"
