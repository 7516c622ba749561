"""Each job of the page, in a real browser. Its numbers are held to those of the command."""

import json

import pytest
from browser_steps import assert_shows, box, download, drawn, enter, pin, settings, standing
from playwright.sync_api import expect
from support import command, edit, json_of, text_of

from calibrate.files.workbook.layout import SETTINGS


def drag_to_the_end(page, factor):
    track = box(page, f"{factor}, slider").bounding_box()
    page.mouse.move(track["x"] + track["width"] / 2, track["y"] + track["height"] / 2)
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] + 20, track["y"], steps=8)
    page.mouse.up()


def test_a_factor_is_moved_by_typing_by_keys_and_by_dragging(browse, beams, capsys, monkeypatch):
    page, before = browse(beams), json_of(capsys, "assess", beams)["current"]
    assert_shows(page, before)
    enter(page, "gamma_L", "1.8")
    for _ in range(5):
        box(page, "phi[steel], slider").press("ArrowLeft")
    moved = settings("factors.gamma_L.value=1.8", "factors.phi.value={steel=0.85, concrete=0.9}")
    after = json_of(capsys, "assess", beams, *moved)["current"]
    after["material"] = sum(
        a["weight"] * a["z"] / b["z"] for a, b in zip(after["designs"], before["designs"], strict=True)
    )
    assert_shows(page, after)
    steel = [design["beta"] for design in after["designs"] if design["columns"]["material"] == "steel"]
    assert drawn(page, "trial") == pytest.approx(steel, abs=1e-5)

    # A whole drag is one step for Undo. The server waits longer, so that a busy machine cannot look like a rest.
    with monkeypatch.context() as patched:
        patched.setattr("calibrate.page.worker._PAUSE", 60)
        drag_to_the_end(page, "gamma_L")
        standing(page, "estimate")
    page.click("#undo")
    assert_shows(page, after)
    drag_to_the_end(page, "gamma_L")
    assert_shows(page, json_of(capsys, "assess", beams, *moved, "--set", "factors.gamma_L.value=2.5")["current"], False)
    page.get_by_role("button", name="Current", exact=True).click()
    assert_shows(page, before)


def test_factors_are_held_and_freed_and_the_rest_calibrated_and_rounded(browse, beams, capsys):
    page = browse(beams)
    page.get_by_role("button", name="Calibrate").click()
    plain = json_of(capsys, "run", beams)
    assert_shows(page, plain["calibrated"])
    page.get_by_role("button", name="Round").click()
    assert_shows(page, plain["rounded"])

    enter(page, "gamma_L", "1.73")
    box(page, "Hold gamma_L").check()
    box(page, "Hold gamma_D").uncheck()
    page.get_by_role("button", name="Calibrate").click()
    # Written in this way, the current factors change too, and with them the measure of material.
    held = json_of(capsys, "run", beams, *settings("factors.gamma_L=1.73", "factors.gamma_D={value=1.2}"))
    assert_shows(page, held["calibrated"], material=False)
    expect(page.locator("#changes span")).to_have_text(["γ_D: free", "γ_L: held at 1.73"])
    page.get_by_role("button", name="Round").click()
    assert_shows(page, held["rounded"], material=False)


def test_assumptions_are_changed_listed_kept_over_a_reload_and_undone(browse, beams, capsys):
    page = browse(beams)
    page.click("#calibrate")
    enter(page, "Target", "3.3")
    enter(page, "Floor", "3.25")
    box(page, "Penalty").select_option("asymmetric")
    box(page, "Method").select_option("sorm")
    page.get_by_role("tab", name="Statistics").click()
    enter(page, "L: cov", "30%")
    box(page, "D: dist").select_option("lognormal")
    page.get_by_role("tab", name="Population").click()
    enter(page, "cov_R of material steel (row 1)", "0.1")
    enter(page, "weight of ratio 0.25 (row 1)", "50")
    changes = [
        *("calibration.target=3.3", "calibration.min_beta=3.25", "calibration.penalty=asymmetric"),
        *("reliability.method=sorm", "variables.L.cov=0.3", "variables.D.dist=lognormal"),
        *("population.material[steel].cov_R=0.1", "population.ratio.weights=[50, 15, 25, 25, 15, 10, 5]"),
    ]
    changed = json_of(capsys, "run", beams, *settings(*changes))["calibrated"]
    assert_shows(page, changed)

    page.reload()
    assert_shows(page, changed)
    expect(page.locator("#standing")).to_have_text("✓ Confirmed by SORM")
    expect(page.locator("#changes li")).to_have_count(8)
    expect(box(page, "cov_R of material steel (row 1)")).to_be_visible()
    expect(box(page, "cov_R of material steel (row 1)")).to_have_value("0.1")
    page.click("#undo")
    page.get_by_role("button", name="Take back Floor: none → 3.25").click()
    assert_shows(page, json_of(capsys, "run", beams, *settings(changes[0], *changes[2:-1]))["calibrated"])
    expect(box(page, "Floor")).to_have_value("")


