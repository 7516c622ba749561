"""Text to tree. Only the syntax written here is accepted, and Python never sees the text."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from calibrate.errors import InputError
from calibrate.formulas.tree import COMPARISONS, Node, name, node, number

MAX_DEPTH = 200
MAX_LENGTH = 100_000

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NAME = r"[^\W\d][\w\u0300-\u036f]*"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?)
    | (?P<name>{_NAME}(?:\[[^\]]*\])?|`[^`]+`)
    | (?P<text>"[^"]*"|'[^']*')
    | (?P<sign>\*\*|<=|>=|==|!=|[-+*/^<>(),\[\]−–×·⋅∙∗÷≤≥≠])
    | (?P<other>\S))""",
    re.VERBOSE,
)
_SPELLINGS = {"^": "**", "−": "-", "–": "-", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", **dict.fromkeys("×·⋅∙∗", "*")}
#: The higher an operator's precedence, the more tightly it binds.
_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "**": 7}
#: A sign before an operand binds more tightly than a product, and less tightly than a power.
_SIGNS = {"+": "pos", "-": "neg"}
_PRECEDENCE |= dict.fromkeys(_SIGNS.values(), 6)


def is_name(text: str) -> bool:
    """Whether a formula can refer to `text`."""
    return re.fullmatch(_NAME, text) is not None and text not in ("and", "or")


def names_in(text: str, compared_with_text: bool = False, calls_too: bool = False) -> set[str]:
    """Return the names in a text, whether or not it is a valid formula.

    With `compared_with_text`, only those that are compared with a label count, as in material == "steel".
    With `calls_too`, the names of the functions that are called count too.
    """
    tokens = list(_TOKEN.finditer(text[:MAX_LENGTH].rstrip()))
    if compared_with_text:
        triples = zip(tokens, tokens[1:], tokens[2:], strict=False)
        compared = [(left, right) for left, sign, right in triples if sign["sign"] in ("==", "!=")]
        tokens = [token for left, right in compared if left["text"] or right["text"] for token in (left, right)]
    is_call = re.compile(r"\s*\(").match
    names = (token for token in tokens if token["name"] and (calls_too or not is_call(text, token.end())))
    return {_plain_name(token["name"]) for token in names}


def _plain_name(word: str) -> str:
    """A name, or a header without its backticks and line breaks."""
    return " ".join(word.strip("`").split()) if word.startswith("`") else word


def decimal_commas(text: str) -> list[str]:
    """The places such as 1,4 in max(1,4*D, L), where a comma that parts two arguments may be meant as a decimal mark.

    A call with a single comma needs it to part its two arguments, as in min(1,2*x) and max(0,1 - x). Of those, only
    one that reads as a factored load is doubted: max(1,4*D). A 1 that begins a reciprocal or a sum, as in
    min(1,1/a,1/b), is never doubted.
    """
    tokens = list(_TOKEN.finditer(text[:MAX_LENGTH].rstrip()))
    words = [_SPELLINGS.get(token[0].strip(), token[0].strip()) for token in tokens] + ["", ""]
    places = []
    for function, commas in _commas_by_call(words):
        if function not in ("min", "max"):
            continue
        for comma in commas:
            whole, decimals, operator = words[comma - 1], words[comma + 1], words[comma + 2]
            if not (whole.isdigit() and decimals.isdigit()):
                continue
            # A token's match begins with any space before it, and a decimal mark has no space on either side.
            if tokens[comma][0][0].isspace() or tokens[comma + 1][0][0].isspace():
                continue
            if decimals == "1" and operator in ("/", "+", "-"):
                continue
            is_factored_load = function == "max" and words[comma - 2] == "(" and whole != "0" and operator == "*"
            if len(commas) > 1 or is_factored_load:
                places.append(f"{whole},{decimals}")
    return places


