"""Writing a file so that the earlier one stays whole until the new one is."""

import os
import secrets
import shutil
import stat
import zipfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from calibrate.errors import InputError


def _temporary_path(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


def _refusal(path: Path, error: OSError | ValueError) -> InputError:
    hint = " If it is open in another program, close it." if isinstance(error, PermissionError) else ""
    return InputError(f"{path}: cannot be written ({getattr(error, 'strerror', None) or error}).{hint}")


def _real(path: Path) -> Path:
    """Follow the links of a path. Unlike `Path.resolve`, this leaves a loop of links for the system to report."""
    return Path(os.path.realpath(path))


def same_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except OSError:
        return _real(a) == _real(b)


def _holds_a_problem(path: Path) -> bool:
    if path.suffix.lower() == ".toml":
        return True
    if not zipfile.is_zipfile(path):
        return False
    from calibrate.files.workbook.marks import is_problem_workbook

    return is_problem_workbook(path)


def _check_replaceable(path: Path) -> None:
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return
    if stat.S_ISDIR(mode):
        raise InputError(f"{path}: is a folder; give a file name")
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: is not an ordinary file")
    # This fails if the file is read-only, or if Excel has it open on Windows.
    path.open("r+b").close()
    if _holds_a_problem(path):
        raise InputError(f"{path}: holds a problem, and is never overwritten; choose another name")


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that is an input, holds a problem or cannot be written. Nothing is left behind."""
    try:
        if any(same_file(path, source) for source in inputs):
            raise InputError(f"{path}: is an input of this job, and is never overwritten; choose another name")
        _check_replaceable(path)
        folder = next((parent for parent in _real(path).parents if parent.exists()), None)
        if folder is None:
            raise InputError(f"{path}: cannot be written, as there is no such drive")
        probe = _temporary_path(folder / path.name)
        probe.touch(exist_ok=False)
        probe.unlink()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise _refusal(path, error) from None


def write_files(files: Mapping[Path, bytes], inputs: Collection[Path] = ()) -> None:
    """Write each content to its path. No file is replaced until all the new ones are whole, and no input ever is."""
    for path in files:
        check_writable(path, inputs)
    drafts = {path: _temporary_path(_real(path)) for path in files}
    try:
        for path, draft in drafts.items():
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(_real(path))
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
