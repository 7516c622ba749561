"""Standard output and standard error, either of which may be closed, full, or a pipe that nobody reads."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from calibrate.errors import InputError

#: The C0 and C1 controls but the line break, and the marks that reverse the direction of what follows.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Put spaces in the place of control characters, which must not get from a user's text to the terminal."""
    return _CONTROLS.sub(" ", text)


def _discard(stream: TextIO) -> None:
    """Point a stream that has failed at the null device. Python flushes it as it ends, and would fail again."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


class Stream:
    """A stream whose failure does not stop the job. The error is kept in `failure`, and later text is dropped."""

    def __init__(self, stream: TextIO | None) -> None:
        self.is_closed = stream is None
        self.failure: OSError | None = None
        self._stream = stream or io.StringIO()
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            _discard(self._stream)

    def write(self, text: str) -> int:
        with self._noting_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_failure():
            self._stream.flush()

    def write_whole(self, text: str) -> None:
        """Write all of a text. An unbuffered stream may take only its start, and `write` would not say so."""
        if not hasattr(self._stream, "buffer"):
            self.write(text)
            return
        with self._noting_failure():
            self._stream.flush()
            rest = memoryview(text.encode())
            while rest:
                taken = self._stream.buffer.write(rest) or 0
                rest = rest[taken:]
            self._stream.flush()

    def require_written(self) -> None:
        """Raise `InputError` if standard output has failed, or `BrokenPipeError` if its reader has left."""
        self.flush()
        if isinstance(self.failure, BrokenPipeError):
            raise self.failure
        if self.failure:
            reason = self.failure.strerror or self.failure
            raise InputError(f"standard output: cannot be written ({reason}), so what it holds is not whole")


@contextmanager
def guarded_streams() -> Iterator[Stream]:
    """Make a `Stream` of both standard streams while a command runs, and give that of standard output."""
    for descriptor in (1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            # The next file to be opened would take this number, and a solver's log would go into it.
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    output = Stream(sys.stdout)
    errors = Stream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            yield output
        finally:
            output.flush()
            errors.flush()
