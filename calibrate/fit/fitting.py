"""A whole fit: from a table of tests to plain data, from which the JSON and the report are written."""

import math
from dataclasses import dataclass

from calibrate.arrays import Array
from calibrate.errors import Caution, InputError, located
from calibrate.executors import Progress
from calibrate.fit.choice import choice_cautions
from calibrate.fit.flags import flags_of
from calibrate.fit.groups import Group, fit_groups
from calibrate.fit.reading import read_specimens
from calibrate.fit.specimens import Specimens
from calibrate.model.data.fitted import estimable_family
from calibrate.problem.data import DataKeys
from calibrate.problem.table import Table

#: With fewer tests than this, a warning says how uncertain the COV is.
_FEW_TESTS = 10


@dataclass(frozen=True)
class Fit:
    """All that `calibrate fit` finds in a table of tests."""

    specimens: Specimens
    #: A remark for each row of the table, such as "outlier". It is empty for most rows.
    flags: Array
    groups: list[Group]
    #: The variable's name in the entries to paste, and the β for which the design values are.
    name: str
    target: float
    warnings: list[Caution]


def fit_table(table: Table, keys: DataKeys, dist: str | None, name: str, target: float, progress: Progress) -> Fit:
    """Read the tests in `table`, fit each group, and flag the suspect rows.

    `dist` is the family that the user has named, if any. `name` and `target` are as in `Fit`.
    """
    if not (math.isfinite(target) and 0 < target <= 10):
        raise InputError(f"--target: must be a β above 0 and at most 10, not {target:g}")
    with located("--dist"):
        dist = dist and estimable_family(dist, keys)
    specimens = read_specimens(table, keys)
    groups = fit_groups(specimens, dist, target, progress)
    flags, flag_warnings = flags_of(specimens)
    warnings = [*specimens.cautions, *flag_warnings]
    warnings += [Caution("distribution_excluded", why) for group in groups for why in group.excluded.values()]
    for group in groups:
        warnings += choice_cautions(group)
        if len(group.ratios) < _FEW_TESTS:
            message = (
                f"{group.name}: with only {len(group.ratios)} tests, "
                f"the COV may be as high as {group.cov_interval[1]:.3g}, and the distribution cannot be told."
            )
            warnings.append(Caution("few_tests", message))
    return Fit(specimens, flags, groups, name, target, warnings)
