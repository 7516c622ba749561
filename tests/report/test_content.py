"""What a report says, whatever its format."""

import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import example, variable

import calibrate
from calibrate import InputError
from calibrate.assessment.analysis import Analysis
from calibrate.report.content import changes
from calibrate.report.content.blocks import Equation, Heading, Panels, Paragraph, Table
from calibrate.report.content.notation import symbol, typeset
from calibrate.report.content.outline import sections
from calibrate.report.content.scales import scale_of
from calibrate.report.content.text import Span
from calibrate.report.content.view import view_of

QUICK = {"reliability.true_beta": False}


def blocks_of(result, name, kind=object):
    (section,) = [section for section in sections(result._findings) if section.name == name]
    return [block for block in section.blocks if isinstance(block, kind)]


def words_of(result, name):
    lines = [line for block in blocks_of(result, name, Equation) for line in block.lines]
    return "\n".join([*lines, *(block.text for block in blocks_of(result, name, Paragraph))])


def calculated(text):
    """A printed line of numbers, as a calculator works it."""
    for printed, python in {"×": "*", "−": "-", "^": "**", "√": "sqrt", "ln": "log"}.items():
        text = text.replace(printed, python)
    return eval(text, {"__builtins__": {"min": min, "max": max, "abs": abs}}, vars(math))


@pytest.fixture(scope="module")
def eurocode():
    return calibrate.assess(example("eurocode_ab"), QUICK)


@pytest.fixture(scope="module")
def beams():
    return calibrate.run(example("beams"))


@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        ("gamma_G*G+xi*Q_k >= -2*z**2", "γ_G · G + ξ · Q_k ≥ −2 · z^2"),
        ("phi[steel]*self_weight/(a-b)", "φ_steel · self_weight / (a − b)"),
        ("max(1e-3,log(`Rm (kN)`))^(1/3)", "max(1e-3, ln(Rm (kN)))^(1 / 3)"),
    ],
)
def test_formulas_are_typeset(formula, printed):
    assert typeset(formula) == printed


def test_a_factor_has_its_subscript():
    assert symbol("gamma_Q[snow]").spans == (Span("γ"), Span("Q, snow", "sub"))
    assert typeset("a - b**2", {"a": "1", "b": "−3"}) == "1 − (−3)^2"


@pytest.mark.parametrize("name", ["eurocode_ab", "rc_section", "two_loads", "aij_p3", "portal_frames"])
def test_a_calculator_follows_the_worked_designs(name):
    fewer = {"aij_p3": {"population.V": [0.5], "reliability.method": "form"}, "portal_frames": {"population.span": [8]}}
    result = calibrate.assess(example(name), QUICK | fewer.get(name, {}))
    designs, checks, betas = result.designs(), 0, []
    for block in blocks_of(result, "Worked designs"):
        if isinstance(block, Heading):
            design = designs.loc[int((re.findall(r"design (\d+)", block.text) or [1])[0])]
        if isinstance(block, Paragraph) and (size := re.match(r"The size is \S+ = ([\d.e−+]+\d)", block.text)):
            assert calculated(size[1]) == pytest.approx(design["z"], rel=1e-4)
        if not isinstance(block, Equation) or block.label in ("given", "where"):
            continue
        if block.label == "FORM":
            _, root, beta = block.lines[0].split(" = ")
            assert [calculated(root), calculated(beta)] == pytest.approx([design["beta"]] * 2, abs=2e-3)
            betas.append(design["beta"])
        elif block.lines[-1].endswith("≈ 0"):
            margin = block.lines[-1].removeprefix("g = ").removesuffix("≈ 0")
            assert abs(calculated(margin)) < 3e-4 * abs(calculated(re.split(" [−+] ", margin)[0]))
        elif "≥" in block.lines[-1]:
            sides, printed = (
                list(map(calculated, re.split("[≥≤]", line.removesuffix(", which governs"))))
                for line in block.lines[-2:]
            )
            assert sorted(sides) == pytest.approx(sorted(printed), rel=3e-4)
            if block.lines[-1].endswith("governs"):
                assert block.label == design["check"] and sides[0] == pytest.approx(sides[1], rel=3e-4)
                checks += 1
        else:
            _, *steps = block.lines[0].split(" = ")
            assert calculated(steps[0]) == pytest.approx(calculated(steps[-1]), rel=3e-4)
    assert checks == len(betas) > 0
    assert name == "aij_p3" or betas[0] == designs["beta"].min()


