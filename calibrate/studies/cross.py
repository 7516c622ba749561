"""A cell of the cross table: one scenario's code, under another's population, statistics and target.

The code is whatever decides a size: the factors, the checks, the catalogue, the definitions that only the checks use,
and the factors on a frame's loads. Everything else is an assumption.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from calibrate.assessment.assessor import Assessment, Assessor
from calibrate.errors import InputError, listed
from calibrate.formulas.parser import names_in
from calibrate.model.build import build_model
from calibrate.problem.document import Document, leaves
from calibrate.problem.function import Function
from calibrate.problem.validation import validated

_CODE = ("factors", "design", "practical")
#: The sections from which the definitions that are assumptions are reached.
_ASSUMPTIONS = ("population", "variables", "limit_states", "correlation", "given", "frame", "quantities")


def assessed_under(
    assessor: Assessor, assumptions: Document, code: Document, factors: Mapping[str, float]
) -> Assessment:
    """`assessor` is that of the `assumptions`, and `factors` are the calibrated ones of the `code`."""
    model = build_model(validated(_for_sizing(assumptions, code)))
    if model.sites_left_out != assessor.model.sites_left_out:
        raise InputError("leaves out other sites, as its shortest return period is another")
    if missing := [factor.name for factor in model.factors.free_entries if factor.name not in factors]:
        raise InputError(f"has no value for {listed(missing)}")
    theta = np.array([factors.get(factor.name, factor.value) for factor in model.factors.entries])
    return assessor.at(assessor.model.factors.current, sizes=model.sizes(theta))


def _for_sizing(assumptions: Document, code: Document) -> Document:
    document = {key: value for key, value in assumptions.items() if key not in _CODE}
    document |= {key: code[key] for key in _CODE if key in code}
    if "frame" in assumptions and "frame" in code:
        document["frame"] = assumptions["frame"] | {"loads": _loads(assumptions["frame"], code["frame"])}
    assumed, of_code = assumptions.get("define", {}), code.get("define", {})
    reached = _reached([_without_factors(key, assumptions) for key in _ASSUMPTIONS], assumed)
    kept = {key: body for key, body in assumed.items() if _name_of(key) in reached}
    names = set(map(_name_of, kept))
    document["define"] = {key: body for key, body in of_code.items() if _name_of(key) not in names} | kept
    return document


def _loads(assumed: Mapping[str, Any], of_code: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The assumed loads, each with the factor that the code has for the load on the same node or member."""

    waiting, loads = list(of_code.get("loads", [])), []
    for load in assumed.get("loads", []):
        alike = [other for other in waiting if all(other.get(key) == load.get(key) for key in ("node", "member"))]
        if not alike:
            raise InputError("has no factor for one of the frame's loads")
        same_way = [other for other in alike if _unfactored(other).keys() == _unfactored(load).keys()] or alike
        match = next((other for other in same_way if _unfactored(other) == _unfactored(load)), same_way[0])
        waiting.remove(match)
        loads.append(_unfactored(load) | {key: value for key, value in match.items() if key == "factor"})
    return loads


def _unfactored(load: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in load.items() if key != "factor"}


def _without_factors(section: str, document: Document) -> Any:
    value = document.get(section, {})
    return value | {"loads": [_unfactored(load) for load in value.get("loads", [])]} if section == "frame" else value


def _name_of(key: str) -> str:
    """Of a definition, which may have parameters."""
    return key.partition("(")[0].strip()


def _names(value: Any) -> Iterable[str]:
    """All that could be names, in a part of a document."""
    if isinstance(value, str):
        return names_in(value)
    if isinstance(value, Function):
        return value.arguments
    if callable(value):
        return Function(value).arguments
    parts = (leaf for _, leaf in leaves(value)) if isinstance(value, dict) else value if isinstance(value, list) else ()
    return {name for part in parts if part != {} for name in _names(part)}


def _reached(parts: list[Any], definitions: Mapping[str, Any]) -> set[str]:
    """The names that the parts use, themselves or through the definitions."""
    bodies = {_name_of(key): body for key, body in definitions.items()}
    reached, waiting = set[str](), list(parts)
    while waiting:
        new_names = set(_names(waiting.pop())) - reached
        reached |= new_names
        waiting += [bodies[name] for name in new_names if name in bodies]
    return reached
