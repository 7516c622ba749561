"""Rows that summarise the rows above them, such as a mean or a sum. They would pass for more tests or designs.

The numbers decide. A label only says how much agreement is needed: the last point of a grid may well be the mean of
the others, and a design may be called "min".
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.files.encodings import folded
from calibrate.problem.table import Table

#: By the kind of summary: the words that name it, in several languages.
_WORDS = {
    "COV": r"c\.? ?o\.? ?v|c\.?v|coef\w*\.? (of |de )?var\w*|variationskoeff\w*|変動係数|变异系数|變異係數|변동계수",
    "standard deviation": r"s\.?d|std?\.? ?dev\w*(\.[sp])?|std|standard ?(dev|abw)\w*|stabw|[ée]cart.type|desv\w*|σ|"
    "標準偏差|标准差|標準差|표준편차",
    "mean": r"mean|average|avg|ave|mittel(wert)?|mw|moyenne|m[eé]dia|promedio|gemiddelde|średnia|průměr|"
    "среднее|平均[値值]?|평균",
    "sum": r"(grand|sub)?[ -]?total[e]?|totaal|sum(me|a|ma)?|som(me)?|gesamt|razem|celkem|итого|"
    "всего|合[計计]|総計|小計|합계|∑",
    "median": r"m[eé]dian[ae]?|中央値",
    "least value": r"min(imum|imo)?|least|lowest|最小[値值]?",
    "greatest value": r"max(imum|imo)?|greatest|highest|最大[値值]?",
    "count": r"n|count|number|anzahl",
}
_NAMING = {kind: re.compile(rf"(?<!\w)({words})(?!\w)") for kind, words in _WORDS.items()}
_ANY_WORD = re.compile("|".join(pattern.pattern for pattern in _NAMING.values()))
_SCATTER = {"COV", "standard deviation"}
#: A design or a test is often the least, the greatest or the median by chance, so those kinds prove little. These do.
_TELLING = {"mean", "sum", *_SCATTER}
#: Besides the rows with a summary's label or with none, this many at the end are tried.
_LAST_ROWS = 8
_MOST_TRIED = 300


def _statistics(values: Array) -> dict[str, list[float]]:
    """Return, for each kind of summary, the numbers that it could be. A COV may be a fraction or a percentage."""
    mean = values.mean()
    spreads = [values.std(ddof=1), values.std()]
    return {
        "mean": [mean],
        "sum": [values.sum()],
        "standard deviation": spreads,
        "COV": [scale * spread / abs(mean) for spread in spreads for scale in (1, 100)] if mean else [],
        "median": [float(np.median(values))],
        "least value": [values.min()],
        "greatest value": [values.max()],
        "count": [len(values)],
    }


def _agrees(shown: float, exact: float, slack: float) -> bool:
    """Whether `shown` is `exact`, up to the rounding of its digits, or a relative `slack` for that of the data."""
    decimals = len(np.format_float_positional(shown, trim="-").partition(".")[2])
    half_digit = 0.5 * 10.0**-decimals
    # The cap keeps a number with one digit from agreeing with almost anything.
    rounding = min(half_digit * 1.001, 0.06 * abs(exact))
    return bool(abs(shown - exact) <= max(rounding, slack * abs(exact)))


class _Search:
    """The search of one table, from the top down. Rows are counted from 0.

    A block is the rows of data that a summary may be of. A kind is a key of `_WORDS`, such as "mean".
    """

    def __init__(self, table: Table, of_tests: bool) -> None:
        self._of_tests = of_tests
        self._numbers = [column.numbers for column in table.columns.values() if np.isfinite(column.numbers).any()]
        self._texts = [column.text for column in table.columns.values() if column.text is not None]
        self._size = len(table)
        # The first column names the rows, by a label or by a number.
        first = next(iter(table.columns.values()))
        self._unnamed = np.isnan(first.numbers) if first.text is None else first.text == ""
        #: The kind of each summary that has been found, by its row.
        self.summaries: dict[int, str] = {}

    def candidates(self) -> list[int]:
        """Return the rows that are worth trying: those with a summary's word or without a name, and the last few."""
        marked = self._unnamed & (self._unnamed.sum() <= _MOST_TRIED)
        for text in self._texts:
            labels = [label for label in pd.unique(text)[-20_000:] if _ANY_WORD.search(folded(label))]
            has_word = pd.Series(text).isin(labels).to_numpy()
            marked = marked | (has_word & (has_word.sum() <= _MOST_TRIED))
        marked[-_LAST_ROWS:] = True
        return np.flatnonzero(marked)[-_MOST_TRIED:].tolist()

    def _kinds_named(self, row: int) -> set[str]:
        """Return the kinds of summary that the labels of a row mention."""
        labels = [folded(text[row]) for text in self._texts]
        return {kind for kind, pattern in _NAMING.items() if any(map(pattern.search, labels))}

    def _blocks_above(self, row: int) -> Iterator[Array]:
        """Yield all the rows of data above this row, and then only those since the last summary."""
        data = np.delete(np.arange(row), list(self.summaries))
        yield data
        if self.summaries:
            since_summary = data[data > max(self.summaries)]
            if 0 < len(since_summary) < len(data):
                yield since_summary

    def _kinds_by_number(self, row: int, block: Array, slack: float) -> list[set[str]]:
        """Return, for each number of the row, the kinds of summary of its column in the block that it equals."""
        kinds = []
        for numbers in self._numbers:
            shown = numbers[row]
            if not np.isfinite(shown):
                continue
            above = numbers[block]
            values = above[np.isfinite(above)]
            if len(values) > 1:
                statistics = _statistics(values).items()
                kinds.append({kind for kind, exact in statistics if any(_agrees(shown, x, slack) for x in exact)})
        return kinds

    def _kind_by_label(self, row: int, block: Array) -> str | None:
        """Return the kind that the row's label names, if half of its numbers agree: or all, for a kind not telling."""
        named = self._kinds_named(row)
        for kind in _WORDS:
            least_rows = 2 if kind == "sum" else 3
            if kind not in named or len(block) < least_rows:
                continue
            is_telling = kind in _TELLING
            by_number = self._kinds_by_number(row, block, 5e-3 if is_telling else 0)
            agreeing = sum(kind in kinds for kinds in by_number)
            # A row of totals may hold means in the columns where a sum makes no sense.
            means = sum(kind == "sum" and "mean" in kinds and kind not in kinds for kinds in by_number)
            if agreeing and agreeing + means >= len(by_number) * (0.5 if is_telling else 1):
                return kind
        return None

    def _shared_kinds(self, row: int, block: Array) -> tuple[list[str], int]:
        """Return the kinds of summary that all the numbers of a row equal, and how many numbers it has."""
        by_number = self._kinds_by_number(row, block, 1e-3) if row < self._size else []
        if not by_number:
            return [], 0
        return [kind for kind in _WORDS if all(kind in kinds for kinds in by_number)], len(by_number)

    def _kind_by_numbers(self, row: int, block: Array, is_in_a_run: bool) -> str | None:
        """Return the kind that all the row's numbers equal, if something else shows that this is not by chance.

        That may be a missing name, or that the row `is_in_a_run` of summaries. For a sum it may also be that the row
        is the last, and for a mean that a measure of scatter follows it.
        """
        shared, number_count = self._shared_kinds(row, block)
        lacks_its_name = self._unnamed[row] and not self._unnamed[block].any()
        is_last = row == self._size - 1
        for kind in shared:
            if kind == "sum":
                is_beyond_chance = number_count > 2 or (number_count > 1 and len(block) > 3) or len(block) > 5
                is_summary = lacks_its_name or (is_last and is_beyond_chance)
            elif kind == "mean":
                is_summary = len(block) > 2 and (lacks_its_name or self._is_scatter(row + 1, block))
            else:
                is_summary = len(block) > 2 and lacks_its_name
            if is_summary or is_in_a_run:
                return kind
        return None

    def _is_scatter(self, row: int, block: Array) -> bool:
        kinds, _ = self._shared_kinds(row, block)
        return not _SCATTER.isdisjoint(kinds)

    def _run_from(self, start: int, block: Array) -> dict[int, str]:
        """Return the kind of each summary of the block, by row, as far as they follow each other from `start`."""
        run: dict[int, str] = {}
        for row in range(start, self._size):
            is_in_a_run = not _TELLING.isdisjoint(run.values())
            kind = self._kind_by_label(row, block) or self._kind_by_numbers(row, block, is_in_a_run)
            if kind is None:
                break
            # The next block's first test may repeat an extreme of this one.
            if kind not in _TELLING and kind not in self._kinds_named(row) and not self._unnamed[row]:
                break
            run[row] = kind
        if _TELLING & set(run.values()):
            return run
        # The last point of a grid of designs repeats extremes of the others. A test hardly does, whatever it is called.
        has_namesake = any(self._kinds_named(row) & set(run.values()) for row in block[-100:].tolist())
        is_set_apart = self._of_tests or not has_namesake
        return run if self._size - 1 in run and is_set_apart else {}

    def try_row(self, row: int) -> None:
        """Add to `summaries` any run of them that begins in this row."""
        if row in self.summaries:
            return
        for block in self._blocks_above(row):
            if len(block) > 1 and (run := self._run_from(row, block)):
                self.summaries |= run
                return

    def _is_called(self, row: int, kind: str) -> bool:
        """Whether a whole label of the row names this kind, and no row before it has that label."""
        labels = ((text, folded(text[row]).rstrip(":.= ")) for text in self._texts)
        return any(_NAMING[kind].fullmatch(label) and text[row] not in text[:row] for text, label in labels)

    def stale(self) -> list[int]:
        """Return the last rows that are called a summary, and are none."""
        rows = []
        for row in range(max(self._size - _LAST_ROWS, 2), self._size):
            # One of a few designs may well be called "mean".
            kinds = _TELLING if row > 4 else {"sum"}
            if row not in self.summaries and any(self._is_called(row, kind) for kind in kinds):
                rows.append(row)
        return rows


def summary_rows(table: Table, of_tests: bool = False) -> tuple[dict[int, str], list[int]]:
    """Return the kind of each summary, such as "mean", by its row from 0; and the rows that only have such a label."""
    search = _Search(table, of_tests)
    with np.errstate(all="ignore"):
        for row in search.candidates():
            search.try_row(row)
    return search.summaries, search.stale()
