"""In a browser: what a meeting keeps through downloads, uploads, saves of its file and restarts."""

import os
import shutil
import subprocess
import sys

import pytest
import tomli_w
from browser_steps import assert_shows, box, download, enter, pin, settings, standing
from playwright.sync_api import expect
from support import document, example, json_of, text_of


@pytest.fixture
def eurocode(tmp_path):
    """With a third of its designs, and without the true β, which no test here looks at."""
    text = example("eurocode").read_text("utf-8").replace("count = 10", "count = 3")
    (path := tmp_path / "eurocode.toml").write_text(
        text + 'source = "EN 1990"\n[reliability]\ntrue_beta = false\n', "utf-8"
    )
    return path


def studied(capsys, path):
    data = json_of(capsys, "study", path, "--summary", "--workers", 1)
    assert not data["warnings"]
    return {name: scenario["calibrated"]["factors"] for name, scenario in data["scenarios"].items()}


def upload(page, *paths):
    if not page.locator("#opener").is_visible():
        page.get_by_role("button", name="Open…").click()
    page.set_input_files("#upload", paths)
    expect(page.locator("#opener")).to_be_hidden()


def test_pins_keep_their_factors_through_a_workbook_an_upload_and_a_new_target(browse, eurocode, tmp_path, capsys):
    free = json_of(capsys, "run", eurocode)["calibrated"]
    held = json_of(capsys, "run", eurocode, "--set", "factors.gamma_G.fixed=true")["calibrated"]
    page = browse(eurocode)
    page.click("#calibrate")
    pin(page, "free")
    page.click("#reset")
    box(page, "Hold gamma_G").check()
    page.click("#calibrate")
    pin(page, "held")
    expected = {"free": pytest.approx(free["factors"], abs=1e-4), "held": pytest.approx(held["factors"], abs=1e-4)}
    workbook = download(page, tmp_path, "Problem and pins as a workbook")
    assert studied(capsys, workbook) == expected | {"base": expected["held"]}

    upload(page, workbook)
    enter(page, "Target", "4.2")
    standing(page, "confirmed")
    again = studied(capsys, download(page, tmp_path, "Problem and pins as TOML"))
    assert again.pop("base")["gamma_Q"] > held["factors"]["gamma_Q"] + 0.2 and again == expected
    # Nor does a change in the file itself reach them.
    edited = json_of(capsys, "study", workbook, "--summary", "--workers", 1, "--set", "variables.P.cov=0.3")[
        "scenarios"
    ]
    assert edited["free"]["calibrated"]["factors"] == expected["free"]


def test_a_change_stays_with_its_row(browse, tmp_path, capsys):
    def save(*rows):
        problem["population"]["material"] = {
            "rows": [dict(zip(("material", "bias_R", "cov_R"), row, strict=True)) for row in rows]
        }
        path.write_text(tomli_w.dumps(problem), "utf-8")
        return path

    problem, path = document("beams"), tmp_path / "beams.toml"
    page = browse(save(("steel", 1.07, 0.13), ("steel", 1.2, 0.13), ("concrete", 1.12, 0.13)))
    page.click("#tab-population")
    enter(page, "cov_R of material steel (row 2)", "0.2")
    standing(page, "confirmed")
    save(("concrete", 1.0, 0.1), ("steel", 1.07, 0.13), ("steel", 1.2, 0.13), ("concrete", 1.12, 0.13))
    expect(page.locator("#changes span")).to_have_text(["cov_R of material steel (row 3): 0.13 → 0.2"])
    path = tmp_path / "expected.toml"
    save(("concrete", 1.0, 0.1), ("steel", 1.07, 0.13), ("steel", 1.2, 0.2), ("concrete", 1.12, 0.13))
    assert_shows(page, json_of(capsys, "assess", path)["current"])


