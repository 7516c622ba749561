"""Text to tree. Only the syntax written here is accepted, and Python never sees the text."""

import math
import re
import sys
from functools import lru_cache

from calibrate.errors import InputError
from calibrate.formulas.tree import COMPARISONS, Node, name, node, number

MAX_DEPTH = 200
MAX_LENGTH = 100_000
# One level of nesting can take a stack frame for each rank of operator.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 12 * MAX_DEPTH))

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NAME = r"[^\W\d][\w\u0300-\u036f]*"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?)
    | (?P<name>{_NAME}(?:\[[^\]]*\])?)
    | (?P<text>"[^"]*"|'[^']*')
    | (?P<sign>\*\*|<=|>=|==|!=|[-+*/^<>(),−–×≤≥])
    | (?P<other>\S))""",
    re.VERBOSE,
)
_SPELLINGS = {"^": "**", "−": "-", "–": "-", "×": "*", "≤": "<=", "≥": ">="}
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "**": 7}
_UNARY = 6


def is_name(text: str) -> bool:
    """Whether a formula can refer to `text`."""
    return re.fullmatch(_NAME, text) is not None and text not in ("and", "or")


def names_in(text: str, compared_with_text: bool = False) -> set[str]:
    """The names in a text, whether or not it is a valid formula; or only those compared with a label."""
    tokens = list(_TOKEN.finditer(text[:MAX_LENGTH].rstrip()))
    if compared_with_text:
        triples = zip(tokens, tokens[1:], tokens[2:], strict=False)
        pairs = [(a, b) for a, sign, b in triples if sign["sign"] in ("==", "!=")]
        tokens = [token for a, b in pairs if a["text"] or b["text"] for token in (a, b)]
    return {token["name"] for token in tokens if token["name"]}


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """The tree of a formula. Function calls stay as `call` nodes, for a scope to resolve."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than {MAX_LENGTH:,} characters")
    parser = _Parser(text)
    tree = parser.expression(0, 0)
    parser.expect("end", "an operator")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text.rstrip()
        self.tokens = [self._token(match) for match in _TOKEN.finditer(self.text)]
        self.tokens.append(("end", "", len(self.text)))
        self.at = 0

    @staticmethod
    def _token(match: re.Match[str]) -> tuple[str, str, int]:
        group = str(match.lastgroup)
        word = _SPELLINGS.get(match[group], match[group])
        return word if group == "sign" or word in ("and", "or") else group, word, match.start(group)

    @property
    def kind(self) -> str:
        return self.tokens[self.at][0]

    def refusal(self, wanted: str) -> InputError:
        kind, word, start = self.tokens[self.at]
        found = "the end" if kind == "end" else f'"{word[:30]}" at character {start + 1}'
        return InputError(f'expected {wanted} but found {found} of "{self.text[max(0, start - 40) : start + 30]}"')

    def expect(self, kind: str, wanted: str) -> None:
        if self.kind != kind:
            raise self.refusal(wanted)
        self.at += 1

    def expression(self, above: int, depth: int) -> Node:
        """The operators that bind more tightly than `above`."""
        left = self.operand(depth)
        compared = None
        while _BINDING.get(self.kind, 0) > above:
            op = self.kind
            self.at += 1
            right = self.expression(_UNARY, depth + 1) if op == "**" else self.expression(_BINDING[op], depth)
            if op in COMPARISONS:
                left = node("and", left, node(op, compared, right)) if compared else node(op, left, right)
                compared = right
            else:
                left = node(op, left, right)
        return left

    def operand(self, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")
        kind, word, _ = self.tokens[self.at]
        if kind not in ("number", "text", "name", "(", "+", "-"):
            raise self.refusal("a number or a name")
        self.at += 1
        if kind == "number":
            if not math.isfinite(float(word)):
                raise InputError(f"the number {word[:30]} is too large")
            return number(float(word))
        if kind == "text":
            return node("text", value=word[1:-1])
        if kind in ("+", "-"):
            # A sign before a bracket is one level of nesting with it, not two.
            inner = self.expression(_UNARY, depth + (self.kind != "("))
            return inner if kind == "+" else node("neg", inner)
        if kind == "name" and self.kind != "(":
            return name(word)
        self.at += kind == "name"
        arguments = [self.expression(0, depth + 1)]
        while kind == "name" and self.kind == ",":
            self.at += 1
            arguments.append(self.expression(0, depth + 1))
        self.expect(")", 'an operator or ")"')
        return node("call", *arguments, value=word) if kind == "name" else arguments[0]
