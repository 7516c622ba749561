"""How much each variable matters, and how closely the designs decide each factor."""

from collections.abc import Iterator

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import listed
from calibrate.findings.records import Basis, FactorProfile, FactorSet, Findings
from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Paragraph, Row, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined

#: The chart with a point for each design is drawn only up to so many designs and random variables.
_MOST_DESIGNS = 60
_MOST_SERIES = 8
_MOST_BARS = 20


def value_ratios(basis: Basis, factor_set: FactorSet) -> dict[str, Array]:
    """Return each random variable's design value over its nominal value."""
    nominals = {name: basis.variables[name].nominal for name in basis.random} | factor_set.nominals
    with np.errstate(all="ignore"):
        return {name: factor_set.designs["design_point"][name] / nominals[name] for name in basis.random}


def _ratio_chart(basis: Basis, factor_set: FactorSet) -> Chart:
    order = np.argsort(factor_set.beta)
    notes = list(map(basis.population.describe, order))
    ratios = value_ratios(basis, factor_set).items()
    series = [Series(symbol(name), ratio[order], style, "points", notes) for style, (name, ratio) in enumerate(ratios)]
    return Chart("Design value over nominal value, against β", "β", "Design / nominal", factor_set.beta[order], series)


def alpha_blocks(findings: Findings) -> Iterator[Block]:
    basis = findings.basis
    population = basis.population
    factor_set = findings.sets[findings.proposed]
    if not basis.random:
        return
    under = f" under the {findings.proposed} factors" if basis.factors else ""
    yield Paragraph(
        "α is positive for a resistance and negative for a load. "
        f"It is FORM's, for each design's governing case{under}.",
        "note",
    )
    alphas = factor_set.designs["alpha"]
    ratios = value_ratios(basis, factor_set)
    means = {name: population.mean(alphas[name]) for name in basis.random}
    if population.size > 1:
        rows: list[Row] = []
        for name, mean in means.items():
            least = np.fmin.reduce(alphas[name])
            greatest = np.fmax.reduce(alphas[name])
            rows.append([symbol(name), mean, least, greatest, population.mean(ratios[name])])
        yield Table.of(["Variable", "Mean α", "Least", "Greatest", "Mean design value / nominal"], rows, ".3f")
    largest = sorted(means, key=lambda name: -abs(means[name]))[:_MOST_BARS]
    series = [Series("Weighted mean α", np.array([means[name] for name in largest]), 1)]
    yield Chart("α of each variable", "Variable", "α", list(map(symbol, largest)), series, ".2f", bars=True)
    if 1 < population.size <= _MOST_DESIGNS and len(basis.random) <= _MOST_SERIES:
        yield _ratio_chart(basis, factor_set)


def _profile_chart(profile: FactorProfile) -> Chart:
    limit = Series("Limit of the range", np.full(len(profile.values), profile.limit), look="target")
    series = [Series("Least objective", profile.objectives, 1), limit]
    name = symbol(profile.name)
    return Chart(joined("Profile of ", name), name, "Objective", profile.values, series, ".4f")


def profile_blocks(findings: Findings) -> Iterator[Block]:
    if not findings.profiles:
        return
    yield Paragraph(
        "The least objective as one factor moves and the others are calibrated again. A factor's range keeps it "
        "within 5% of its least, or within 0.0001 if that is more. These figures come from an "
        "approximation of β.",
        "note",
    )
    drawn = [profile for profile in findings.profiles if len(profile.values)]
    if missing := [profile.name for profile in findings.profiles if not len(profile.values)]:
        yield Paragraph(f"The budget of work left no profile for {listed(missing, 8)}.")
    if rough := [profile.name for profile in drawn if not profile.is_complete]:
        yield Paragraph(
            f"The work on the profiles was cut short for {listed(rough, 8)}. There the other factors moved along a "
            "straight line, so the true range may be wider."
        )
    yield Panels("Profiles of the objective", list(map(_profile_chart, drawn)), same_scale=False)
    if not findings.other_optima:
        yield Paragraph("The search found no other local optimum with an objective within 25% of the least.")
        return
    yield Heading("Other local optima that come close")
    names = [factor.name for factor in findings.basis.factors if factor.free]
    header = ["Factor", *(f"Objective {value:.5f}" for _, value in findings.other_optima)]
    rows: list[Row] = [[symbol(name), *(factors.get(name) for factors, _ in findings.other_optima)] for name in names]
    yield Table.of(header, rows, ".3f")
