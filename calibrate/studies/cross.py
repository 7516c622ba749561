"""A cell of the cross table: one scenario's code, under another's population, statistics and target.

The code is whatever decides a size: the factors, the checks, the catalogue, the definitions that only the checks use,
and the factors on a frame's loads. Everything else is an assumption.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from calibrate.assessment.assessor import Assessment, Assessor
from calibrate.errors import InputError, listed
from calibrate.formulas.parser import names_in
from calibrate.model.build import build_model
from calibrate.problem.document import Document, leaves
from calibrate.problem.function import Function
from calibrate.problem.validation import validated

_CODE_SECTIONS = ("factors", "design", "practical")
#: A definition is an assumption if one of these sections uses it, directly or through other definitions.
_ASSUMED_SECTIONS = ("population", "variables", "limit_states", "correlation", "given", "frame", "quantities")


def assessed_under(
    assessor: Assessor, assumptions: Document, code: Document, factors: Mapping[str, float]
) -> Assessment:
    """Size the designs by one scenario's code, and assess them under another scenario's assumptions.

    `assessor` is that of the `assumptions`, and `factors` are the calibrated factors of the `code`.
    """
    model = build_model(validated(_for_sizing(assumptions, code)))
    if model.sites_left_out != assessor.model.sites_left_out:
        raise InputError("leaves out other sites, as its shortest return period is another")
    if missing := [factor.name for factor in model.factors.free_entries if factor.name not in factors]:
        raise InputError(f"has no value for {listed(missing)}")
    theta = np.array([factors.get(factor.name, factor.value) for factor in model.factors.entries])
    return assessor.at(assessor.model.factors.current, sizes=model.sizes(theta))


def _for_sizing(assumptions: Document, code: Document) -> Document:
    """Return the problem that has the code of one document and the assumptions of the other."""
    document = {key: value for key, value in assumptions.items() if key not in _CODE_SECTIONS}
    document |= {key: code[key] for key in _CODE_SECTIONS if key in code}
    if "frame" in assumptions and "frame" in code:
        document["frame"] = assumptions["frame"] | {"loads": _factored_loads(assumptions["frame"], code["frame"])}
    assumed_definitions = assumptions.get("define", {})
    assumed_sections = [_without_factors(key, assumptions) for key in _ASSUMED_SECTIONS]
    reached = _names_reached(assumed_sections, assumed_definitions)
    kept = {key: body for key, body in assumed_definitions.items() if _name_of(key) in reached}
    kept_names = set(map(_name_of, kept))
    from_code = {key: body for key, body in code.get("define", {}).items() if _name_of(key) not in kept_names}
    document["define"] = from_code | kept
    return document


def _factored_loads(assumed_frame: Document, code_frame: Document) -> list[Document]:
    """Return the assumed loads, each with the factor that the code has for the load on the same node or member.

    Among several such loads of the code, an equal one is preferred, and then one in the same directions.
    """
    unmatched = list(code_frame.get("loads", []))
    loads = []
    for load in assumed_frame.get("loads", []):
        unfactored = _unfactored(load)
        same_place = [
            other for other in unmatched if all(other.get(key) == load.get(key) for key in ("node", "member"))
        ]
        if not same_place:
            raise InputError("has no factor for one of the frame's loads")
        same_directions = [other for other in same_place if _unfactored(other).keys() == unfactored.keys()]
        equal = [other for other in same_directions if _unfactored(other) == unfactored]
        match = (equal or same_directions or same_place)[0]
        unmatched.remove(match)
        factor = {"factor": match["factor"]} if "factor" in match else {}
        loads.append(unfactored | factor)
    return loads


def _unfactored(load: Document) -> Document:
    return {key: value for key, value in load.items() if key != "factor"}


def _without_factors(section: str, document: Document) -> object:
    """Return a section of the document. The frame loses the factors on its loads, which belong to the code."""
    content = document.get(section, {})
    if section != "frame":
        return content
    return content | {"loads": [_unfactored(load) for load in content.get("loads", [])]}


def _name_of(key: str) -> str:
    """Return the name in a key of `[define]`, which is "f" for the key "f(x, y)"."""
    return key.partition("(")[0].strip()


def _names(value: object) -> Iterable[str]:
    """Return every word in a part of a document that could be a name in a formula."""
    if isinstance(value, str):
        return names_in(value)
    if isinstance(value, Function):
        return value.arguments
    if callable(value):
        return Function(value).arguments
    if isinstance(value, dict):
        # An empty table is a leaf itself, and would be searched without end.
        return {name for _, leaf in leaves(value) if leaf != {} for name in _names(leaf)}
    if isinstance(value, list):
        return {name for item in value for name in _names(item)}
    return ()


def _names_reached(parts: list[object], definitions: Mapping[str, object]) -> set[str]:
    """Return the names that the parts of a document use, directly or through the definitions."""
    bodies = {_name_of(key): body for key, body in definitions.items()}
    reached: set[str] = set()
    waiting = list(parts)
    while waiting:
        new_names = set(_names(waiting.pop())) - reached
        reached |= new_names
        waiting += [bodies[name] for name in new_names if name in bodies]
    return reached
