"""Factors that are held or freed on the page, written into the problem and read from it.

One that is held at its current value is `fixed`. At another value it is `held`, and its `value` stays the current
code's, since the material, and a target of "current", are measured against that.
"""

from collections.abc import Mapping

from calibrate.model.factors import Factor, stated_for
from calibrate.model.model import Model
from calibrate.page.changes import factor_keys
from calibrate.problem.document import Document


def stated_holds(model: Model) -> dict[str, float]:
    """Return the values that the problem gives under `held`, by the name of each factor and label."""
    values = {
        factor.name: stated_for(model.problem.factors[factor.key], "held", factor.label)
        for factor in model.factors.entries
    }
    return {name: value for name, value in values.items() if value is not None}


def without_holds(document: Document) -> Document:
    factors = {
        key: {part: value for part, value in keys.items() if part != "held"} if isinstance(keys, dict) else keys
        for key, keys in document["factors"].items()
    }
    return document | {"factors": factors}


def _is_held_only_by_bounds(factor: Factor, value: float) -> bool:
    return factor.free and factor.low == value == factor.high


def with_holds(document: Document, model: Model, held: Mapping[str, float]) -> Document:
    """Return a copy in which the factors in `held` keep those values, and all others are free.

    `document` is that of `model`, and has no key `held`.
    """
    changed = {}
    for key, stated in model.problem.factors.items():
        labels = [factor for factor in model.factors.entries if factor.key == key]
        to_hold = [
            factor
            for factor in labels
            if factor.name in held and not _is_held_only_by_bounds(factor, held[factor.name])
        ]
        fixed = [factor for factor in to_hold if held[factor.name] == factor.value]
        moved = {factor.label: held[factor.name] for factor in to_hold if held[factor.name] != factor.value}
        is_as_stated = not moved and fixed == [factor for factor in labels if not factor.free]
        if is_as_stated:
            continue
        keys = {part: value for part, value in factor_keys(document, key).items() if part != "fixed"}
        if fixed:
            keys["fixed"] = [factor.label for factor in fixed] if stated.by else True
        if moved:
            keys["held"] = moved if stated.by else moved[""]
        changed[key] = keys
    return document | {"factors": document["factors"] | changed} if changed else document
