"""The text of a TOML file as a document, with hints for the usual slips; and a problem as that text."""

import re
import tomllib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import tomli_w

from calibrate.errors import InputError
from calibrate.files.access import BACKSLASHES
from calibrate.problem.document import Document, Source
from calibrate.problem.raw import RawKeys, RawValue
from calibrate.problem.table import Table

#: The order of the axes numbers the designs, and that of the others arranges the reports. TOML puts a table's plain
#: values before the tables within it, so those are written inline where their order would change.
_ORDERED_SECTIONS = ("population", "variables", "factors", "limit_states")
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|.)*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|\'[^\']*\'|#([^\n]*)', re.DOTALL
)


def _hint(line: str, error: str) -> str:
    """Return a sentence on the usual slip that a faulty line shows, after a space. It is empty if there is none."""
    if set(line) & set("“”‘’„\u00a0\u3000"):
        return ' It has curly quotes or hard spaces, as a word processor types them; use " and plain spaces.'
    if line.startswith("```"):
        return " Remove the lines of backticks that came with the copy."
    if re.search(r'"[^"]*\\', line) and re.search("escape|hex value", error, re.IGNORECASE):
        return f" {BACKSLASHES}."
    if not re.fullmatch(r"""([\w\s.\[\]-]|"[^"]*"|'[^']*')*""", line.partition("=")[0], re.ASCII):
        return ' A name with other than plain letters goes in quotes, as in "γ_G" = 1.35.'
    return ""


def parsed_toml(text: str, path: Path) -> Document:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        line_number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(line_number[1]) - 1].strip() if line_number else ""
        quotation = f"\n    {line[:200]}" if line else ""
        raise InputError(f"{path}: is not valid TOML: {error}.{_hint(line, str(error))}{quotation}") from None


def comments_in(text: str) -> list[str]:
    return [comment.strip() for comment in _STRING_OR_COMMENT.findall(text) if comment.strip()]


def _for_toml(value: object) -> RawValue:
    """Return a copy that TOML can hold, in which a table is a list of rows and 2.0 is 2."""
    if isinstance(value, dict):
        if "wide" in value and isinstance(table := value.get("rows"), Table):
            # The labels have the order of the first row's keys, so that row must have them all.
            first, *others = table.rows()
            value = value | {"rows": [dict.fromkeys(table.columns, "") | first, *others]}
        return {key: _for_toml(inner) for key, inner in value.items()}
    if isinstance(value, Table):
        return _for_toml(value.rows())
    if isinstance(value, list):
        return [_for_toml(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _key_text(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _inline(value: RawValue) -> str:
    """Return a value as it stands after an equals sign. Each table of a list has a line of its own."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key_text(key)} = {_inline(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list) and _has_header(value):
        return "[\n" + "".join(f"    {_inline(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")


def _has_header(value: RawValue) -> bool:
    """Whether tomli_w may write a value under a header, and so behind the plain values of its table."""
    return isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))


def _sections(table: RawKeys, path: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the text of the table at `path`, and then that of each table within it."""
    is_moved = any(_has_header(first) and not isinstance(second, dict) for first, second in pairwise(table.values()))
    if is_moved and path and path[-1] in _ORDERED_SECTIONS:
        header = ".".join(map(_key_text, path))
        yield f"[{header}]\n" + "".join(f"{_key_text(key)} = {_inline(value)}\n" for key, value in table.items())
        return
    plain = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if plain or not table:
        for key in reversed(path):
            plain = {key: plain}
        yield tomli_w.dumps(plain)
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _sections(value, (*path, key))


def toml_of(source: Source) -> bytes:
    """Return a problem as the content of a TOML file, with its tables written out and its comments at the top."""
    comments = "".join(
        f"# {line}\n" for comment in source.comments for line in comment.splitlines() if line.isprintable()
    )
    document = {key: _for_toml(value) for key, value in source.document.items()}
    return (comments + "\n".join(_sections(document))).encode()
