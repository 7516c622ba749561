"""Factors that are held or freed on the page, written into the problem.

A factor that is held at a new value gets that value as both its bounds. Its `value` stays the current code's,
since the material, and a target of "current", are measured against that.
"""

from collections.abc import Mapping
from typing import Any

from calibrate.model.factors import Factor
from calibrate.model.model import Model
from calibrate.problem.document import Document


def _keys_to_hold(factor: Factor, value: float, model: Model) -> dict[str, Any]:
    keys = {"min": value, "max": value, "fixed": False}
    is_off_grid = factor.step and abs(value / factor.step - round(value / factor.step)) > 1e-9
    # Rounding looks for a multiple of the step, and a catalogue needs every factor to have one.
    lacks_step = not factor.step and any(parameter.catalogue for parameter in model.parameters)
    return keys | {"step": abs(value) or 1} if is_off_grid or lacks_step else keys


def _with_keys(document: Document, model: Model, changes: Mapping[str, Mapping[str, Any]]) -> Document:
    """`changes` has new keys by the name of a factor, such as phi[steel]."""
    factors = dict(document.get("factors", {}))
    for key, stated in model.problem.factors.items():
        entries = [factor for factor in model.factors.entries if factor.key == key]
        if not any(factor.name in changes for factor in entries):
            continue
        keys = dict(factors[key]) if isinstance(factors[key], dict) else {"value": factors[key]}
        if stated.by is None:
            factors[key] = keys | dict(changes[key])
            continue
        by_label = {factor.label: (factor, changes.get(factor.name, {})) for factor in entries}
        for part in ("min", "max", "step"):
            if new := {label: its_keys[part] for label, (_, its_keys) in by_label.items() if part in its_keys}:
                old = getattr(stated, part)
                keys[part] = (
                    old if isinstance(old, dict) else {} if old is None else dict.fromkeys(by_label, old)
                ) | new
        held = [label for label, (factor, its_keys) in by_label.items() if its_keys.get("fixed", not factor.free)]
        factors[key] = keys | {"fixed": held or False}
    return document | {"factors": factors} if changes else document


def with_holds(document: Document, model: Model, held: Mapping[str, float]) -> Document:
    """The factors in `held` keep those values, and all others are free."""
    changes: dict[str, dict[str, Any]] = {}
    for factor in model.factors.entries:
        is_held = factor.name in held
        if is_held and held[factor.name] != factor.value:
            changes[factor.name] = _keys_to_hold(factor, held[factor.name], model)
        elif is_held == factor.free:
            changes[factor.name] = {"fixed": is_held}
    return _with_keys(document, model, changes)


def with_no_choice(document: Document, model: Model, values: Mapping[str, float]) -> Document:
    """A problem whose calibration can only end at `values`. They need keep no floor, constraint or groups."""
    changes = {
        factor.name: _keys_to_hold(factor, values[factor.name], model)
        for factor in model.factors.entries
        if factor.free or values[factor.name] != factor.value
    }
    # The penalty "material" would need one of those limits, and "cost" may bring a floor of its own.
    dropped = ["min_beta", "constraints", *["penalty"] * (model.problem.calibration.penalty in ("material", "cost"))]
    calibration = {key: value for key, value in document.get("calibration", {}).items() if key not in dropped}
    if calibration.keys().isdisjoint(["target", "targets"]):
        calibration["target"] = "current"
    held = _with_keys(document, model, changes)
    for key in (key for key, keys in model.problem.factors.items() if keys.groups):
        ungrouped = {part: value for part, value in held["factors"][key].items() if part != "groups"}
        held = held | {"factors": held["factors"] | {key: ungrouped}}
    return held | {"calibration": calibration}
