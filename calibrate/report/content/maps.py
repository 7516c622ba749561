"""Maps of a population that has a longitude and a latitude. They are plain charts, and fetch nothing."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.findings.records import Basis, DesignValueFindings, Findings
from calibrate.report.content.blocks import Block, Chart, Paragraph, Series

#: With more places than this, a grid with so many cells each way is laid over them, and each cell shows one place.
_MOST_PLACES = 1600
_CELLS = 40
_MOST_LIMIT_STATES = 4
#: The style of each class of values, from the worst to the best: red, orange, grey, light blue and navy.
_STYLES = (4, 2, 0, 5, 1)
_NOTE = Paragraph(
    f"A place with several designs shows the one with the least β, or with the greatest of anything else. So does each "
    f"cell of a grid of {_CELLS} by {_CELLS}, where there are more than {_MOST_PLACES:,} places. "
    "The maps are not to scale.",
    "note",
)


class _Coordinates(NamedTuple):
    longitude: Array
    latitude: Array


def _coordinates(basis: Basis) -> _Coordinates | None:
    """Return each design's coordinates. Return None without such columns, or if all the designs are in one place."""
    found = []
    for pattern in ("lon|lng|long|longitude", "lat|latitude"):
        names = [name for name in basis.columns if re.fullmatch(rf"({pattern})(\W.*)?", name, re.IGNORECASE)]
        if not names or basis.columns[names[0]].dtype == object:
            return None
        found.append(basis.columns[names[0]])
    place_count = np.unique(np.nan_to_num(found), axis=1).shape[1]
    return _Coordinates(*found) if place_count > 1 else None


def _places(coordinates: _Coordinates, values: Array, is_low_bad: bool) -> pd.DataFrame:
    """Return the `lon`, `lat` and `value` of the worst design at each place, or in each cell of the grid."""
    frame = pd.DataFrame({"lon": coordinates.longitude, "lat": coordinates.latitude, "value": values})
    frame = frame[np.isfinite(frame).all(axis=1)].sort_values("value", ascending=is_low_bad, kind="stable")
    frame = frame.drop_duplicates(["lon", "lat"])
    if len(frame) > _MOST_PLACES:
        cells = pd.DataFrame({key: pd.cut(frame[key], _CELLS, labels=False) for key in ("lon", "lat")})
        frame = frame[~cells.duplicated()]
    return frame.sort_values(["lon", "lat"])


def _map(
    basis: Basis, coordinates: _Coordinates, title: str, values: Array, spec: str, is_low_bad: bool
) -> Iterator[Block]:
    """Yield a chart of latitude against longitude, with a series for each class of values, unless no value is known."""
    places = _places(coordinates, values, is_low_bad)
    if places.empty:
        return
    shown = places["value"].to_numpy()
    edges = np.linspace(shown.min(), shown.max(), len(_STYLES) + 1)
    edge_texts = [format(edge, spec) for edge in edges]
    is_uniform = edge_texts[0] == edge_texts[-1]
    classes = np.full(len(shown), len(_STYLES) // 2) if is_uniform else np.digitize(shown, edges[1:-1])
    notes = [f"{basis.population.describe(row)}: {value:{spec}}" for row, value in places["value"].items()]
    styles = _STYLES if is_low_bad else _STYLES[::-1]
    series = []
    for number in np.unique(classes):
        name = edge_texts[0] if is_uniform else f"{edge_texts[number]} to {edge_texts[number + 1]}"
        latitudes = np.where(classes == number, places["lat"], np.nan)
        series.append(Series(name, latitudes, styles[number], "points", notes))
    if is_uniform:
        title += f": {edge_texts[0]} everywhere"
    yield Chart(title, "Longitude", "Latitude", places["lon"].to_numpy(), series, ".1f")


def _mapped_betas(findings: Findings) -> dict[str, dict[str, Array]]:
    """Return β by the title of its map and by set of factors. Limit states with their own targets have a map each."""
    sets = {which: findings.sets[which] for which in findings.current_and_proposed}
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
    if findings.is_calibration:
        for name, size in findings.sets[findings.proposed].sizes.items():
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
