"""How a problem reaches the files that it names: on the disk, or among those that were uploaded with it."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from calibrate.cancellation import checkpoint
from calibrate.errors import InputError

MAX_BYTES = 500_000_000
#: The advice for a Windows path that TOML has mangled.
BACKSLASHES = (
    "Inside double quotes a backslash begins an escape. Write a path with forward slashes, as in "
    '"data/tests.csv", or put it in single quotes'
)


@dataclass(frozen=True)
class _Upload:
    """The files that were uploaded with a problem."""

    #: By each file's name in lower case: its content, and the name by which the problem has asked for it.
    contents: Mapping[str, bytes]
    asked_for: dict[str, str] = field(default_factory=dict)

    def path_of(self, name: str) -> Path | None:
        """Return the uploaded file of this name, or None. A browser tells no folders, so folders are ignored."""
        spelt = name.replace("\\", "/").removeprefix("./")
        file_name = spelt.rpartition("/")[2]
        if file_name.casefold() not in self.contents:
            return None
        other = self.asked_for.setdefault(file_name.casefold(), spelt)
        if other != spelt:
            raise InputError(f'an upload cannot tell "{name[:80]}" from "{other[:80]}". Give one another name')
        return Path(file_name)


_UPLOAD = ContextVar[_Upload | None]("upload", default=None)
_NAMED = ContextVar[list[Path] | None]("named", default=None)


@contextmanager
def among_uploads(files: Mapping[str, bytes]) -> Iterator[None]:
    """Within the block these files, by their names, are the only ones that exist."""
    token = _UPLOAD.set(_Upload({name.casefold(): content for name, content in files.items()}))
    try:
        yield
    finally:
        _UPLOAD.reset(token)


@contextmanager
def noting_named_files() -> Iterator[list[Path]]:
    """The list gets each file that a problem names within the block, whether or not it can be read."""
    named: list[Path] = []
    token = _NAMED.set(named)
    try:
        yield named
    finally:
        _NAMED.reset(token)


def named_file(folder: Path | None, name: str) -> Path:
    """The file that a problem names, even if it was named on Windows, or the locale cannot spell it.

    Every name in a problem becomes a path here. An uploaded problem has no `folder`.
    """
    if folder is None:
        upload = _UPLOAD.get()
        if upload and (path := upload.path_of(name)):
            return path
        raise InputError(
            f'an uploaded problem cannot read "{name[:80]}" from this machine. Choose that file together with the '
            'problem, or open the problem with "calibrate serve FILE"'
        )
    if sys.getfilesystemencoding() == "ascii":
        name = os.fsdecode(name.encode("utf-8", "surrogateescape"))
    path = folder / (name if os.path.lexists(folder / name) else name.replace("\\", "/"))
    if (named := _NAMED.get()) is not None:
        named.append(path)
    return path


def exists(path: Path) -> bool:
    upload = _UPLOAD.get()
    return path.name.casefold() in upload.contents if upload else path.exists()


def read_bytes(path: Path) -> bytes:
    """Return the content of a file on the disk or among the uploads. Any failure is an `InputError`."""
    checkpoint()
    if upload := _UPLOAD.get():
        return upload.contents[path.name.casefold()]
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES // 10**6} MB")
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        # In TOML's double quotes, the \t of "data\tests.csv" is a tab.
        hint = f". {BACKSLASHES}" if re.search(r"[\x00-\x1f]", str(path)) else ""
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error}){hint}") from None
