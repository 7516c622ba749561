"""The text of a TOML file as a document, with hints for the usual slips; and a problem as that text."""

import re
import tomllib
from pathlib import Path

import tomli_w

from calibrate.errors import InputError
from calibrate.files.access import BACKSLASHES
from calibrate.problem.document import Document, Source
from calibrate.problem.raw import RawValue
from calibrate.problem.table import Table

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


def toml_of(source: Source) -> bytes:
    """Return a problem as the content of a TOML file, with its tables written out and its comments at the top."""
    comments = "".join(
        f"# {line}\n" for comment in source.comments for line in comment.splitlines() if line.isprintable()
    )
    return (comments + tomli_w.dumps(_for_toml(source.document))).encode()