def test_the_design_point_follows_from_the_printed_statistics(eurocode):
    table = blocks_of(eurocode, "Worked designs", Table)[0]
    for _, _, mean, std, _, u, point, family in table.rows:
        mean, std, spread = mean.value, std.value, math.sqrt(math.log1p((std.value / mean.value) ** 2))
        scale = std * math.sqrt(6) / math.pi
        distribution = {
            "normal": stats.norm(mean, std),
            "lognormal": stats.lognorm(spread, scale=mean * math.exp(-(spread**2) / 2)),
            "gumbel": stats.gumbel_r(mean - np.euler_gamma * scale, scale),
        }[family]
        assert stats.norm.ppf(distribution.cdf(point.value)) == pytest.approx(u.value, abs=1e-4)
    assert len(table.rows) == 7


def test_the_panels_and_the_table_hold_the_weighted_means(eurocode):
    designs = eurocode.designs().assign(part=lambda frame: frame["beta"] * frame["weight"])
    (panels,), (table, _) = blocks_of(eurocode, "Reliability", Panels), blocks_of(eurocode, "Reliability", Table)
    assert panels.title == "β against a_Q" and len(panels.charts) == 9
    chart = next(chart for chart in panels.charts if chart.title == "glulam")
    lines, glulam = {series.name: series for series in chart.series}, designs.query("material == 'glulam'")
    assert chart.x == pytest.approx(np.linspace(0.2, 0.8, 10))
    assert lines["snow"].y == pytest.approx(glulam.query("load == 'snow'").groupby("t")["beta"].mean())
    assert lines["Weakest design"].y == pytest.approx(glulam.groupby("t")["beta"].min())
    assert lines["Weakest design"].notes[0].startswith(f"design {glulam.query('t == 0')['beta'].idxmin()} ")
    assert set(lines["Target"].y) == {3.8}
    sums = designs.groupby(["material", "load"])[["part", "weight"]].sum()
    for material, *cells in table.rows[:-1]:
        for load, cell in zip(table.header[1:-1], cells, strict=False):
            assert cell.value == pytest.approx(sums["part"][material, load] / sums["weight"][material, load])
            assert (cell.shade < 0) == (cell.value < 3.8)


@pytest.mark.parametrize(
    ("keys", "view"),
    [
        ({}, ("ratio", "material", None)),
        ({"report.lines": "material"}, ("ratio", None, "material")),
        ({"report.x": "material", "report.panels": "none", "report.lines": "ratio"}, ("material", None, "ratio")),
    ],
)
def test_the_report_keys_choose_the_columns_and_survive_a_rerun(keys, view, tmp_path):
    calibrate.assess(example("beams"), QUICK | keys).save(tmp_path / "r.xlsx")
    findings = calibrate.assess(tmp_path / "r.xlsx")._findings
    assert view_of(findings.basis, findings.sets["current"].beta) == view


def test_an_unknown_report_column_is_named():
    with pytest.raises(InputError, match=r'report.x: unknown column "ration"; did you mean "ratio"'):
        calibrate.assess(example("beams"), {"report.x": "ration"})


def test_where_targets_differ_the_miss_is_shown():
    result = calibrate.assess(example("beams"), QUICK | {"calibration.target": "2.5 + ratio/10"})
    chart, steel = blocks_of(result, "Reliability", Panels)[0].charts[0], result.designs().query("material == 'steel'")
    assert chart.y_label == "β − target"
    assert chart.series[0].y == pytest.approx(steel["beta"] - 2.5 - steel["ratio"] / 10)


def test_the_argument_is_in_order_with_the_rounded_factors(beams):
    names = [section.name for section in sections(beams._findings)]
    argument = ["Summary", "Proposal", "Changes", "Population", "Assumptions", "Method"]
    assert [name for name in names if name in argument] == argument
    rounded, text = beams.factors["rounded"], words_of(beams, "Proposal")
    assert f"φ × z × R ≥ 1.20 × D + {rounded['gamma_L']:.2f} × L" in text
    assert f"φ = {rounded['phi[steel]']:.2f} for steel; {rounded['phi[concrete]']:.2f} for concrete" in text


