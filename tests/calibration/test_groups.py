"""`groups`, against a trial of every grouping in closed form."""

from itertools import product

import numpy as np
import pytest
import tomli_w
from group_problems import LOADS, TARGET, Materials, partitions
from scipy import optimize
from support import both_solvers, cells, codes, edit, json_of, text_of

import calibrate
from calibrate.api import _workbench
from calibrate.findings.records import Detail

SIX = Materials.seeded(0, 6)


def gammas(data, which="calibrated"):
    return np.array([value for name, value in data[which]["factors"].items() if name.startswith("gamma[")])


def run(problem, **options):
    return calibrate.run(problem, **options).to_dict()


def with_gamma(problem, **keys):
    return problem | {"factors": problem["factors"] | {"gamma": problem["factors"]["gamma"] | keys}}


@pytest.mark.parametrize("seed", range(12))
def test_the_groups_are_the_best_of_all_groupings(seed):
    materials, groups = Materials.seeded(seed, 7 - seed % 3), 2 + seed % 5 % 3
    shared, floor = seed % 2 == 1, {"min_beta": 3.2} if seed % 4 >= 2 else {}
    data, lowest = run(materials.problem(groups, shared, 0.05, **floor)), floor.get("min_beta", -np.inf)
    assert data["calibrated"]["objective"] == pytest.approx(materials.best(groups, shared, lowest), rel=1e-4)
    assert data["rounded"]["objective"] == pytest.approx(materials.best_rounded(groups, 0.05, shared, lowest), rel=1e-6)
    assert data["groups_proven"] and data["rounding_proven"]
    for which, key in (("calibrated", "groups"), ("rounded", "rounded_groups")):
        values = dict(zip(materials.labels, gammas(data, which), strict=True))
        by_value = [[label for label in values if values[label] == each] for each in sorted(set(values.values()))]
        assert data[key] == {"gamma": by_value} and len(by_value) <= groups


@both_solvers
def test_the_rounded_factors_may_have_other_groups(solver):
    materials = Materials.seeded(3, 6)
    data = run(materials.problem(3, step=0.4), solver=solver)
    assert data["rounded"]["objective"] == pytest.approx(materials.best_rounded(3, 0.4), rel=1e-6)
    assert data["groups"] != data["rounded_groups"] and data["solver"] == solver


def test_two_factors_are_grouped_at_once():
    materials = Materials.seeded(5, 5)
    problem = materials.problem(2)
    problem["factors"]["k"] = {"value": 1.3, "min": 0.5, "max": 3, "by": "v_S", "groups": 2}
    problem["design"]["checks"]["strength"] = "z*R/gamma >= 1.2*k*S"
    spread = np.hypot(materials.dispersion[:, None], LOADS[:, 0])
    roots = np.sqrt(materials.weight / materials.weight.sum() / 3)[:, None]

    def least(of_materials, of_loads):
        columns = [np.isin(range(5), group)[:, None] / spread for group in of_materials]
        columns += [np.isin(range(3), group) / spread for group in of_loads]
        matrix = np.array([(column * roots).ravel() for column in columns]).T
        wanted = ((TARGET - np.log(1.2 * materials.median)[:, None] / spread) * roots).ravel()
        return np.sum((matrix @ np.linalg.lstsq(matrix, wanted)[0] - wanted) ** 2)

    data = run(problem)
    every = product(partitions(list(range(5)), 2), partitions(list(range(3)), 2))
    assert data["calibrated"]["objective"] == pytest.approx(min(least(*pair) for pair in every), rel=1e-5)
    assert [len(each) for each in data["groups"].values()] == [2, 2] and data["groups_proven"]


