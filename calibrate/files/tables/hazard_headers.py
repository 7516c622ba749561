"""The headers of a table of hazard curves, and the comment that OpenQuake writes above them."""

import re
from collections.abc import Iterable

from calibrate.problem.table import number_in

#: The years of a table's probabilities. As a column they stay with the table, in a workbook and in a scenario.
INVESTIGATION_TIME = "investigation_time"
_PROBABILITY = re.compile(r"^poe-", re.IGNORECASE)


def is_of_probabilities(header: str) -> bool:
    return bool(_PROBABILITY.match(header))


def level_in(header: str) -> float | None:
    """Return the level of a header such as 0.1, 0.1g or poe-0.1, with either decimal mark; or else None."""
    without_prefix = _PROBABILITY.sub("", header)
    # A header that is repeated has had its column's letter added.
    digits = re.sub(r"( ?g)?( \(column [A-Z]+\))?$", "", without_prefix)
    return number_in(digits.replace(",", "."))


def investigation_time_in(cells: Iterable[object]) -> float | None:
    """Return the years that the cells above a header state as investigation_time=50, or else None."""
    text = " ".join(cell for cell in cells if isinstance(cell, str))
    match = re.search(rf"(?<!\w){INVESTIGATION_TIME}\s*=\s*([0-9.eE+]+)", text)
    return number_in(match[1]) if match else None
