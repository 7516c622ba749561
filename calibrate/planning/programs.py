"""One run of another program: a command, or a Python function. Only the command line or Python can name one."""

from __future__ import annotations

import inspect
import json
import math
import numbers
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock
from typing import IO

from calibrate.cancellation import CancelledError
from calibrate.errors import InputError
from calibrate.planning import watchdog

#: Only this much of the end of a run's output is read.
_TAIL_BYTES = 1 << 20


@dataclass(frozen=True)
class RunOutput:
    #: The finite numbers that the run gave, by their names.
    results: dict[str, float]
    #: Why the model's own result is not among them. Empty if it is.
    failure: str = ""


def _output_of(answer: object, result: str, shown: str) -> RunOutput:
    """Return the finite numbers in `answer`, which should be a dictionary that has the key `result`.

    `shown` is how a message quotes the answer.
    """
    results = {}
    if isinstance(answer, Mapping):
        for name, value in answer.items():
            value = value.item() if getattr(value, "size", None) == 1 else value
            with suppress(OverflowError):
                if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
                    results[name] = float(value)
    if result not in results:
        return RunOutput({}, f'it gave no number for "{result}", but {shown}')
    return RunOutput(results)


class Program(ABC):
    """A way to make one run of a model. Several threads may use it at once."""

    @abstractmethod
    def run(self, arguments: Mapping[str, float], result: str) -> RunOutput:
        """Make one run at these `arguments`. It has failed unless it gives a number named `result`."""

    def close(self) -> None:  # noqa: B027
        """End the runs that are under way. Each of those raises `CancelledError`."""


class PythonProgram(Program):
    """A Python function. It gets the arguments by name, or in their order if its own have other names."""

    def __init__(self, function: Callable[..., object], names: Sequence[str]) -> None:
        self._function = function
        self._by_name = True
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            self._by_name = False
            return
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError:
            self._by_name = False
            try:
                signature.bind(*names)
            except TypeError:
                raise InputError(f"the function must take the model's arguments: {', '.join(names)}") from None

    def run(self, arguments: Mapping[str, float], result: str) -> RunOutput:
        try:
            answer = self._function(**arguments) if self._by_name else self._function(*arguments.values())
        except Exception as error:
            return RunOutput({}, f"it raised {error!r:.200}")
        return _output_of(answer if isinstance(answer, Mapping) else {result: answer}, result, f"{answer!r:.200}")


def _last_line(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    lines = file.read().decode("utf-8", "replace").lstrip("\ufeff").strip().splitlines()
    return lines[-1].strip() if lines else ""


def _words_of(command: str) -> list[str]:
    """Split a command into words as a shell would. On Windows a backslash is part of a path."""
    try:
        words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    except ValueError as error:
        raise InputError(f"the command cannot be split into words ({error})") from None
    if not words or (found := shutil.which(words[0])) is None:
        raise InputError(f'there is no program "{words[0] if words else ""}" that can be run')
    # Windows finds a batch file only by its whole name.
    return [found if sys.platform == "win32" else words[0], *words[1:]]


class CommandProgram(Program):
    """A command that reads its arguments as JSON, and prints its results as JSON on its last line.

    It is run without a shell, in the current folder, and in a process group of its own.
    """

    def __init__(self, command: str, timeout: float | None) -> None:
        self._words = _words_of(command)
        self._timeout = timeout
        self._lock = Lock()
        self._is_closed = False
        self._watchdog: subprocess.Popen[str] | None = None
        self._folder = ""

    def _tell_watchdog(self, line: str) -> None:
        if self._watchdog is not None:
            with suppress(OSError):
                print(line, file=self._watchdog.stdin, flush=True)

    def _start(self, stdin: IO[bytes], stdout: IO[bytes], stderr: IO[bytes]) -> tuple[subprocess.Popen[bytes], str]:
        """Start a run, and the watchdog if this is the first. Return the run's process and its temporary folder."""
        with self._lock:
            if self._is_closed:
                raise CancelledError
            if self._watchdog is None:
                self._folder = tempfile.mkdtemp(prefix="calibrate-runs-")
                script = [sys.executable, "-I", "-S", watchdog.__file__, self._folder]
                self._watchdog = subprocess.Popen(
                    script,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    text=True,
                    start_new_session=True,
                )
            folder = tempfile.mkdtemp(dir=self._folder)
            environment = os.environ | {"CALIBRATE_RUN_FOLDER": folder}
            try:
                process = subprocess.Popen(
                    self._words, stdin=stdin, stdout=stdout, stderr=stderr, env=environment, start_new_session=True
                )
            except OSError as error:
                raise InputError(f'--program: "{self._words[0]}" cannot be started ({error.strerror})') from None
            self._tell_watchdog(f"+{process.pid}")
        return process, folder

    def _status_of(self, process: subprocess.Popen[bytes]) -> int | None:
        """Wait for a run, and return its exit status, or None if it ran out of time. Nothing of it is left running."""
        try:
            return process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            return None
        finally:
            watchdog.end_process_tree(process.pid)
            process.wait()
            with self._lock:
                self._tell_watchdog(f"-{process.pid}")

    def run(self, arguments: Mapping[str, float], result: str) -> RunOutput:
        # Files serve for pipes, which a process that the run leaves behind would hold open.
        with tempfile.TemporaryFile() as stdin, tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            stdin.write(json.dumps(dict(arguments)).encode() + b"\n")
            stdin.seek(0)
            process, folder = self._start(stdin, stdout, stderr)
            status = self._status_of(process)
            shutil.rmtree(folder, ignore_errors=True)
            line = _last_line(stdout)
            complaint = _last_line(stderr)
        if status != 0 and self._is_closed:
            raise CancelledError
        if status is None:
            return RunOutput({}, f"it took more than {self._timeout:g} s")
        if status != 0:
            reason = f": {complaint:.200}" if complaint else ""
            return RunOutput({}, f"it ended with status {status}{reason}")
        try:
            answer = json.loads(line)
        except (ValueError, RecursionError):
            answer = None
        return _output_of(answer, result, f"the last line of its output was {line!r:.200}")

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._watchdog is not None:
                self._watchdog.communicate()
                self._watchdog = None
