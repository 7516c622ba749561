"""The problems that a study runs: the base, its named scenarios and the points of its sweep."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from calibrate.errors import Faults, InputError, located, unknown
from calibrate.problem.document import Document, Key, join_key, leaves, merged, split_key, with_value
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.meeting import PIN, OnView
from calibrate.problem.schema import Problem
from calibrate.problem.table import Table, label_of
from calibrate.problem.validation import on_view, validated
from calibrate.studies.data import Data

BASE = "base"
MAX_SCENARIOS = 10_000
#: The sections that belong to the file as a whole, and to none of its scenarios.
STUDY_KEYS = ("scenarios", "sweep", "robust", "uncertainty", "meeting")
#: In a scenario: the dotted keys of the base problem that it does without.
WITHOUT = "without"


@dataclass(frozen=True)
class Scenario:
    """One problem of a study: the base, a named scenario or a point of the sweep."""

    name: str
    document: Document
    #: The values that it changes, by dotted key.
    changes: Data
    #: Whether it is a point of the sweep.
    swept: bool = False
    #: What was on view, if the scenario was pinned on the page.
    pin: OnView | None = None


def sweep_curves(key: str, points: Mapping[str, Mapping[str, object]]) -> dict[str, list[str]]:
    """Sort the `points` of a sweep into curves along one key.

    Returns the names of each curve's points, under a text that gives the values of the sweep's other keys.
    """
    curves: dict[str, list[str]] = {}
    for name, point in points.items():
        others = ", ".join(f"{other} = {spelt(value)}" for other, value in point.items() if other != key)
        curves.setdefault(others, []).append(name)
    return curves


def as_json(value: object) -> object:
    """Return a value of a document in a form that JSON can hold. A table is replaced by the name of its origin."""
    if isinstance(value, dict):
        return {key: as_json(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [as_json(item) for item in value]
    if isinstance(value, Table):
        return value.origin
    is_finite_float = isinstance(value, float) and math.isfinite(value)
    return value if is_finite_float or isinstance(value, str | int) else str(value)


def spelt(value: object) -> str:
    """Return a value of a document as text, for the name of a scenario or a cell of the report."""
    value = as_json(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list | bool) else label_of(value)


def without_key(document: Document, key: Key) -> Document:
    """Return a copy of the document that lacks the value at `key`."""
    first = key[0]
    inner = document.get(first)
    if first not in document:
        raise InputError(unknown("key", first, document))
    if len(key) == 1:
        return {name: value for name, value in document.items() if name != first}
    if not isinstance(inner, dict):
        raise InputError(f'{first} is not a table, so it has no key "{key[1]}"')
    return document | {first: without_key(inner, key[1:])}


def applied(base: Document, changes: Document) -> Document:
    """Return the problem that a scenario stands for. A pin holds a whole problem, and not changes to the base."""
    if PIN in changes:
        # The reader keeps the library entries of all scenarios at the top of the file.
        of_file = {key: base[key] for key in ("format", "library") if key in base}
        return of_file | {key: value for key, value in changes.items() if key != PIN}
    texts = changes.get(WITHOUT, [])
    if not isinstance(texts, list):
        texts = [texts]
    with located(WITHOUT):
        for text in texts:
            if not isinstance(text, str):
                raise InputError('must be a list of dotted keys, such as ["calibration.min_beta"]')
            base = without_key(base, split_key(text))
    return merged(base, {key: value for key, value in changes.items() if key != WITHOUT})


def _is_same(first: object, second: object) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_same(first[key], second[key]) for key in first)
    return first == second or fingerprint(first) == fingerprint(second)


def _differences(base: Document, other: Document, above: Key = ()) -> tuple[list[str], Document]:
    """Return the dotted keys of `base` that `other` lacks, and a document of the values that `other` changes.

    `above` is the key under which both stand in the whole problem.
    """
    lacking = [join_key((*above, key)) for key in base if key not in other]
    changes: Document = {}
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            inner_lacking, inner_changes = _differences(base[key], value, (*above, key))
            lacking += inner_lacking
            if inner_changes:
                changes[key] = inner_changes
        elif key not in base or not _is_same(base[key], value):
            changes[key] = value
    return lacking, changes


def _pinned(name: str, base: Document, keys: Document) -> Scenario:
    """Return the scenario of a pin. Its changes are found by comparing its problem with the base."""
    document = applied(base, keys)
    lacking, differing = _differences(base, document)
    changes: Data = {WITHOUT: lacking} if lacking else {}
    changes |= {join_key(key): as_json(value) for key, value in leaves(differing) if key and key[-1] != "source"}
    return Scenario(name, document, changes, pin=on_view(keys[PIN]))


def _named_scenarios(base: Document, problem: Problem, faults: Faults) -> list[Scenario]:
    """Return the scenarios of `[scenarios]`, and add what is wrong with them to `faults`."""
    scenarios = []
    for name, changes in problem.scenarios.items():
        place = join_key(("scenarios", name))
        if name == BASE or changes.keys() & set(STUDY_KEYS):
            faults.add(place, f'a scenario cannot be called "{BASE}", or hold {", ".join(STUDY_KEYS)}')
        with faults.at(place):
            if PIN in changes:
                scenarios.append(_pinned(name, base, changes))
            else:
                changed = {join_key(key): as_json(value) for key, value in leaves(changes)}
                scenarios.append(Scenario(name, applied(base, changes), changed))
    return scenarios


def _sweep_points(base: Document, problem: Problem, faults: Faults) -> list[Scenario]:
    """Return a scenario for each combination of the values in `[sweep]`, and add what is wrong to `faults`."""
    if not problem.sweep:
        return []
    if math.prod(map(len, problem.sweep.values())) > MAX_SCENARIOS:
        raise InputError(f"sweep: has more than the limit of {MAX_SCENARIOS:,} points")
    scenarios = []
    for values in product(*problem.sweep.values()):
        point = dict(zip(problem.sweep, values, strict=True))
        with faults.at("sweep"):
            document = base
            for key, value in point.items():
                document = with_value(document, split_key(key), value)
            name = ", ".join(f"{key}={spelt(value)}" for key, value in point.items())
            changed = {key: as_json(value) for key, value in point.items()}
            scenarios.append(Scenario(name, document, changed, swept=True))
    return scenarios


def scenarios_of(document: Document, problem: Problem) -> list[Scenario]:
    """Return the base, the named scenarios and the points of the sweep, in that order."""
    base = {key: value for key, value in document.items() if key not in STUDY_KEYS}
    faults = Faults()
    scenarios = [Scenario(BASE, base, {})]
    scenarios += _named_scenarios(base, problem, faults)
    scenarios += _sweep_points(base, problem, faults)
    names = [scenario.name for scenario in scenarios]
    if len(set(names)) < len(names):
        faults.add("sweep", "has a value twice, or a point with the name of a scenario")
    if problem.robust:
        for name in set(problem.robust.scenarios) - set(names):
            faults.add("robust.scenarios", unknown("scenario", name, names))
        if len(problem.robust.weights or problem.robust.scenarios) != len(set(problem.robust.scenarios)):
            faults.add("robust", "name each scenario once, and give each one weight")
    for scenario in scenarios[1:]:
        # A misspelt key is a fault of the file. A bad value is one scenario's failure.
        with faults.at("sweep" if scenario.swept else join_key(("scenarios", scenario.name))):
            try:
                validated(scenario.document)
            except InputError as error:
                raise InputError(*(fault for fault in error.args if ": unknown key " in fault)) from None
    faults.raise_any()
    return scenarios
