"""The user's file, and the files that it names, read again whenever one of them is saved."""

from collections.abc import Iterable
from pathlib import Path

from calibrate.files.access import noting_named_files
from calibrate.files.load import load
from calibrate.problem.document import Source

#: By file: its size, its time and its place on the disk; or None where it is missing.
Stamps = dict[Path, tuple[int, int, int] | None]


def _stamps(paths: Iterable[Path]) -> Stamps:
    def stamp(path: Path) -> tuple[int, int, int] | None:
        try:
            status = path.stat()
        except (OSError, ValueError):
            return None
        return status.st_size, status.st_mtime_ns, status.st_ino

    return {path: stamp(path) for path in paths}


class FileFollower:
    def __init__(self, file: Path) -> None:
        self.file = file
        #: As they were when they were last read, and at the last look.
        self._read: Stamps = {}
        self._seen: Stamps = {}

    def read(self) -> Source:
        """Even if this raises an error, the files that the problem has named are followed from now on."""
        before = _stamps([self.file, *self._read])
        with noting_named_files() as named:
            try:
                source = load(self.file)
                named += source.files
            finally:
                self._read = {path: before.get(path, stamp) for path, stamp in _stamps([self.file, *named]).items()}
        return source

    def has_changed(self) -> bool:
        """Whether a file differs from what was read, and has stayed the same since the last look."""
        last_seen, self._seen = self._seen, _stamps(self._read)
        return self._seen == last_seen != self._read
