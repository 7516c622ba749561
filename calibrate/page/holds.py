"""Factors that are held or freed on the page, written into the problem and read from it.

One that is held at its current value is `fixed`. At another value it is `held`, and its `value` stays the current
code's, since the material, and a target of "current", are measured against that.
"""

from collections.abc import Mapping

from calibrate.model.factors import stated_for
from calibrate.model.model import Model
from calibrate.page.changes import factor_keys
from calibrate.problem.document import Document


def stated_holds(model: Model) -> dict[str, float]:
    """What `held` gives, by the name of each factor and label."""
    values = {
        each.name: stated_for(model.problem.factors[each.key], "held", each.label) for each in model.factors.entries
    }
    return {name: value for name, value in values.items() if value is not None}


def without_holds(document: Document) -> Document:
    factors = {
        key: {part: value for part, value in keys.items() if part != "held"} if isinstance(keys, dict) else keys
        for key, keys in document["factors"].items()
    }
    return document | {"factors": factors}


def with_holds(document: Document, model: Model, held: Mapping[str, float]) -> Document:
    """The factors in `held` keep those values, and all others are free. The document of `model` has no `held`."""
    changed = {}
    for key, stated in model.problem.factors.items():
        entries = [each for each in model.factors.entries if each.key == key]
        # Bounds that meet hold a factor by themselves.
        values = {
            each: held[each.name]
            for each in entries
            if each.name in held and not (each.free and each.low == held[each.name] == each.high)
        }
        fixed = [each for each, value in values.items() if value == each.value]
        moved = {each.label: value for each, value in values.items() if value != each.value}
        if not moved and fixed == [each for each in entries if not each.free]:
            continue
        keys = {part: value for part, value in factor_keys(document, key).items() if part != "fixed"}
        if fixed:
            keys["fixed"] = [each.label for each in fixed] if stated.by else True
        if moved:
            keys["held"] = moved if stated.by else moved[""]
        changed[key] = keys
    return document | {"factors": document["factors"] | changed} if changed else document
