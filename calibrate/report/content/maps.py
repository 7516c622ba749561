"""Maps of a population that has a longitude and a latitude. They are plain charts, and fetch nothing."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.findings.records import Basis, DesignValueFindings, Findings
from calibrate.report.content.blocks import Block, Chart, Paragraph, Series

_HEADERS = (r"lon|lng|long|longitude", r"lat|latitude")
#: With more places than this, each cell of a grid shows the one of its places that is most to be watched.
_MOST_PLACES, _CELLS = 1600, 40
_MOST_LIMIT_STATES = 4
#: From the lowest class to the highest: red, orange, grey, light blue and navy.
_STYLES = (4, 2, 0, 5, 1)


def _coordinates(basis: Basis) -> list[Array] | None:
    """Each design's longitude and latitude."""
    found = []
    for pattern in _HEADERS:
        names = [name for name in basis.columns if re.fullmatch(rf"({pattern})(\W.*)?", name, re.IGNORECASE)]
        if not names or basis.columns[names[0]].dtype == object:
            return None
        found.append(basis.columns[names[0]])
    return found if len(np.unique(np.nan_to_num(found), axis=1).T) > 1 else None


def _places(coordinates: list[Array], values: Array, is_low_bad: bool) -> pd.DataFrame:
    """For each place, or each cell of a grid, the design with the least value; or with the greatest."""
    frame = pd.DataFrame({"lon": coordinates[0], "lat": coordinates[1], "value": values})
    frame = frame[np.isfinite(frame).all(axis=1)].sort_values("value", ascending=is_low_bad, kind="stable")
    frame = frame.drop_duplicates(["lon", "lat"])
    if len(frame) > _MOST_PLACES:
        frame = frame[
            ~pd.DataFrame({key: pd.cut(frame[key], _CELLS, labels=False) for key in ("lon", "lat")}).duplicated()
        ]
    return frame.sort_values(["lon", "lat"])


def _map(
    basis: Basis, coordinates: list[Array], title: str, values: Array, spec: str, is_low_bad: bool
) -> Iterator[Block]:
    places = _places(coordinates, values, is_low_bad)
    if places.empty:
        return
    shown = places["value"].to_numpy()
    edges = np.linspace(shown.min(), shown.max(), len(_STYLES) + 1)
    is_level = format(edges[0], spec) == format(edges[-1], spec)
    classes = np.full(len(shown), len(_STYLES) // 2) if is_level else np.digitize(shown, edges[1:-1])
    notes = [f"{basis.population.describe(row)}: {value:{spec}}" for row, value in places["value"].items()]
    series = [
        Series(
            format(edges[0], spec) if is_level else f"{edges[number]:{spec}} to {edges[number + 1]:{spec}}",
            np.where(classes == number, places["lat"], np.nan),
            _STYLES[number if is_low_bad else -1 - number],
            "points",
            notes,
        )
        for number in np.unique(classes)
    ]
    yield Chart(
        title + f": {series[0].name} everywhere" * is_level,
        "Longitude",
        "Latitude",
        places["lon"].to_numpy(),
        series,
        ".1f",
    )


_NOTE = Paragraph(
    f"A place with several designs shows the one with the least β, or with the greatest of anything else. So does each "
    f"cell of a grid of {_CELLS} by {_CELLS}, where there are more than {_MOST_PLACES:,} places. "
    "The maps are not to scale.",
    "note",
)


def _mapped_betas(findings: Findings) -> dict[str, dict[str, Array]]:
    """By title and by set of factors. Limit states with targets of their own would say nothing in one map."""
    sets = {which: findings.sets[which] for which in ("current", findings.proposed)}
    names = list(sets["current"].limit_states)[:_MOST_LIMIT_STATES]
    if not (names and findings.basis.problem.calibration.targets):
        return {"β": {which: each.beta for which, each in sets.items()}}
    return {f"β of {name}": {which: each.limit_states[name].beta for which, each in sets.items()} for name in names}


def map_blocks(findings: Findings) -> Iterator[Block]:
    basis = findings.basis
    if (coordinates := _coordinates(basis)) is None:
        return
    yield _NOTE
    for name, betas in _mapped_betas(findings).items():
        for which, beta in betas.items():
            title = f"{name} under the {which} factors" if findings.is_calibration else name
            yield from _map(basis, coordinates, title, beta, ".2f", is_low_bad=True)
    for name, size in findings.sets[findings.proposed].sizes.items() if findings.is_calibration else ():
        change = size / findings.sets["current"].sizes[name] - 1
        yield from _map(basis, coordinates, f"The change in {name}", change, "+.1%", is_low_bad=False)


def design_value_map_blocks(findings: DesignValueFindings) -> Iterator[Block]:
    basis = findings.basis
    if (coordinates := _coordinates(basis)) is None or not findings.cases:
        return
    yield _NOTE
    yield from _map(basis, coordinates, f"{basis.parameter} at the target", findings.size, ".3g", is_low_bad=False)
    if findings.risk_coefficient is not None:
        yield from _map(basis, coordinates, "The risk coefficient", findings.risk_coefficient, ".2f", is_low_bad=False)
