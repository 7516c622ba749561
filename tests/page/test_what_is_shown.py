"""In a browser: what the page shows is what it uses."""

import threading
import time

import pytest
import tomli_w
from browser_steps import assert_shows, box, download, drawn, enter, pin, standing
from playwright.sync_api import expect
from support import document, example, json_of, text_of

from calibrate.cancellation import checkpoint
from calibrate.page import loader
from calibrate.workbench import Workbench


def test_a_decimal_comma_is_read_and_held(browse, beams, capsys):
    page = browse(beams)
    box(page, "gamma_L").fill("1,75")
    box(page, "Hold gamma_L").check()
    expect(page.locator("#changes span")).to_have_text(["γ_L: held at 1.75"])
    expect(box(page, "gamma_L")).to_have_value("1.75")
    assert_shows(page, json_of(capsys, "assess", beams, "--set", "factors.gamma_L=1.75")["current"], material=False)


def test_the_problems_own_number_in_another_spelling_is_no_change(browse, beams):
    page = browse(beams)
    enter(page, "Target", "3.3")
    expect(page.locator("#changes span")).to_have_count(1)
    enter(page, "Target", "3,00")
    expect(page.locator("#changes span")).to_have_count(0)
    standing(page, "confirmed")


def test_long_labels_leave_a_chart_its_height(browse, beams):
    problem = document("beams") | {"report": {"x": "station"}}
    problem["population"]["station"] = [f"The upper station {number}" for number in range(12)]
    beams.write_text(tomli_w.dumps(problem), "utf-8")
    page = browse(beams)
    standing(page, "confirmed")
    plot_area = page.locator("#charts .chart .nsewdrag").first
    assert plot_area.bounding_box()["height"] > 120


def test_the_standing_says_so_while_a_box_differs_from_what_is_in_use(browse, beams):
    page = browse(beams)
    standing(page, "confirmed")
    box(page, "gamma_L").fill("1,750")
    standing(page, "differs")
    box(page, "Hold gamma_L").click()
    expect(page.locator("#factors")).to_contain_text("Write 1.750 or 1750")
    expect(box(page, "Hold gamma_L")).not_to_be_checked()
    box(page, "gamma_L").press("Escape")
    standing(page, "confirmed")

    page.click("#tab-statistics")
    enter(page, "L: cov", "-1")
    page.click("#tab-charts")
    box(page, "Penalty").select_option("cost")
    expect(page.locator("#differing")).to_have_text("The result does not use what stands in: L: cov; Penalty.")
    expect(page.locator("#standing")).to_have_text("⚠ Not for what is typed")
    expect(page.locator("#tab-statistics")).to_have_class("differs")
    enter(page, "Name of the pin", "misleading")
    expect(page.locator("#pin-fault")).to_contain_text("confirmed")
    page.get_by_role("button", name="Put back").click()
    standing(page, "confirmed")
    expect(box(page, "Penalty")).to_have_value("squared")


def test_warnings_and_messages_speak_of_what_is_on_view(browse, beams):
    page = browse(beams)
    enter(page, "Floor", "2.9")
    enter(page, "gamma_L", "1.2")
    enter(page, "Target", "1e-4")
    expected = ["Under the trial factors", "Target: is read as β = 0.0001", "Under the current factors"]
    expect(page.locator("#warnings li")).to_contain_text(expected)
    expect(page.locator("#warnings")).to_contain_text("{ pf = 0.0001 }")
    box(page, "Hold gamma_L").check()
    enter(page, "Floor", "5")
    page.click("#calibrate")
    expect(page.locator("#failure")).to_contain_text("release the hold on γ_L")
    assert "Floor: cannot be reached" in page.inner_text("#failure") and "min_beta" not in page.inner_text("body")


def test_the_notice_of_a_dropped_change_stays_until_it_is_dismissed(browse, beams):
    page, text = browse(beams), beams.read_text("utf-8")
    enter(page, "Target", "3.4")
    standing(page, "confirmed")
    for target in ("3.1", "3.2"):
        beams.write_text(text.replace("target = 3.0", f"target = {target}"), "utf-8")
        expect(box(page, "Target")).to_have_value(target)
    page.reload()
    notice = page.locator(".notice", has_text="dropped: Target: 3 → 3.4")
    notice.get_by_role("button", name="Dismiss").click()
    expect(notice).to_have_count(0)


def test_the_design_that_is_shown_is_the_one_that_is_named_and_was_clicked(browse, beams, capsys):
    page, data = browse(beams), json_of(capsys, "run", beams)
    page.click("#round")
    standing(page, "confirmed")
    drawn(page, "rounded")
    place = page.locator("#charts .chart").first.evaluate(
        """chart => {
            const {x, y} = chart.data.find(({name}) => name.endsWith("current")), {xaxis, yaxis} = chart._fullLayout;
            const {left, top} = chart.getBoundingClientRect();
            return [left + xaxis._offset + xaxis.l2p(x.at(-1)), top + yaxis._offset + yaxis.l2p(y.at(-1))];
        }"""
    )
    page.mouse.click(*place)
    expect(page.locator("#design h3")).to_contain_text("Under the current factors: design 13")
    expect(page.locator("#design")).to_contain_text(f"has β = {data['current']['designs'][12]['beta']:.3f}")
    box(page, "Under the current factors").uncheck()
    expect(page.locator("#design")).to_contain_text(f"has β = {data['rounded']['designs'][12]['beta']:.3f}")
    for number in (1, 6, 7, 14):
        enter(page, "Design number", str(number))
        expect(page.locator("#design h3")).to_contain_text(f"design {number} (")
        expect(page.locator("#weakest option:checked")).to_contain_text(f"design {number} (")


