"""The names that a problem wants of its tables. They are needed to find a header, before the problem can be checked."""

import re
from collections.abc import Iterator
from dataclasses import replace

from calibrate.distributions.families import FAMILIES, plain_spelling
from calibrate.files.tables.grid import Grid, Names
from calibrate.formulas.parser import names_in
from calibrate.problem.document import Document, Key, in_short_form, is_data_key, leaves
from calibrate.problem.function import Function
from calibrate.problem.table import header_in

#: The keys whose text is no formula, and so names no column.
_NO_FORMULAS = (
    "title",
    "description",
    "source",
    "unit",
    "use",
    "valid_for",
    "file",
    "sheet",
    "encoding",
    "method",
    "combine",
    "penalty",
    "approximation",
    "choose",
    "curves",
    "measure",
)


def _values(value: object, above: Key = ()) -> Iterator[tuple[Key, object]]:
    """Every single value with its key. The items of a list share the list's."""
    for key, leaf in leaves(value, above):
        if isinstance(leaf, list):
            for item in leaf:
                yield from _values(item, key)
        else:
            yield key, leaf


def _as_in_the_base(key: Key) -> Key:
    """Return the key that a scenario's or a sweep's key changes, with `[design]` in its short form."""
    if key[0] == "sweep" and len(key) > 1:
        return in_short_form((*key[1].split("."), *key[2:]))
    return in_short_form(key[2:] if key[0] == "scenarios" else key)


def _declared(key: Key, value: object) -> str | None:
    """Return the name that a key declares, such as that of a variable, which no file then has to supply."""
    match key:
        case ("design", "parameters", _, "sizes", "rows", name):
            return name
        case ("design", "parameters", name, *_):
            return header_in(name)
        case ("variables" | "factors" | "define" | "models", name, *_):
            return name
        case ("population", _, "rows" | "columns", name) | ("design", "sizes", "rows", name):
            return name
        case ("population", name) | ("population", name, "values" | "from"):
            return name
        case ("design", "parameter"):
            return header_in(str(value))
    return None


def _is_formula(key: Key) -> bool:
    match key:
        case ("define" | "limit_states" | "quantities", _) | ("design", "checks", _) | ("population", "where"):
            return True
        case ("population", *_) | ("design", "sizes" | "parameter", *_) | ():
            return False
        case ("variables", _, "data", *_):
            return False
        case ("calibration", "material" | "limit_states") | ("meeting" | "pin", *_):
            return False
    return key[-1] not in _NO_FORMULAS


def labels_in(formula: str) -> set[str]:
    """Return the texts that a formula has in quotes."""
    return {double or single for double, single in re.findall(r"\"([^\"]+)\"|'([^']+)'", formula)}


def wanted_by(document: Document, declared_too: bool = False) -> Names:
    """Return the names that a problem's formulas and keys use, and so want of the population's tables.

    Without `declared_too`, the names that the problem itself declares are left out.
    """
    numbers: set[str] = set()
    labels: set[str] = set()
    words: set[str] = set()
    declared: set[str] = set()
    exact: set[str] = set()
    for typed_key, value in _values(document):
        if not declared_too and (name := _declared(typed_key, value)) is not None:
            declared.add(name)
        key = _as_in_the_base(typed_key)
        if key[:1] == ("models",):
            continue
        if is_data_key(key[:3]):
            # The other keys name columns of the data's own table.
            if key[3:] == ("by",) and isinstance(value, str):
                labels.add(header_in(value))
            continue
        if key[:1] == ("factors",):
            # Labels stand as keys, as in factors.phi.value.steel, and in the list `fixed`.
            words.update(key[3:])
            if key[2:] == ("fixed",):
                words.add(str(value))
        if isinstance(value, Grid):
            exact.update(cell for cell in next(iter(value.rows.values()), ()) if isinstance(cell, str))
        elif isinstance(value, Function) or callable(value):
            function = value if isinstance(value, Function) else Function(value)
            numbers.update(function.arguments)
        elif isinstance(value, str) and len(key) > 2 and key[-1] in ("by", "dist"):
            if plain_spelling(value) not in FAMILIES:
                labels.update([value, *map(str.strip, value.split(","))])
        elif isinstance(value, str) and _is_formula(key):
            numbers |= names_in(value)
            if key[0] == "variables":
                # The whole text of a statistic may be a header, such as "Rm (kN)".
                numbers.add(" ".join(value.split()))
            labels |= names_in(value, compared_with_text=True)
            words |= labels_in(value)
    return Names((numbers - declared) | {"weight"}, labels - declared, exact=exact - {"weight"}, words=words)


def wanted_of_catalogue(document: Document, names: Names, parameter: str | None) -> Names:
    """The `names` that the problem wants of any table, and those that only `design` reads from its catalogue.

    `parameter` is the name of the catalogue's table in `design.parameters`, if it has one.
    """
    numbers: set[str] = set()
    labels: set[str] = set()
    words: set[str] = set()
    if parameter is not None:
        numbers.add(header_in(parameter))
    uses_weight = False
    for typed_key, value in _values(document):
        if not isinstance(value, str):
            continue
        key = _as_in_the_base(typed_key)
        match key:
            case ("design", "parameter") | ("design", "sizes", "order"):
                numbers.add(header_in(value))
            case ("design", "sizes", "name"):
                labels.add(header_in(value))
            case ("design", "sizes", "where"):
                numbers |= names_in(value)
                labels |= names_in(value, compared_with_text=True)
                words |= labels_in(value)
            case _:
                uses_weight |= _is_formula(key) and "weight" in names_in(value)
    # In a catalogue, "weight" is a column like any other.
    of_formulas = {name for name in names.numbers if name != "weight" or uses_weight}
    return replace(
        names,
        numbers=of_formulas | numbers,
        labels={*names.labels, *labels},
        exact=set(names.exact) - numbers - labels,
        with_unit={*names.with_unit, *numbers, *labels},
        words={*names.words, *words},
        is_of_catalogue=True,
    )
