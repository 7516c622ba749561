"""What Excel allows. It calls a file damaged if one formula passes a limit."""

import re
from dataclasses import dataclass

LONGEST_TEXT = 32_767
LONGEST_FORMULA = 8192
MOST_ARGUMENTS = 255
MOST_COLUMNS = 16_384
DEEPEST_CALL = 64
_LONGEST_LITERAL = 255
#: A text in quotes, a sheet's name in quotes, the opening of a call, a plain bracket or a comma.
_TOKEN = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|\w\(|[(),]""")


@dataclass(slots=True)
class _OpenBracket:
    #: How many calls it lies in, counting its own.
    call_depth: int
    arguments_so_far: int = 1


def formula_fault(text: str) -> str | None:
    """Return the limit that a cell formula passes, in words that follow "a formula would"; or else None."""
    # The equals sign counts too.
    if len(text) >= LONGEST_FORMULA:
        return f"be longer than the {LONGEST_FORMULA:,} characters that Excel allows"
    brackets = [_OpenBracket(0)]
    for token in _TOKEN.findall(text):
        if token[0] == '"' and len(token) - 2 > _LONGEST_LITERAL:
            return f"hold a text of more than the {_LONGEST_LITERAL} characters that Excel allows"
        if token[-1] == "(":
            calls_opened = 0 if token == "(" else 1
            brackets.append(_OpenBracket(brackets[-1].call_depth + calls_opened))
        elif token == ")":
            brackets.pop()
        elif token == ",":
            brackets[-1].arguments_so_far += 1
        if brackets[-1].call_depth > DEEPEST_CALL:
            return f"nest more than the {DEEPEST_CALL} functions that Excel allows"
        if brackets[-1].arguments_so_far > MOST_ARGUMENTS:
            return f"have more than the {MOST_ARGUMENTS} arguments that Excel allows"
    return None