def test_the_factors_of_a_frame_and_of_the_practical_method_stand_in_equations():
    frame = calibrate.assess(example("portal_frames"), QUICK | {"population.span": [8], "population.height": [4]})
    assert all(
        line in words_of(frame, "Equations") for line in ("q_y = γ_S · (−S)", "q_y = 1.35 × (−G)", "f_x = 1.50 × H")
    )
    practical = calibrate.assess(example("aij_p3"), {"population.V": [0.5], "population.cov_R": [0.2]})
    assert "exp(−1.05 × a_R × β_T × ζ_R − ζ_R^2 / 2)" in words_of(practical, "Equations")


def test_each_statistic_is_given_with_its_source(eurocode):
    variables, by_material, _ = blocks_of(eurocode, "Assumptions", Table)
    assert all("CodeCal 2.0" in row[-1] for row in variables.rows)
    timber = dict(zip(by_material.header, by_material.rows[4], strict=True))
    spread = math.sqrt(math.log1p(0.2**2))
    assert timber["material"] == "timber" and timber["R COV"].value == pytest.approx(0.2)
    assert timber["R nominal"].value == pytest.approx(math.exp(-(spread**2) / 2 + stats.norm.ppf(0.05) * spread))


def test_the_basis_of_the_target_is_given():
    keys = {"calibration.source": "EN 1990, table B2", "calibration.description": "Class RC2."}
    text = words_of(calibrate.assess(example("beams"), QUICK | keys), "Population")
    assert "Class RC2." in text and "Source of the target: EN 1990, table B2." in text


@pytest.mark.parametrize(
    ("floor", "verdict"), [(2.0, "factors keep the floor."), (2.99, "do not keep the floor in 1 of 1")]
)
def test_the_summary_judges_the_floor_by_the_true_beta(floor, verdict):
    """FORM gives 3. The surface curves towards the origin, and Breitung's formula gives 2.7."""
    problem = {
        "variables": {"X": variable(), "Y": variable()},
        "limit_states": {"g": "3 - X - 0.13*Y**2"},
        "calibration": {"min_beta": floor},
    }
    result = calibrate.assess(problem)
    assert verdict in words_of(result, "Summary")
    figures = {row[0]: row[1].value for row in blocks_of(result, "Summary", Table)[0].rows}
    assert figures["Mean β"] == pytest.approx(3) and figures["Mean true β"] < 2.9


@pytest.mark.parametrize(
    "values", [[3.8, 3.8], [0, 0], [1, 1 + 1e-15], [np.nan], [-np.inf, 2], [1e-320, 0], [-5, 1e300]]
)
def test_an_axis_always_has_a_span(values):
    low, high, step = scale_of(np.array(values, float), 0.03, 7)
    assert np.isfinite([low, high]).all() and 1 <= (high - low) / step < 12


def test_a_section_that_cannot_be_made_says_so_and_costs_no_other(beams, monkeypatch):
    whole = [section.name for section in sections(beams._findings)]
    monkeypatch.setattr(changes, "beta_panels", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert re.match(r"By weight.*\nThe rest of this section could not be made", words_of(beams, "Changes"))
        assert [section.name for section in sections(beams._findings)] == whole


JOBS = {
    "run": lambda: calibrate.run(example("beams"), {"limit_states.bending": lambda z, R, D, L: z * R - D - L} | QUICK),
    "assess": lambda: calibrate.assess(example("frame"), QUICK),
    "factors": lambda: calibrate.design_values(example("beams")),
    "study": lambda: calibrate.study(example("beams"), QUICK | {"population.ratio": [1, 2]}, summary=True),
    "fit": lambda: calibrate.fit_tests(pd.DataFrame({"measured": [9, 10, 12, 11, 13], "predicted": 10})),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_result_pickles_and_is_written_without_any_analysis(job, tmp_path, monkeypatch):
    result = JOBS[job]()
    stored = pickle.dumps(result)
    assert not re.search(rb"calibrate\.(calibration|sizing|assessment\.(assessor|analysis|curves))|pyomo", stored)
    monkeypatch.setattr(Analysis, "evaluate", lambda *_, **__: pytest.fail("a report ran an analysis"))
    copy = pickle.loads(stored)
    assert copy.to_dict() == result.to_dict()
    written = copy.save([tmp_path / "r.xlsx", tmp_path / "r.html"], json=tmp_path / "r.json")
    assert [path.suffix for path in written if path.stat().st_size] == [".xlsx", ".html", ".json"]
    shown = copy._repr_html_()
    assert "<table>" in shown and "<script" not in shown and len(shown) < 300_000
