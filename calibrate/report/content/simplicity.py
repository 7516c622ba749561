"""What simplicity costs: the calibrated codes along a sweep of a factor's `groups`."""

from collections.abc import Iterator

import numpy as np

from calibrate.findings.records import Basis
from calibrate.problem.document import split_key
from calibrate.report.content.blocks import Block, Chart, Heading, Panels, Series, Table
from calibrate.report.content.notation import symbol
from calibrate.report.content.text import joined
from calibrate.report.json import Data
from calibrate.report.study import scenario_summary
from calibrate.studies.scenarios import sweep_curves

_FIGURES = {"objective": ("Objective", ".4f"), "min_beta": ("Least β", ".2f"), "material": ("Material", ".1%")}
_MOST_CURVES = 7
#: The labels of each group
Groups = list[list[str]]


def partings(before: Groups, after: Groups) -> list[str]:
    """In words, each group that does not stay together, with the parts that it falls into."""
    sentences = []
    for group in before:
        parts = [part for other in after if (part := [label for label in other if label in group])]
        if len(parts) > 1:
            *smaller, largest = sorted(parts, key=len)
            leaving = " and ".join(f"({'; '.join(part)})" for part in smaller)
            sentences.append(f"{leaving} from ({'; '.join(largest)})")
    return sentences


def _steps(study: Data, factor: str, counts: dict[str, float]) -> Iterator[Table]:
    """`counts` has the most values of each scenario, in their order."""
    values, changes, before = [], [], list[list[str]]()
    for name, count in counts.items():
        scenario = study["scenarios"][name]
        groups, factors = scenario["groups"][factor], scenario["calibrated"]["factors"]
        for place, group in enumerate(groups):
            values.append([None if place else count, factors[f"{factor}[{group[0]}]"], "; ".join(group)])
        is_proven = "yes" if scenario["groups_proven"] else "no"
        changes.append([count, ", and ".join(partings(before, groups)) or "none", is_proven])
        before = groups
    yield Table.of(["Values", "Labels that part at this step", "Proven best"], changes, ".0f")
    yield Table.of(["Values", "Calibrated", "Labels that share it"], values, [".0f", ".3f", ""])


def _panels(study: Data, counts: dict[str, float]) -> Panels:
    charts, x = [], np.array(list(counts.values()))
    summaries = {
        which: scenario_summary(study, which).loc[list(counts)] for which in ("calibrated", "rounded", "current")
    }
    for key, (title, spec) in _FIGURES.items():
        series = [
            Series(
                which.capitalize(), values, (style + 1) % 3, "dashed" if which == "current" else "marked", list(counts)
            )
            for style, (which, summary) in enumerate(summaries.items())
            if np.isfinite(values := summary[key].to_numpy(float)).any()
        ]
        charts += [Chart(title, "Number of values", title, x, series, spec)] if series else []
    return Panels("The code against the number of values", charts, same_scale=False)


def simplicity_blocks(study: Data, basis: Basis) -> Iterator[Block]:
    points = {name: study["changes"][name] for name in study["sweep"] if "groups" in study["scenarios"][name]}
    for key in basis.problem.sweep:
        match split_key(key):
            case ("factors", factor, "groups"):
                for others, names in list(sweep_curves(key, points).items())[:_MOST_CURVES]:
                    counts = dict(
                        sorted(((name, float(points[name][key])) for name in names), key=lambda each: each[1])
                    )
                    yield Heading(joined("The values of ", symbol(factor), f", with {others}" * bool(others)))
                    yield _panels(study, counts)
                    yield from _steps(study, factor, counts)
