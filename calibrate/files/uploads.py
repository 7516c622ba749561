"""A problem that came from a browser, with any tables and libraries that it names."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from calibrate.errors import InputError, listed
from calibrate.files.access import among_uploads
from calibrate.files.load import completed, parsed
from calibrate.files.tables.reader import is_workbook
from calibrate.files.workbook import layout
from calibrate.problem.document import Source


def _may_be_a_problem(name: str, content: bytes) -> bool:
    """A library is no problem, as it has no format; and nor is a workbook of tables."""
    if is_workbook(content, Path(name)):
        from calibrate.files.xlsx.reading import BookReader

        return BookReader(content, Path(name)).named(layout.SETTINGS) is not None
    if not name.lower().endswith(".toml"):
        return False
    with suppress(InputError):
        return "format" in parsed(content, Path(name)).document
    return True


def problem_among(files: Mapping[str, bytes]) -> str:
    """Return the name of the one uploaded file that holds a problem."""
    names = list(files) if len(files) == 1 else [name for name in files if _may_be_a_problem(name, files[name])]
    if len(names) != 1:
        found = f"{listed(names)} each hold one" if names else "None of these holds one"
        raise InputError(f"Choose one problem, with the tables that it names. {found}.")
    return names[0]


def load_upload(content: bytes, name: str, beside: Mapping[str, bytes] | None = None) -> Source:
    """Read an uploaded problem, which can name only the files `beside` it. Its `name` serves only for messages."""
    with among_uploads(beside or {}):
        return replace(completed(parsed(content, Path(name)), (), None), files=(), runs_files={})