def _commas_by_call(words: list[str]) -> list[tuple[str, list[int]]]:
    """For each bracket among the words: the word before it in lower case, and the positions of its own commas."""
    calls: list[tuple[str, list[int]]] = []
    open_calls: list[list[int]] = []
    for position, word in enumerate(words):
        if word in ("(", "["):
            open_calls.append([])
            calls.append((words[position - 1].lower() if word == "(" else "", open_calls[-1]))
        elif word in (")", "]"):
            del open_calls[-1:]
        elif word == "," and open_calls:
            open_calls[-1].append(position)
    return calls


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """The tree of a formula. Function calls stay as `call` nodes, for a scope to resolve."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than {MAX_LENGTH:,} characters")
    parser = _Parser(text)
    tree = parser.expression(0)
    parser.expect("end", "an operator")
    return tree


class _Token(NamedTuple):
    #: "number", "name", "text", "other" or "end". An operator, a bracket or a comma is its own kind.
    kind: str
    word: str
    #: Its position in the formula's text.
    start: int


def _token(match: re.Match[str]) -> _Token:
    group = str(match.lastgroup)
    word = _SPELLINGS.get(match[group], match[group])
    kind = word if group == "sign" or word in ("and", "or") else group
    return _Token(kind, word, match.start(group))


class _Parser:
    """Reads the tokens of one formula from left to right. `position` is that of the next token."""

    def __init__(self, text: str) -> None:
        self.text = text.rstrip()
        self.tokens = [_token(match) for match in _TOKEN.finditer(self.text)]
        self.tokens.append(_Token("end", "", len(self.text)))
        self.position = 0

    @property
    def kind(self) -> str:
        """The kind of the next token."""
        return self.tokens[self.position].kind

    def refusal(self, wanted: str) -> InputError:
        kind, word, start = self.tokens[self.position]
        met = "the end" if kind == "end" else f'"{word[:30]}" at character {start + 1}'
        return InputError(f'expected {wanted} but found {met} of "{self.text[max(0, start - 40) : start + 30]}"')

    def expect(self, kind: str, wanted: str) -> None:
        """Pass over the next token, which must be of this `kind`. `wanted` describes it for the error."""
        if self.kind != kind:
            raise self.refusal(wanted)
        self.position += 1

    def expression(self, depth: int) -> Node:
        """Read operands and operators up to a comma, a closing bracket or the end, by Dijkstra's shunting yard.

        Only brackets recurse, so the deepest formula stays within Python's limit of recursion.
        """
        operands: list[Node] = []
        operators: list[str] = []
        while True:
            while self.kind in _SIGNS and len(operators) <= 2 * MAX_DEPTH:
                operators.append(_SIGNS[self.kind])
                self.position += 1
            # Each sign or power that still waits for its operand is one level of nesting.
            nesting = sum(_PRECEDENCE[op] >= _PRECEDENCE["neg"] for op in operators)
            if self.kind == "(" and operators and operators[-1] in _SIGNS.values():
                # A sign before a bracket is one level with it, not two.
                nesting -= 1
            operands.append(self.operand(depth + nesting))
            following = self.kind
            _apply_operators(operators, operands, following)
            if following not in _PRECEDENCE:
                return operands[0]
            operators.append(following)
            self.position += 1

    def operand(self, depth: int) -> Node:
        """Read a number, a text, a name, a call, a list, or an expression in brackets."""
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")
        kind, word, _ = self.tokens[self.position]
        if kind not in ("number", "text", "name", "(", "["):
            raise self.refusal("a number or a name")
        self.position += 1
        if kind == "number":
            if not math.isfinite(float(word)):
                raise InputError(f"the number {word[:30]} is too large")
            return number(float(word))
        if kind == "text":
            return node("text", value=word[1:-1])
        if kind == "name":
            if self.kind != "(":
                return name(_plain_name(word))
            self.position += 1
        # What is left has just opened a bracket. Only a call and a list may have several items in it.
        items = [self.expression(depth + 1)]
        while kind != "(" and self.kind == ",":
            self.position += 1
            items.append(self.expression(depth + 1))
        closing = "]" if kind == "[" else ")"
        self.expect(closing, f'an operator or "{closing}"')
        if kind == "(":
            return items[0]
        return node("list", *items) if kind == "[" else node("call", *items, value=word)


def _apply_operators(operators: list[str], operands: list[Node], following: str) -> None:
    """Apply the waiting operators that bind at least as tightly as the `following` token. Both stacks are changed.

    None is applied before a power, because a**b**c is a**(b**c).
    """
    while operators and following != "**" and _PRECEDENCE[operators[-1]] >= _PRECEDENCE.get(following, 0):
        op = operators.pop()
        right = operands.pop()
        if op in _SIGNS.values():
            operands.append(node("neg", right) if op == "neg" else right)
            continue
        left = operands.pop()
        operands.append(node(op, left, right))
        if op in COMPARISONS and following in COMPARISONS:  # a < b < c is a < b and b < c
            operators.append("and")
            operands.append(right)