def least_by_solver(materials, groups, objective, constraints=(), bounds=None):
    """Over every grouping, by SLSQP on the closed form. Each function takes gamma by material."""
    least, bounds = np.inf, bounds or {}
    for partition in partitions(list(range(len(materials.weight))), groups):
        place = np.array(
            [next(n for n, group in enumerate(partition) if m in group) for m in range(len(materials.weight))]
        )
        ends = [np.array([bounds.get(m, (0.8, 4)) for m in group]) for group in partition]
        ends = [(each[:, 0].max(), each[:, 1].min()) for each in ends]
        if any(low > high for low, high in ends):
            continue
        kept = [{"type": "ineq", "fun": lambda x, f=f, place=place: f(x[place])} for f in constraints]
        found = optimize.minimize(
            lambda x, place=place: objective(x[place]), np.mean(ends, axis=1), bounds=ends, constraints=kept, tol=1e-12
        )
        if all(np.min(f(found.x[place])) > -1e-7 for f in constraints):
            least = min(least, found.fun)
    return least


def squared(gamma):
    return SIX.penalties(SIX.beta(gamma, 1.3), -np.inf).sum()


def test_constraints_among_the_labels_are_kept():
    data = run(SIX.problem(3, constraints=["gamma[m0] == gamma[m3]", "gamma[m1] <= gamma[m2] - 0.1"]))
    constraints = [lambda g: 1e-9 - abs(g[0] - g[3]), lambda g: g[2] - 0.1 - g[1]]
    assert data["calibrated"]["objective"] == pytest.approx(least_by_solver(SIX, 3, squared, constraints), rel=1e-4)


def test_the_least_material_for_a_mean_beta():
    data, shares = (
        run(SIX.problem(2, penalty="material", constraints=["mean_beta >= 3.8"])),
        SIX.weight / SIX.weight.sum(),
    )
    least = least_by_solver(
        SIX, 2, lambda g: shares @ g / 1.5, [lambda g: shares @ SIX.beta(g, 1.3).mean(axis=1) - 3.8]
    )
    assert data["calibrated"]["objective"] == pytest.approx(least, rel=1e-5) and data["groups_proven"]


def test_the_worst_design():
    def worst(group):
        def miss(gamma):
            return np.abs(SIX.beta(np.full(6, gamma), 1.3)[group] - TARGET).max()

        return optimize.minimize_scalar(miss, bounds=(0.8, 4), options={"xatol": 1e-9}).fun

    least = min(max(map(worst, partition)) for partition in partitions(list(range(6)), 2))
    assert run(SIX.problem(2, penalty="worst"))["calibrated"]["objective"] == pytest.approx(least, rel=1e-4)


def test_a_fixed_label_counts_as_a_value_and_bounds_part_labels():
    keys = {"value": {"m0": 1.83, "*": 1.5}, "fixed": ["m0"], "max": {"m1": 1.2, "*": 4}, "step": 0.05}
    data = run(with_gamma(SIX.problem(3), **keys))
    least = least_by_solver(SIX, 3, squared, bounds={0: (1.83, 1.83), 1: (0.8, 1.2)})
    assert data["calibrated"]["objective"] == pytest.approx(least, rel=1e-5)
    assert all(
        gammas(data, which)[0] == 1.83 and len(set(gammas(data, which))) <= 3 for which in ("calibrated", "rounded")
    )


@pytest.mark.parametrize("floor", [{}, {"min_beta": 3.3}])
def test_with_a_catalogue(floor):
    sizes, materials = np.geomspace(0.9, 13, 25).round(3), Materials.seeded(2, 7)
    problem = materials.problem(3, shared=True, step=0.1, **floor)
    problem["design"]["sizes"] = sizes.tolist()
    data = run(problem)

    def built(size):
        return sizes[np.searchsorted(sizes, size - 1e-12)]

    least = materials.best_rounded(3, 0.1, True, floor.get("min_beta", -np.inf), built)
    assert data["rounded"]["objective"] == pytest.approx(least, rel=1e-6)
    assert data["groups_proven"] and len(set(gammas(data))) <= 3


