"""The names that a variable's `data`, or the options of `calibrate fit`, want of their table."""

from collections.abc import Mapping

from calibrate.files.tables.grid import Names
from calibrate.files.tables.wanted import labels_in
from calibrate.formulas.parser import names_in
from calibrate.problem.table import label_of
from calibrate.problem.values import flag_in


def as_header(text: str) -> str:
    """A key's text as a header: without backticks, and with its line breaks as spaces."""
    is_quoted = text.strip().startswith("`") and text.count("`") == 2 and text.strip().endswith("`")
    return " ".join((text.strip()[1:-1] if is_quoted else text).split())


def wanted_of_data(*sets_of_keys: Mapping[str, object]) -> Names:
    """Return the names that any of these sets of `data` keys uses. The keys may not have been checked yet.

    The whole text of a formula counts as a name too, since it may be a header.
    """
    numbers: set[str] = set()
    labels: set[str] = set()
    words: set[str] = set()

    def texts(*wanted: str) -> list[str]:
        """Return the texts that these keys have in any of the sets. True and false are none."""
        values = [keys.get(key) for keys in sets_of_keys for key in wanted]
        items = [item for value in values for item in (value if isinstance(value, list) else [value])]
        return [label_of(item) for item in items if item is not None and flag_in(item) is None]

    for condition in texts("where", "censored"):
        labels |= names_in(condition, compared_with_text=True)
        numbers |= names_in(condition) - labels
        words |= labels_in(condition)
    for formula in texts("measured", "predicted", "values"):
        numbers |= names_in(formula) | {as_header(formula)}
    is_wide = bool(texts("wide"))
    # A wide table has no column `by`: its headers are the labels.
    labels.update(map(as_header, texts("date", "wide" if is_wide else "by")))
    return Names(numbers, labels, with_unit=numbers | labels, words=words, is_of_data=True, is_wide=is_wide)
