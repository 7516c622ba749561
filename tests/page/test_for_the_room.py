"""In a browser of 1280 × 720: the charts, eight pins, the code's own keys, and each kind of problem."""

import pytest
import tomli_w
from browser_steps import assert_shows, box, enter, pin, settings, standing
from group_problems import Materials
from hazard_problems import over_sites, site_rows
from playwright.sync_api import expect
from support import example, json_of

from calibrate.library import built_in


def has_width(page, chart, least, most):
    expect(chart).to_have_attribute("data-drawn", "true")
    for _ in range(400):
        if least <= chart.locator(".main-svg").first.bounding_box()["width"] <= most:
            return True
        page.wait_for_timeout(50)
    return False


def test_a_chart_fills_the_screen_and_follows_a_resize_and_the_result(browse, beams):
    page = browse(beams)
    standing(page, "confirmed")
    small = page.locator("#charts .chart").last
    assert has_width(page, small, 800, 900)
    page.locator("#charts .enlarge").last.click()
    large = page.locator("#large .chart")
    assert has_width(page, large, 1180, 1280) and large.bounding_box()["height"] > 500
    assert large.evaluate("chart => chart.layout.font.size") >= 24
    page.set_viewport_size({"width": 1920, "height": 1080})
    assert has_width(page, large, 1800, 1920)
    browse(address=page.url).click("#round")
    expect(page.locator("#large .key")).to_contain_text("Rounded")
    page.keyboard.press("Escape")
    assert has_width(page, small, 1200, 1400)


def test_eight_pins_fit(browse, beams):
    page = browse(beams)
    page.click("#round")
    for number in range(8):
        enter(page, "Target", f"3.{number + 1}")
        pin(page, f"A target of 3.{number + 1}")
    page.click("#tab-pins")
    expect(page.locator("#compared thead th")).to_have_count(9)
    assert page.locator("#compared .table").evaluate("table => table.scrollWidth <= table.clientWidth")
    for each in (
        page.locator("#compared thead th").last,
        page.locator("#compared tr", has_text="γL").first,
        box(page, "Remove A target of 3.8"),
    ):
        expect(each).to_be_in_viewport(ratio=1)


def test_bounds_steps_constraints_checks_and_limit_states_are_changed(browse, beams, capsys):
    page = browse(beams)
    page.click("#round")
    page.click("#tab-code")
    check, limit_state = "phi*z*R >= gamma_D*D + 1.1*gamma_L*L", "z*R - 1.05*D - L"
    for label, text in {
        "γ_L: max": "1,5",
        "φ_steel: step": "0.02",
        "Constraint 1": "phi[steel] <= phi[concrete] - 0.1",
        "Constraint 2": "mean_beta >= 3.1",
        "Check live": check,
        "Limit state bending": limit_state,
    }.items():
        enter(page, label, text)
    changes = settings(
        *("factors.gamma_L.max=1.5", "factors.phi[steel].step=0.02", f"design.checks.live={check}"),
        f"limit_states.bending={limit_state}",
    )
    constraints = 'calibration.constraints=["phi[steel] <= phi[concrete] - 0.1", "mean_beta >= 3.1"]'
    assert_shows(page, json_of(capsys, "run", beams, *changes, "--set", constraints)["rounded"])
    enter(page, "Constraint 1", "")
    assert_shows(
        page, json_of(capsys, "run", beams, *changes, "--set", "calibration.constraints=mean_beta >= 3.1")["rounded"]
    )
    enter(page, "Constraint 1", "phi[stel] <= 1")
    expect(page.locator("#formulas")).to_contain_text("did you mean")


def test_a_variable_takes_an_entry_from_the_library(browse, beams, capsys):
    page, name = browse(beams), "jcss.steel_bending_model"
    page.click("#tab-statistics")
    box(page, "R: library entry").select_option(name)
    expect(page.locator("#variables")).to_contain_text(built_in()[name]["source"])
    assert_shows(page, json_of(capsys, "assess", beams, "--set", f'variables.R={{use="{name}"}}')["current"])
    enter(page, "R: cov", "0.2")
    expect(page.locator("#variables")).to_contain_text(f"in the place of its cov = {built_in()[name]['cov']}")
    assert_shows(page, json_of(capsys, "assess", beams, "--set", f'variables.R={{use="{name}", cov=0.2}}')["current"])
    page.get_by_role("button", name="Take back R: library entry").click()
    assert_shows(page, json_of(capsys, "assess", beams)["current"])


@pytest.mark.parametrize(
    ("problem", "details", "sections"),
    [
        ("concrete_beam", ["β of bending", "β of shear", "steel"], ["Limit states", "Quantities"]),
        ("snow_stations", [], ["Fits"]),
        (over_sites({"rows": site_rows([1, 2, 3, 4])}) | {"format": 1}, [], ["Hazard", "Maps"]),
        (Materials.seeded(0, 5).problem(2), [" | ", "(proven best)"], ["Changes"]),
        ("nonlinear_columns", [], ["Surrogates"]),
        ("cost_target", [], ["Costs"]),
    ],
    ids=["members", "fits", "maps", "groups", "runs", "costs"],
)
def test_each_kind_of_problem_has_its_figures_and_its_charts(problem, details, sections, browse, tmp_path):
    if isinstance(problem, str):
        path = example(problem)
    else:
        (path := tmp_path / "p.toml").write_text(tomli_w.dumps(problem), "utf-8")
    page = browse(path)
    page.click("#calibrate")
    standing(page, "confirmed")
    for words in details:
        expect(page.locator("#details")).to_contain_text(words)
    page.click("#tab-report")
    for name in sections:
        page.locator("#section-names").get_by_role("button", name=name, exact=True).click()
        expect(page.locator("#section-names [aria-pressed=true]")).to_have_text(name)
        expect(page.locator("#section :is(.chart .main-svg, img, table)").first).to_be_visible()
        assert "could not be made" not in page.inner_text("#section")