def test_an_uploaded_report_shows_its_hold_its_pins_and_its_factors_set_by_hand(browse, eurocode, tmp_path):
    page = browse(eurocode)
    enter(page, "gamma_G", "1.25")
    box(page, "Hold gamma_G").check()
    page.click("#round")
    pin(page, "held")
    rounded = box(page, "gamma_Q").input_value()
    enter(page, "gamma_Q", "1.61")
    standing(page, "confirmed")
    mean = page.inner_text("#figure-mean")

    other = browse()
    upload(other, download(page, tmp_path, "Report as a workbook"))
    standing(other, "confirmed")
    expect(box(other, "Hold gamma_G")).to_be_checked()
    expect(other.locator("#changes span")).to_have_text(["γ_G: held at 1.25"])
    assert [box(other, name).input_value() for name in ("gamma_G", "gamma_Q")] == ["1.25", "1.61"]
    assert (other.inner_text("#subject"), other.inner_text("#figure-mean")) == ("Factors set by hand", mean)
    other.click("#tab-pins")
    expect(other.locator("#compared")).to_contain_text("Mean β")
    other.get_by_role("button", name="Return to held").click()
    expect(box(other, "gamma_Q")).to_have_value(rounded)
    # The hold has left the bounds as they were.
    box(other, "Hold gamma_G").uncheck()
    expect(box(other, "gamma_G")).not_to_have_value("1.25")


def test_a_hold_by_equal_bounds_is_shown(browse, eurocode):
    eurocode.write_text(eurocode.read_text("utf-8").replace("min = 1.0, max = 2.0", "min = 1.25, max = 1.25"), "utf-8")
    page = browse(eurocode)
    expect(box(page, "Hold gamma_G")).to_be_checked()
    expect(box(page, "gamma_G")).to_have_value("1.25")
    box(page, "Hold gamma_G").click()
    expect(page.locator("#factors")).to_contain_text("change them under Code")


def test_pins_can_be_returned_to_whatever_happens_to_the_file(browse, eurocode, capsys):
    page, text = browse(eurocode), eurocode.read_text("utf-8")
    calibrated = json_of(capsys, "run", eurocode)["calibrated"]
    page.click("#calibrate")
    pin(page, "first")
    page.click("#tab-pins")
    eurocode.write_text(text[:900], "utf-8")
    expect(page.locator("#notices")).to_contain_text("no longer reads")
    eurocode.write_text(text + " ", "utf-8")
    expect(page.locator("#notices")).to_be_empty()
    page.click("#reset")
    page.get_by_role("button", name="Return to first").click()
    assert_shows(page, calibrated)
    expect(page.locator("#changes")).to_have_text("None.")

    # As Excel and many editors save it.
    (draft := eurocode.with_name("draft.tmp")).write_text(text.replace("target = 3.8", "target = 4.1"), "utf-8")
    draft.replace(eurocode)
    expect(box(page, "Target")).to_have_value("4.1")
    page.get_by_role("button", name="Return to first").click()
    assert_shows(page, calibrated)
    page.get_by_role("button", name="Take back The problem is a pin's own").click()
    assert_shows(page, json_of(capsys, "run", eurocode)["calibrated"])


def test_a_table_that_was_missing_is_followed_once_it_exists(browse, beams, capsys):
    page, problem = browse(beams), document("beams")
    problem["population"]["material"] = {"file": "materials.csv"}
    beams.write_text(tomli_w.dumps(problem), "utf-8")
    expect(page.locator("#notices")).to_contain_text("materials.csv: cannot be read")
    beams.with_name("materials.csv").write_text("material,bias_R,cov_R\nsteel,1.3,0.1\nconcrete,1.12,0.13\n")
    expect(page.locator("#notices")).to_contain_text("the page follows it")
    assert_shows(page, json_of(capsys, "assess", beams)["current"])


def test_the_pins_of_a_problem_without_a_free_factor_are_studied(browse, beams, tmp_path, capsys):
    problem = document("beams")
    problem["factors"] = {"gamma_D": 1.2, "gamma_L": 1.6, "phi": 0.9}
    beams.write_text(tomli_w.dumps(problem), "utf-8")
    page = browse(beams)
    pin(page, "today")
    enter(page, "gamma_L", "1.7")
    pin(page, "higher")
    home = download(page, tmp_path, "Problem and pins as a workbook")
    scenarios = json_of(capsys, "study", home, "-o", tmp_path / "study.xlsx")["scenarios"]
    for name, value in (("today", 1.6), ("higher", 1.7)):
        expected = json_of(capsys, "assess", beams, "--set", f"factors.gamma_L={value}")["current"]
        assert (
            scenarios[name]["calibrated"]["beta"] == pytest.approx(expected["beta"]) and scenarios[name]["set_by_hand"]
        )
    assert "today, higher were set by hand" in text_of(tmp_path / "study.xlsx", "Summary")