def test_many_labels_get_good_groups_without_a_proof():
    materials = Materials.seeded(1, 24)
    data = run(materials.problem(3))
    values = np.geomspace(1.1, 3.2, 120)
    table = materials.penalties(materials.beta(values[:, None], 1.3), -np.inf)
    pairs = np.minimum(table[:, None], table)
    least = min(np.minimum(pairs, row).sum(axis=-1).min() for row in table)
    assert least * 0.998 < data["calibrated"]["objective"] <= least and not data["groups_proven"]


@pytest.mark.parametrize("groups", [6, 9])
def test_enough_groups_change_nothing(groups):
    data = run(SIX.problem(groups))
    assert data["calibrated"]["objective"] == pytest.approx(SIX.best(6), rel=1e-6)
    assert len(data["groups"]["gamma"]) == 6 and data["groups_proven"]


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"by": None}, "factors.gamma: groups: .* needs by"),
        ({"groups": 0}, "factors.gamma.groups: must be a whole number of at least 1"),
        ({"groups": 1.5}, "factors.gamma.groups: must be a whole number"),
        ({"value": {"m0": 1, "m1": 2, "*": 3}, "fixed": ["m0", "m1", "m2"]}, "groups: is 2, but .* need 3"),
    ],
)
def test_bad_input(keys, says):
    with pytest.raises(calibrate.InputError, match=says):
        calibrate.run(with_gamma(SIX.problem(2), **keys))


def test_extend_is_refused():
    with pytest.raises(calibrate.InputError, match="groups: does not go with extend"):
        calibrate.run(SIX.problem(2), extend=lambda model: None)


def test_constraints_that_need_more_values_have_no_answer():
    constraints = ["gamma[m0] >= gamma[m1] + 0.1", "gamma[m1] >= gamma[m2] + 0.1"]
    with pytest.raises(calibrate.NoAnswerError, match=r"factors.gamma.groups: there is no grouping"):
        calibrate.run(SIX.problem(2, constraints=constraints))


def test_the_reports_and_a_rerun_from_the_workbook(tmp_path, capsys):
    (path := tmp_path / "p.toml").write_text(tomli_w.dumps(SIX.problem(2, step=0.05)), "utf-8")
    book, page = tmp_path / "r.xlsx", tmp_path / "r.html"
    data = json_of(capsys, "run", path, "-o", book, "-o", page)
    first = max(data["rounded_groups"]["gamma"], key=len)
    for text in (text_of(book, "Summary") + text_of(book, "Proposal"), page.read_text("utf-8")):
        assert "groups are proven best" in text and f"for {', '.join(first[:-1])} and {first[-1]}" in text
    assert json_of(capsys, "run", book)["groups"] == data["groups"]
    column = next(row for row in cells(book, "Input factors") if row[0] == "name").index("groups")
    edit(book, "Input factors", "gamma", column, 3)
    assert json_of(capsys, "run", book)["calibrated"]["objective"] == pytest.approx(SIX.best(3), rel=1e-5)


def test_each_label_has_the_range_of_its_group():
    result = calibrate.run(SIX.problem(2))
    assert len(result.ranges) == 6 and result.ranges["low"].nunique() == 2
    assert (result.ranges["low"] < result.factors["calibrated"][result.ranges.index]).all()


def test_factors_set_by_hand_that_need_more_values_are_warned_of():
    bench = _workbench(SIX.problem(2), None, None)
    assert "constraint_broken" not in codes(bench.assess_factors({"gamma[m0]": 2}, "trial", Detail()))
    assert "constraint_broken" in codes(bench.assess_factors({"gamma[m0]": 2, "gamma[m1]": 3}, "trial", Detail()))


@pytest.mark.parametrize(("current", "place"), [(0.9, 0), (3.5, 1)])
def test_a_label_without_weight_takes_the_nearest_value_and_is_warned_of(current, place):
    materials = Materials(SIX.median, SIX.dispersion, SIX.weight * (np.arange(6) != 2))
    result = calibrate.run(with_gamma(materials.problem(2, step=0.05), value={"m2": current, "*": 1.5}))
    assert all("m2" in result.to_dict()[key]["gamma"][place] for key in ("groups", "rounded_groups"))
    assert "not_identifiable" in codes(result)