def in_series():
    problem = document("beams") | {
        "reliability": {"combine": "series"},
        "define": {"demand(k)": "k*D + L", "extra": 1.03},
    }
    return problem | {"limit_states": {"bending": "z*R - demand(1)", "shear": "extra*z*R - demand(1.2)"}}


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (in_series(), ["form a series system", "Ditlevsen's bounds", "demand(k) = ", "β = −Φ⁻¹("]),
        (document("proof_load"), ["agrees with the evidence", "P(failure and evidence) / P(evidence)", "β = −Φ⁻¹("]),
        (document("steel_catalogue"), [", the section "]),
    ],
    ids=["series", "evidence", "catalogue"],
)
def test_the_working_leads_to_the_designs_beta(problem, words, browse, tmp_path):
    (path := tmp_path / "p.toml").write_text(tomli_w.dumps(problem), "utf-8")
    page = browse(path)
    page.click("#tab-design")
    for each in words:
        expect(page.locator("#design")).to_contain_text(each)
    assert all(
        each in text_of(download(page, tmp_path, "Report as a workbook"), "Worked designs") for each in words[:1]
    )


def test_a_double_click_removes_one_and_a_removed_pin_comes_back(browse, beams):
    page = browse(beams)
    for name, text in (("Target", "3.1"), ("Floor", "2")):
        enter(page, name, text)
        pin(page, name)
    page.click("#tab-pins")
    for label in ("Remove Target", "Take back Target: 3 → 3.1"):
        where = box(page, label).bounding_box()
        page.mouse.move(where["x"] + 9, where["y"] + 9)
        for count in (1, 2):
            page.mouse.down(click_count=count)
            page.mouse.up(click_count=count)
            expect(box(page, label)).to_have_count(0)
    standing(page, "confirmed")
    expect(page.locator("#changes span")).to_have_text(["Floor: none → 2"])
    expect(page.locator("#compared thead th")).to_have_text(["", "Floor"])
    box(page, "Bring back Target").click()
    expect(page.locator("#compared thead th")).to_have_text(["", "Floor", "Target"])


def test_undo_stops_at_each_confirmed_step(browse, beams):
    page = browse(beams)
    for text in ("1.70", "1.80", "1.90"):
        enter(page, "gamma_L", text)
        standing(page, "confirmed")
    for text in ("1.80", "1.70", "1.60"):
        page.click("#undo")
        expect(box(page, "gamma_L")).to_have_value(text)


def test_a_slider_reaches_each_step_of_the_code(browse, beams):
    problem = document("beams")
    problem["factors"]["gamma_L"] = {"value": 1.6, "min": 0.5, "max": 6, "step": 0.025}
    beams.write_text(tomli_w.dumps(problem), "utf-8")
    page = browse(beams)
    for text in ("1.625", "1.65"):
        box(page, "gamma_L, slider").press("ArrowRight")
        expect(box(page, "gamma_L")).to_have_value(text)


def test_the_download_proposes_the_factors_on_view(browse, beams, tmp_path):
    page = browse(beams)
    for button, name in (("#calibrate", "calibrated"), ("#round", "rounded")):
        page.click(button)
        standing(page, "confirmed")
        report = download(page, tmp_path, "Report as a workbook")
        assert f"The {name} factors give {page.inner_text('#figure-mean')}" in text_of(report, "Summary")
        assert f"The proposal: the {name} factors" in text_of(report, "Proposal")


def test_stop_ends_an_upload(browse, beams, monkeypatch):
    has_begun, has_ended = threading.Event(), threading.Event()

    def endless(*_):
        has_begun.set()
        try:
            while True:
                checkpoint()
                time.sleep(0.01)
        finally:
            has_ended.set()

    monkeypatch.setattr(loader, "load_upload", endless)
    page = browse(example("two_loads"))
    page.get_by_role("button", name="Open…").click()
    page.set_input_files("#upload", beams)
    while not has_begun.is_set():
        page.wait_for_timeout(20)
    page.click("#stop-opening")
    expect(page.locator("#opener-fault")).to_contain_text("stopped")
    assert has_ended.wait(20) and page.inner_text("#file-name") == "two_loads.toml"


def test_waiting_requests_do_not_delay_stop(browse, beams, gate, monkeypatch):
    page, released, model_of = browse(beams), threading.Event(), loader.Meeting._on_change
    standing(page, "confirmed")
    gate.clear()
    page.click("#calibrate")
    expect(page.locator("#stage")).to_have_text("Held up")
    for _ in range(7):
        page.get_by_role("button", name="Take it home").click()
        page.get_by_role("button", name="Report as a web page").click()
    monkeypatch.setattr(loader.Meeting, "_on_change", lambda *given: released.wait(60) and model_of(*given))
    enter(page, "Target", "3.3")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#standing")).to_contain_text("Stopped")
    assert gate.cancelled == 1
    released.set()


def test_a_lack_of_memory_and_a_broken_connection_are_plain_messages(browse, beams, monkeypatch, capfd):
    def too_large(*_):
        raise MemoryError

    page = browse(beams)
    monkeypatch.setattr(Workbench, "run", too_large)
    page.click("#calibrate")
    expect(page.locator("#failure")).to_contain_text("This machine has run out of memory")
    monkeypatch.setattr(loader, "load_upload", too_large)
    page.get_by_role("button", name="Open…").click()
    page.set_input_files("#upload", beams)
    expect(page.locator("#opener-fault")).to_contain_text("This machine has run out of memory")
    page.route("**/open/upload*", lambda route: route.abort())
    page.set_input_files("#upload", beams)
    expect(page.locator("#opener-fault")).to_have_text("The connection to the server was broken.")
    assert "Traceback" not in capfd.readouterr().err