def test_bad_input_is_explained_at_its_field_and_loses_nothing(browse, beams):
    page = browse(beams)
    enter(page, "Target", "3.2")
    standing(page, "confirmed")
    mean = page.inner_text("#figure-mean")
    page.click("#tab-statistics")
    for label, text, reason in [
        ("Target", "3,500", "two ways"),
        ("Floor", "ratoi", 'did you mean "ratio"'),
        ("L: cov", "-0.2", "must be 0 or more"),
        ("gamma_L", "much", "must be a number"),
        ("phi[steel]", "-1", "design.checks"),
    ]:
        enter(page, label, text)
        expect(box(page, label)).to_have_attribute("aria-invalid", "true")
        expect(page.locator(f"#{box(page, label).get_attribute('aria-describedby')}")).to_contain_text(reason)
    standing(page, "differs")
    assert page.inner_text("#figure-mean") == mean
    expect(page.locator("#changes span")).to_have_text(["Target: 3 → 3.2"])
    expect(box(page, "Target")).to_have_value("3,500")
    box(page, "Target").press("Escape")
    expect(box(page, "Target")).to_have_value("3.2")
    expect(box(page, "Target")).to_have_attribute("aria-invalid", "false")
    page.get_by_role("button", name="Put back").click()
    standing(page, "confirmed")

    enter(page, "Floor", "9")
    expect(page.locator("#warning-count")).to_have_text("⚠ 1 warning")
    expect(page.locator("#warnings")).to_contain_text("14 of 14 designs are below the floor")
    page.click("#calibrate")
    expect(page.locator("#failure")).to_contain_text("Floor: cannot be reached")
    standing(page, "stale")
    page.click("#undo")
    standing(page, "confirmed")
    expect(page.locator("#failure")).to_be_hidden()


def test_an_estimate_is_marked_until_it_is_confirmed_and_long_work_can_be_stopped(browse, beams, gate, capsys):
    page = browse(beams)
    standing(page, "confirmed")
    gate.clear()
    page.click("#calibrate")
    standing(page, "estimate")
    expect(page.locator("#stage")).to_have_text("Held up")
    expect(page.locator("#progress")).to_have_attribute("value", "0.25")
    calibrated = json_of(capsys, "run", beams)["calibrated"]
    assert page.inner_text("#figure-mean") == f"≈ {calibrated['beta']['mean']:.2f}"
    enter(page, "Name of the pin", "too early")
    expect(page.locator("#pin-fault")).to_contain_text("confirmed")

    enter(page, "Target", "3.6")
    expect(page.locator("#figure-mean")).to_have_text("≈ 3.60")
    expect(page.locator("#stage")).to_have_text("Held up")
    assert gate.cancelled == 1
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#standing")).to_have_text("≈ Estimate, not yet confirmed. Stopped")
    gate.set()
    page.get_by_role("button", name="Go on").click()
    assert_shows(page, json_of(capsys, "run", beams, "--set", "calibration.target=3.6")["calibrated"])


def test_pins_are_compared_and_taken_home_as_scenarios(browse, beams, tmp_path, capsys):
    page, original = browse(beams), beams.read_bytes()
    enter(page, "gamma_D", "1.27")
    pin(page, "<b>by hand</b>")
    page.click("#reset")
    page.click("#round")
    pin(page, "as in the file")
    enter(page, "Floor", "2.99")
    box(page, "Hold phi[steel]").check()
    pin(page, "with a floor")
    page.click("#tab-pins")
    expect(page.locator("#compared thead th")).to_have_text(["", "<b>by hand</b>", "as in the file", "with a floor"])
    rows = {
        row[0]: row[1:] for row in (line.split("\t") for line in page.locator("#compared tbody tr").all_inner_texts())
    }

    problem = download(page, tmp_path, "Problem and pins as TOML")
    scenarios = json_of(capsys, "study", problem, "--summary", "--workers", 1)["scenarios"]
    pinned = [scenarios[name]["rounded"] for name in ("<b>by hand</b>", "as in the file", "with a floor")]
    assert rows["Mean β"] == [f"{each['beta']['mean']:.3f}" for each in pinned]
    assert rows["Least β"] == [f"{each['beta']['min']:.3f}" for each in pinned]
    assert rows["Material, against current"] == [f"{each['material']:.1%}" for each in pinned]
    assert len(set(rows["Mean β"])) == 3
    assert_shows(page, scenarios["base"]["rounded"])
    for words in ("Problem and pins as a workbook", "Report as a workbook"):
        assert_shows(page, json_of(capsys, "run", workbook := download(page, tmp_path, words))["rounded"])
    headline = f"The rounded factors give {pinned[2]['beta']['mean']:.2f}"
    assert headline in text_of(workbook, "Summary") and "Within 5%" in text_of(workbook, "Summary")
    assert headline in download(page, tmp_path, "Report as a web page").read_text("utf-8")
    assert beams.read_bytes() == original

    page.get_by_role("button", name="Return to <b>by hand</b>").click()
    assert_shows(page, pinned[0])
    page.get_by_role("button", name="Remove as in the file").click()
    expect(page.locator("#tab-pins")).to_have_text("Pins (2)")


