"""FORM for several load cases of one limit state, which differ only in the distributions of the variables.

For a few designs, a search costs what its calls to NumPy cost, however many designs are in each call. So the cases are
set side by side, as if they were more designs, and searched at once. Each has the answer that it would have alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.distributions.joint import side_by_side
from calibrate.reliability.form import hlrf
from calibrate.reliability.form.search import Form, form
from calibrate.reliability.space import LimitStateInU

#: With more searches than this in all, the arithmetic outweighs the calls.
_MOST_TOGETHER = 6000


def form_of_cases(
    cases: Sequence[LimitStateInU],
    rows: Sequence[Array],
    wide: Sequence[bool],
    tolerance: float = hlrf.TOLERANCE,
    regions: bool = False,
) -> list[Form]:
    """As `form`, for each case in its own designs `rows`, which are distinct and in order.

    The cases must be the same function of x in the same designs. In a design that is not among its `rows`, a case
    comes back as if it could not fail.
    """
    counts = [len(chosen) for chosen in rows]
    parts = [g if count == g.size else g.take(chosen) for g, chosen, count in zip(cases, rows, counts, strict=True)]
    joint = None
    if len(cases) > 1 and 0 < sum(counts) <= _MOST_TOGETHER:
        joint = side_by_side([part.joint for part in parts], counts)
    if joint is None:
        found = [
            form(part, is_wide, tolerance, regions) if part.size else Form.none(part.dimension, 0)
            for part, is_wide in zip(parts, wide, strict=True)
        ]
    else:
        all_cases = replace(cases[0].take(np.concatenate(rows)), joint=joint)
        together = form(all_cases, np.repeat(wide, counts), tolerance, regions)
        found = [together.take(places) for places in np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])]
    return [findings.expanded_to(g.size, chosen) for findings, g, chosen in zip(found, cases, rows, strict=True)]
