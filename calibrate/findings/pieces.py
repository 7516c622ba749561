"""The text of a formula cut into pieces, so that it can be typeset and have its numbers put in."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

#: The functions that a reader can work with a calculator. Any other call is replaced by its value.
CALCULATOR = {"exp", "log", "log10", "sqrt", "abs", "min", "max", "where", "ceil", "floor"}
CALCULATOR |= {"sin", "cos", "tan", "asin", "acos", "atan", "tanh"}
_PIECE = re.compile(
    r"""(?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9_]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<word>(?:and|or)\b)
      | (?P<name>[^\W\d][\w\u0300-\u036f]*(?:\[[^\]]*\])? | `[^`]*`)
      | (?P<label>"[^"]*"|'[^']*')
      | (?P<sign>\*\*|<=|>=|==|!=|\S)""",
    re.VERBOSE,
)


class Piece(NamedTuple):
    """One token of a formula."""

    #: "number", "name", "word" (and, or), "label" (text in quotes), "sign" (an operator, a bracket or a comma),
    #: "function" (a name before a bracket) or "call" (a function together with its arguments).
    kind: str
    text: str


def _after_closing_bracket(tokens: Sequence[re.Match[str]], opening: int) -> int:
    """Return the place after the bracket that closes the one at `opening`, or the end if none does."""
    depth = 0
    for index in range(opening, len(tokens)):
        depth += {"(": 1, ")": -1}.get(tokens[index][0], 0)
        if depth == 0:
            return index + 1
    return len(tokens)


def pieces_of(formula: str, whole_calls: bool = False, defined: Collection[str] = ()) -> list[Piece]:
    """Cut the text of a formula into its tokens.

    With `whole_calls`, a call is one piece if its function is among the `defined` ones or no calculator has it.
    """
    tokens = list(_PIECE.finditer(formula))
    pieces = []
    index = 0
    while index < len(tokens):
        token = tokens[index]
        index += 1
        kind = str(token.lastgroup)
        text = token[0]
        if kind == "name" and index < len(tokens) and tokens[index][0] == "(":
            kind = "function"
        if kind == "function" and whole_calls and (text not in CALCULATOR or text in defined):
            index = _after_closing_bracket(tokens, index)
            kind = "call"
            text = formula[token.start() : tokens[index - 1].end()]
        pieces.append(Piece(kind, text))
    return pieces


def definitions_behind(formulas: Collection[str], define: Mapping[str, object]) -> list[str]:
    """Return the keys of `[define]` that the formulas use, each after the definitions that it uses itself."""
    keys = {key.partition("(")[0].strip(): key for key in define}

    def used(formula: object) -> list[str]:
        names = (piece.text for piece in pieces_of(str(formula)) if piece.kind in ("name", "function"))
        return [keys[name] for name in names if name in keys]

    # This is a depth-first search. A key is stacked a second time, as ready, below the keys that it uses.
    ordered: dict[str, None] = {}
    seen: set[str] = set()
    stack = [(key, False) for formula in formulas for key in used(formula)][::-1]
    while stack:
        key, ready = stack.pop()
        if ready:
            ordered[key] = None
        elif key not in seen:
            seen.add(key)
            stack += [(key, True), *((inner, False) for inner in reversed(used(define[key])))]
    return list(ordered)
