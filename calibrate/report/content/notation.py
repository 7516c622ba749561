"""Names and formulas as a code prints them: `gamma_G*G` is γ with the subscript G, times G."""

import re
from collections.abc import Collection, Mapping

from calibrate.findings.pieces import Piece, pieces_of
from calibrate.report.content.text import Rich, Span, joined

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega "
    "Gamma Delta Theta Lambda Sigma Phi Psi Omega"
)
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΣΦΨΩ", strict=True))
_SIGNS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", "-": "−"}
#: `gamma_Q[wind]` has the head "gamma", the tail "Q" and the label "wind". `psi0` has the digits "0".
_NAME = re.compile(r"(?P<head>[^\W\d_]+)(?:_(?P<tail>\w+)|(?P<digits>\d+))?(?:\[(?P<label>.*)\])?", re.DOTALL)


def symbol(name: str) -> str:
    """`gamma_Q[wind]` is γ with the subscript "Q, wind". A name that is a word, as `self_weight`, stays as it is."""
    parts = _NAME.fullmatch(name)
    if not parts:
        return name
    head = parts["head"]
    tail = parts["tail"] or ""
    is_word = len(head) > 2 or parts["digits"] or (head.isascii() and "_" in tail)
    if is_word and head not in _GREEK:
        return name
    subscripts = [*(tail or parts["digits"] or "").split("_"), parts["label"]]
    return Rich([Span(_GREEK.get(head, head)), Span(", ".join(filter(None, subscripts)), "sub")])


def _ends_operand(piece: Piece | None) -> bool:
    """Whether a sign after this piece is a binary operator, which has a space on each side."""
    return piece is not None and (piece.kind in ("number", "name", "label", "call") or piece.text in (")", "]"))


def _typeset_piece(piece: Piece, before: Piece | None, numbers: Mapping[str, str]) -> str:
    kind, text = piece
    if kind in ("name", "call") and text in numbers:
        return f"({numbers[text]})" if numbers[text].startswith("−") else numbers[text]
    if kind == "name":
        return text.strip("`") if text.startswith("`") else symbol(text)
    if kind == "function":
        return "ln" if text == "log" else text
    if text == "*":
        return " × " if numbers else " · "
    if text == ",":
        return ", "
    if kind == "word" or (kind == "sign" and text not in "()[]" and _ends_operand(before)):
        return f" {_SIGNS.get(text, text)} "
    return _SIGNS.get(text, text)


def typeset(formula: str, numbers: Mapping[str, str] | None = None, defined: Collection[str] | None = None) -> Rich:
    """Return a formula as it is printed, with the texts of `numbers` in the place of their names.

    If `defined` lists the user's own functions, then `numbers` may also replace a whole call of one of those, or of a
    function that no calculator has.
    """
    pieces = pieces_of(formula, defined is not None, defined or ())
    parts: list[str] = []
    is_exponent = False
    for before, piece, after in zip([None, *pieces], pieces, [*pieces[1:], None], strict=False):
        if piece.text in ("**", "^"):
            # Only a plain number is raised. Any other exponent stays on the line, after a ^.
            is_exponent = after is not None and after.kind == "number"
            parts.append("" if is_exponent else "^")
            continue
        text = _typeset_piece(piece, before, numbers or {})
        parts.append(Rich([Span(text, "sup")]) if is_exponent else text)
        is_exponent = False
    return joined(*parts)