def test_a_changed_value_is_marked_beside_its_source(browse, eurocode, tmp_path):
    page = browse(eurocode)
    enter(page, "Target", "3.3")
    page.click("#tab-statistics")
    enter(page, "P: cov", "0.2")
    expect(page.locator("#variables")).to_contain_text("Source: CodeCal 2.0. Changed in the meeting: cov = 0.2")
    page.click("#tab-population")
    enter(page, "cov_Q of load snow (row 2)", "0.3")
    standing(page, "confirmed")
    report = download(page, tmp_path, "Report as a workbook")
    assert "EN 1990. Changed in the meeting: target = 3.3 in the place of 3.8" in text_of(report, "Population")
    for words in ("cov = 0.2 in the place of 0.1", "cov_Q of load snow = 0.3 in the place of 0.2"):
        assert f"CodeCal 2.0. Changed in the meeting: {words}" in text_of(report, "Assumptions")


def test_a_meeting_is_offered_again_after_a_crash(browse, eurocode, capsys):
    words = [sys.executable, "-m", "calibrate", "serve", eurocode, "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            page = browse(address=server.stdout.readline().strip())
            enter(page, "Target", "3.6")
            box(page, "Hold gamma_G").check()
            page.click("#round")
            pin(page, "before the crash")
        finally:
            server.kill()
    expect(page.locator("#notices")).to_contain_text("has lost its server")

    page, changes = browse(eurocode), settings("calibration.target=3.6", "factors.gamma_G.fixed=true")
    expect(page.locator("#notices")).to_contain_text("with 1 pin")
    page.get_by_role("button", name="Go on with it").click()
    expect(page.locator("#changes span")).to_have_text(["Target: 3.8 → 3.6", "γ_G: held at 1.35"])
    assert_shows(page, json_of(capsys, "run", eurocode, *changes)["rounded"])
    expect(page.locator("#tab-pins")).to_have_text("Pins (1)")
    eurocode.write_text(eurocode.read_text("utf-8").replace("value = 1.5,", "value = 1.55,"), "utf-8")
    expect(page.locator("#notices")).to_contain_text("the page follows it")


def test_opening_another_problem_loses_no_meeting(browse, meetings):
    (meetings / "damaged.json").write_text("{", "utf-8")
    page = browse()
    page.click("#examples [value=beams]")
    pin(page, "kept")
    page.get_by_role("button", name="Open…").click()
    page.click("#examples [value=two_loads]")
    expect(page.locator("#tab-pins")).to_have_text("Pins")
    page.get_by_role("button", name="Open…").click()
    page.locator("#saved").get_by_role("button", name="beams.toml").click()
    expect(page.locator("#tab-pins")).to_have_text("Pins (1)")


def test_a_meeting_that_cannot_be_saved_says_so(browse, beams, monkeypatch):
    monkeypatch.setenv("CALIBRATE_MEETINGS", os.fspath(beams / "no folder"))
    page = browse(beams)
    enter(page, "Target", "3.1")
    expect(page.locator("#notices")).to_contain_text("The meeting cannot be saved")


def test_an_upload_brings_its_tables_and_a_second_window_follows(browse, tmp_path, capsys):
    problem = document("beams") | {"libraries": ["ours.toml"], "title": "With tables"}
    problem["population"]["material"] = {"file": "data/materials.csv"}
    entry, problem["variables"]["L"] = problem["variables"]["L"], {"use": "ours.live"}
    (tmp_path / "data").mkdir()
    (table := tmp_path / "data/materials.csv").write_text("material;bias_R;cov_R\nsteel;1,3;0,1\nconcrete;1,12;0,13\n")
    (library := tmp_path / "ours.toml").write_text(tomli_w.dumps({"live": entry}), "utf-8")
    (path := tmp_path / "p.toml").write_text(tomli_w.dumps(problem), "utf-8")
    page = browse()
    second = browse(address=page.url)
    page.set_input_files("#upload", [path, library])
    expect(page.locator("#opener-fault")).to_contain_text('cannot read "data/materials.csv"')
    page.set_input_files("#upload", [path, shutil.copy(path, tmp_path / "q.toml")])
    expect(page.locator("#opener-fault")).to_contain_text("p.toml, q.toml each hold one")
    upload(page, table, path, library)
    expect(second.locator("#opener")).to_be_hidden()
    for window in (page, second):
        assert_shows(window, json_of(capsys, "assess", path)["current"])