def test_a_design_is_worked_through_and_the_report_is_read(browse, beams, capsys):
    page, rounded = browse(beams), json_of(capsys, "run", beams)["rounded"]
    page.click("#round")
    standing(page, "confirmed")
    drawn(page, "rounded")
    point = page.locator("#charts .chart").first.locator(".point").last.bounding_box()
    page.mouse.click(point["x"] + point["width"] / 2, point["y"] + point["height"] / 2)
    expect(page.locator("#design h3")).to_contain_text("design 13 (ratio = 5, material = steel)")
    expect(page.locator("#design")).to_contain_text(f"the design has β = {rounded['designs'][12]['beta']:.3f}")
    enter(page, "Design number", "2")
    expect(page.locator("#design")).to_contain_text(f"the design has β = {rounded['designs'][1]['beta']:.3f}")
    enter(page, "Design number", "15")
    expect(page.locator("#design-fault")).to_contain_text("1 to 14")

    page.locator("#tab-design").press("ArrowRight")
    expect(page.locator("#section")).to_contain_text(f"The rounded factors give {rounded['beta']['mean']:.2f}")
    page.locator("#section-names").get_by_role("button", name="Changes").click()
    expect(page.locator("#section .chart .main-svg").first).to_be_visible()


def test_the_page_follows_the_file(browse, beams, capsys):
    page, text = browse(beams), beams.read_text("utf-8")
    page.click("#calibrate")
    enter(page, "Target", "3.4")
    standing(page, "confirmed")
    mean = page.inner_text("#figure-mean")
    beams.write_text(text.replace("cov = 0.25", "cvo = 0.4"), "utf-8")
    expect(page.locator("#notices")).to_contain_text('unknown key "cvo"')
    standing(page, "stale")
    assert page.inner_text("#figure-mean") == mean
    beams.write_text(text.replace("cov = 0.25", "cov = 0.4"), "utf-8")
    expect(page.locator("#notices")).to_contain_text("the page follows it")
    assert_shows(page, json_of(capsys, "run", beams, "--set", "calibration.target=3.4")["calibrated"])


def test_without_a_file_it_offers_examples_and_takes_an_upload(browse, beams, tmp_path, capsys):
    page = browse()
    page.click("#examples [value=two_loads]")
    expect(page.locator("#file-name")).to_have_text("two_loads.toml")
    standing(page, "confirmed")

    page.get_by_role("button", name="Open…").click()
    (bad := tmp_path / "bad.toml").write_text("format = [", "utf-8")
    page.set_input_files("#upload", bad)
    expect(page.locator("#opener-fault")).to_contain_text("bad.toml: is not valid TOML")
    markup = "<img src=x onerror=alert(1)>"
    texts = settings(f"title={json.dumps(markup)}", f"variables.L.description={json.dumps(markup)}")
    texts += settings(f"population.material[steel].material={json.dumps(markup)}")
    report = tmp_path / "report.xlsx"
    assert command(capsys, "assess", beams, *texts, "-o", report)[0] == 0
    edit(report, SETTINGS, "calibration.target", 2, 3.5)
    page.set_input_files("#upload", report)
    expect(page.locator("#opener-fault")).to_be_empty()
    expect(page.locator("#title")).to_have_text(markup)
    page.click("#calibrate")
    assert_shows(page, json_of(capsys, "run", report)["calibrated"])
    for view in ("charts", "statistics", "design", "report"):
        page.click(f"#tab-{view}")
        expect(page.locator(f"#view-{view}")).to_contain_text("<img")
    expect(page.locator("img")).to_have_count(0)
