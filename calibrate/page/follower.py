"""The user's file, and the files that it names, read again whenever one of them is saved."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from calibrate.files.access import noting_named_files
from calibrate.files.load import load
from calibrate.problem.document import Source


class _Stamp(NamedTuple):
    """What changes when a file is saved. An editor that replaces the file gives it another inode."""

    size: int
    modified_ns: int
    inode: int


#: The stamp of each file, or None where it is missing.
_Stamps = dict[Path, _Stamp | None]


def _stamp(path: Path) -> _Stamp | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return _Stamp(status.st_size, status.st_mtime_ns, status.st_ino)


def _stamps(paths: Iterable[Path]) -> _Stamps:
    return {path: _stamp(path) for path in paths}


class FileFollower:
    def __init__(self, file: Path) -> None:
        self.file = file
        self._when_read: _Stamps = {}
        self._at_last_look: _Stamps = {}

    def read(self) -> Source:
        """Read the problem. Even if that fails, the files that it has named are followed from now on."""
        # With the stamps from before the reading, a file that is saved during it counts as changed.
        before = _stamps([self.file, *self._when_read])
        with noting_named_files() as named:
            try:
                source = load(self.file)
                named += source.files
            finally:
                after = _stamps([self.file, *named])
                self._when_read = {path: before.get(path, stamp) for path, stamp in after.items()}
        return source

    def has_changed(self) -> bool:
        """Whether a file differs from what was read, and has stayed the same since the last look."""
        now = _stamps(self._when_read)
        has_settled = now == self._at_last_look
        self._at_last_look = now
        return has_settled and now != self._when_read
