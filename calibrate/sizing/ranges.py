"""The sizes at which a check's surrogates are within the ranges of their arguments. Only there can they be trusted."""

from collections.abc import Collection, Iterable

from calibrate.formulas.tree import Node, number, walk
from calibrate.sizing.sizer import Check


def range_checks(formulas: Iterable[Node], size_names: Collection[str]) -> list[Check]:
    """Return two checks for each argument of a surrogate that depends on a size. Both pass within its range."""
    checks = []
    for item in walk(formulas):
        ranges = getattr(item.value, "ranges", ()) if item.op == "external" else ()
        for argument, (low, high) in zip(item.args, ranges, strict=False):
            if not argument.names.isdisjoint(size_names):
                # Each side is a distance from the other end, so that a margin's share is a share of the range.
                width = number(high - low)
                checks += [Check(width, number(high) - argument), Check(width, argument - number(low))]
    return checks
