"""Text with subscripts, and numbers as a reader wants them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple


class Span(NamedTuple):
    """A stretch of text that stands on the line, below it or above it."""

    text: str
    level: Literal["line", "sub", "sup"] = "line"


class Rich(str):
    """Text with subscripts and powers. As a plain string it reads `γ_G` and `x^2`, so any writer can take it.

    `+` and f-strings give a plain string, and so lose the subscripts. `joined` keeps them.
    """

    spans: tuple[Span, ...]

    def __new__(cls, spans: Iterable[Span]) -> Rich:
        kept = tuple(span for span in spans if span.text)
        marks = {"line": "", "sub": "_", "sup": "^"}
        text = super().__new__(cls, "".join(marks[span.level] + span.text for span in kept))
        text.spans = kept
        return text

    def __getnewargs__(self) -> tuple[tuple[Span, ...]]:  # type: ignore[override]
        return (self.spans,)


def spans_of(text: str) -> tuple[Span, ...]:
    return text.spans if isinstance(text, Rich) else (Span(text),)


def joined(*parts: str, separator: str = "") -> Rich:
    """Like `str.join`, but it keeps the subscripts."""
    spans: list[Span] = []
    for index, part in enumerate(parts):
        for span in (Span(separator if index else ""), *spans_of(part)):
            if spans and spans[-1].level == span.level == "line":
                spans[-1] = Span(spans[-1].text + span.text)
            elif span.text:
                spans.append(span)
    return Rich(spans)


def number_text(value: float, spec: str = ".4g") -> str:
    """Format a number with a true minus sign, and with no sign before a zero. NaN gives an empty text."""
    if math.isnan(value):
        return ""
    text = format(value, spec)
    # Below ten million, a number is written out in full.
    if spec.endswith("g") and "e+" in text and abs(value) < 1e7:
        text = f"{float(text):.0f}"
    if not text.strip("+-0.%"):
        text = text.lstrip("+-")
    return text.replace("inf", "∞").replace("-", "−")


def factor_text(value: float) -> str:
    """Format a factor with two decimals, as a code prints it, or with five digits if it has more."""
    return number_text(value, ".2f" if abs(value - round(value, 2)) < 1e-9 * abs(value) else ".5g")


def counted(count: float, noun: str) -> str:
    """Return a text such as "1 year" or "50 years"."""
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def unit_suffix(unit: str | None) -> str:
    """Return a text such as " [kN]", to follow a name. It is empty without a unit."""
    return f" [{unit}]" if unit else ""
