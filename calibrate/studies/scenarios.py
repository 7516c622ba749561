"""The problems that a study runs: the base, its named scenarios and the points of its sweep."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from calibrate.errors import Faults, InputError, located, unknown
from calibrate.problem.document import Document, Key, join_key, leaves, merged, split_key, with_value
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.meeting import PIN, OnView
from calibrate.problem.schema import Problem
from calibrate.problem.table import Table, label_of
from calibrate.problem.validation import on_view, validated

BASE = "base"
MAX_SCENARIOS = 10_000
#: The sections that belong to the file as a whole, and to none of its scenarios.
STUDY_KEYS = ("scenarios", "sweep", "robust", "uncertainty", "meeting")
#: In a scenario: the dotted keys of the base problem that it does without.
WITHOUT = "without"


@dataclass(frozen=True)
class Scenario:
    name: str
    document: Document
    #: What it changes, by dotted key.
    changes: dict[str, Any]
    swept: bool = False
    #: Of a scenario that was pinned on the page.
    pin: OnView | None = None


def sweep_curves(key: str, points: Mapping[str, Mapping[str, Any]]) -> dict[str, list[str]]:
    """The names of a sweep's `points` along one key, for each choice of the other keys, which is given in words."""
    curves: dict[str, list[str]] = {}
    for name, point in points.items():
        others = ", ".join(f"{other} = {spelt(value)}" for other, value in point.items() if other != key)
        curves.setdefault(others, []).append(name)
    return curves


def shown(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, dict):
        return {key: shown(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [shown(item) for item in value]
    if isinstance(value, Table):
        return value.origin
    return value if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)) else str(value)


def spelt(value: Any) -> str:
    value = shown(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list | bool) else label_of(value)


def without_key(document: Document, key: Key) -> Document:
    """A copy that lacks the value at `key`."""
    first, inner = key[0], document.get(key[0])
    if first not in document:
        raise InputError(unknown("key", first, document))
    if len(key) == 1:
        return {name: value for name, value in document.items() if name != first}
    if not isinstance(inner, dict):
        raise InputError(f'{first} is not a table, so it has no key "{key[1]}"')
    return document | {first: without_key(inner, key[1:])}


def applied(base: Document, changes: Document) -> Document:
    """The problem that a scenario stands for."""
    if PIN in changes:
        # The reader keeps the library entries of all scenarios at the top of the file.
        of_file = {key: base[key] for key in ("format", "library") if key in base}
        return of_file | {key: value for key, value in changes.items() if key != PIN}
    texts = changes.get(WITHOUT, [])
    with located(WITHOUT):
        for text in texts if isinstance(texts, list) else [texts]:
            if not isinstance(text, str):
                raise InputError('must be a list of dotted keys, such as ["calibration.min_beta"]')
            base = without_key(base, split_key(text))
    return merged(base, {key: value for key, value in changes.items() if key != WITHOUT})


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_same(first[key], second[key]) for key in first)
    return first == second or fingerprint(first) == fingerprint(second)


def _differences(base: Document, other: Document, above: Key = ()) -> tuple[list[str], Document]:
    """The dotted keys that `other` lacks, and the values that it has in the place of the base's."""
    lacking, changes = [join_key((*above, key)) for key in base if key not in other], dict[str, Any]()
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            inner_lacking, inner_changes = _differences(base[key], value, (*above, key))
            lacking += inner_lacking
            changes |= {key: inner_changes} if inner_changes else {}
        elif key not in base or not _is_same(base[key], value):
            changes[key] = value
    return lacking, changes


def _pinned(name: str, base: Document, keys: Document) -> Scenario:
    lacking, changes = _differences(base, document := applied(base, keys))
    changed = {join_key(key): shown(value) for key, value in leaves(changes) if key and key[-1] != "source"}
    return Scenario(name, document, ({WITHOUT: lacking} if lacking else {}) | changed, pin=on_view(keys[PIN]))


def scenarios_of(document: Document, problem: Problem) -> list[Scenario]:
    base, faults = {key: value for key, value in document.items() if key not in STUDY_KEYS}, Faults()
    scenarios = [Scenario(BASE, base, {})]
    for name, changes in problem.scenarios.items():
        if name == BASE or changes.keys() & set(STUDY_KEYS):
            faults.add(
                join_key(("scenarios", name)), f'a scenario cannot be called "{BASE}", or hold {", ".join(STUDY_KEYS)}'
            )
        with faults.at(join_key(("scenarios", name))):
            if PIN in changes:
                scenarios.append(_pinned(name, base, changes))
                continue
            changed = {join_key(key): shown(value) for key, value in leaves(changes)}
            scenarios.append(Scenario(name, applied(base, changes), changed))
    if math.prod(map(len, problem.sweep.values())) > MAX_SCENARIOS:
        raise InputError(f"sweep: has more than the limit of {MAX_SCENARIOS:,} points")
    for values in product(*problem.sweep.values()) if problem.sweep else ():
        point, swept = dict(zip(problem.sweep, values, strict=True)), base
        with faults.at("sweep"):
            for key, value in point.items():
                swept = with_value(swept, split_key(key), value)
            name = ", ".join(f"{key}={spelt(value)}" for key, value in point.items())
            scenarios.append(Scenario(name, swept, shown(point), swept=True))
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
