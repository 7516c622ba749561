"""Writing a file so that the earlier one stays whole until the new one is."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from calibrate.errors import InputError


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


def _refusal(path: Path, error: OSError) -> InputError:
    hint = " If it is open in another program, close it." if isinstance(error, PermissionError) else ""
    return InputError(f"{path}: cannot be written ({error.strerror or error}).{hint}")


def same_file(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that is an input or cannot be written. Nothing is left behind."""
    try:
        if any(same_file(path, source) for source in inputs):
            raise InputError(f"{path}: is an input of this job, and is never overwritten; choose another name")
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give a file name")
        if path.exists():
            if not path.is_file():
                raise InputError(f"{path}: is not an ordinary file")
            path.open("r+b").close()
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        probe = _beside(folder / path.name)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _refusal(path, error) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` only if the block ends well."""
    target = path.resolve()
    draft = _beside(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        if draft.exists():
            draft.unlink()
