"""Steps on the page, for its tests in a browser."""

import pytest
from playwright.sync_api import expect


def standing(page, name):
    expect(page.locator("body")).to_have_attribute("data-standing", name)


def box(page, label):
    return page.get_by_label(label, exact=True)


def enter(page, label, text):
    box(page, label).fill(text)
    box(page, label).press("Enter")


def settings(*texts):
    return [word for text in texts for word in ("--set", text)]


def assert_shows(page, factor_set, material=True):
    """Once it is confirmed, the page has the figures and the factors of a set in the command's JSON."""
    standing(page, "confirmed")
    figures = {"mean": factor_set["beta"]["mean"], "min": factor_set["beta"]["min"]}
    for key, value in (figures | ({"material": factor_set["material"]} if material else {})).items():
        assert float(page.locator(f"#figure-{key}").get_attribute("data-value")) == pytest.approx(value, abs=1e-4)
    for key, value in figures.items():
        assert float(page.inner_text(f"#figure-{key}")) == pytest.approx(value, abs=0.0051)
    for name, value in factor_set["factors"].items():
        assert float(box(page, name).input_value()) == pytest.approx(value, abs=6e-4)


def pin(page, name):
    standing(page, "confirmed")
    enter(page, "Name of the pin", name)
    expect(box(page, "Name of the pin")).to_have_value("")


def download(page, folder, words):
    page.get_by_role("button", name="Take it home").click()
    with page.expect_download() as waiting:
        page.get_by_role("button", name=words).click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def drawn(page, series):
    """The β that the first chart has drawn in a series."""
    expect(page.locator("#charts .chart[data-drawn=false]")).to_have_count(0)
    traces = page.locator("#charts .chart").first.evaluate("chart => chart.data.map(({name, y}) => [name, y])")
    return next(y for name, y in traces if name.endswith(series))
