"""Messages in the page's own words, and its warnings in the order in which they matter."""

import re
import traceback
from collections.abc import Sequence

from calibrate.errors import Caution, InputError, NoAnswerError

#: For a key of the problem, the name beside its box.
_NAMES_OF_BOXES = {
    r"\bcalibration\.min_beta\b": "Floor",
    r"\bmin_beta\b": "the floor",
    r"\bcalibration\.targets\.(?=\w)": "Target for ",
    r"\bcalibration\.target(?![\w.])": "Target",
    r"\bcalibration\.penalty\b": "Penalty",
    r"\bcalibration\.constraints\b": "Constraints",
    r"\breliability\.method(?! =)\b": "Method",
}
#: A mention of a set of factors in a warning.
_SETS = re.compile(r"\b[Tt]he (current|trial|calibrated|rounded)(?= factors| and the)")


def in_page_words(message: str) -> str:
    """Return a message with the names beside the page's boxes in the place of the problem's keys."""
    for key, name in _NAMES_OF_BOXES.items():
        message = re.sub(key, name, message)
    return message


def reason_of(error: BaseException) -> str:
    """Say why something failed, in words for the page. A fault of the program also goes to the terminal."""
    if isinstance(error, InputError | NoAnswerError):
        return str(error)
    if isinstance(error, MemoryError):
        return "This machine has run out of memory. Close other programs, or use fewer designs."
    traceback.print_exception(error)
    return f"calibrate itself has failed ({type(error).__name__}: {error}). The terminal has the details."


def in_order_of_interest(warnings: Sequence[Caution], on_view: str) -> list[Caution]:
    """Sort warnings: first those about the set of factors `on_view`, and last those only about another set."""

    def rank(caution: Caution) -> int:
        sets = _SETS.findall(caution.message)
        if on_view in sets:
            return 0
        return 2 if sets else 1

    return [Caution(caution.code, in_page_words(caution.message)) for caution in sorted(warnings, key=rank)]
