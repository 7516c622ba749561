"""The finished scenarios of a study, kept as JSON so that an interrupted study resumes."""

import json
import re
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from calibrate.errors import InputError
from calibrate.studies.data import Data


def _checksum(data: Data) -> str:
    return sha256(json.dumps(data).encode()).hexdigest()


class Checkpoints:
    """A folder with a file for each finished task. With no folder, nothing is kept.

    A file is named after its key, which is a digest of everything that the result depends on.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def read(self, key: str) -> Data | None:
        """Return the kept result, or None if its file is missing, was cut short or has been changed."""
        if self._folder is None:
            return None
        with suppress(OSError, ValueError, RecursionError):
            data = json.loads((self._folder / f"{key}.json").read_text("utf-8"))
            if isinstance(data, dict):
                kept_checksum = data.pop("checksum", None)
                if kept_checksum == _checksum(data):
                    return data
        return None

    def write(self, key: str, data: Data) -> None:
        """Keep a result. A failure is not kept, so its task runs again."""
        if self._folder is None or "error" in data:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / f"{key}.json").write_text(json.dumps(data | {"checksum": _checksum(data)}), "utf-8")
        except OSError as error:
            raise InputError(f"{self._folder}: finished scenarios cannot be kept there ({error.strerror})") from None

    def clear(self) -> None:
        """Remove this folder's results, and the folder if it holds nothing else."""
        if self._folder is None:
            return
        with suppress(OSError):
            for path in self._folder.glob("*.json"):
                if re.fullmatch("[0-9a-f]{64}", path.stem):
                    path.unlink()
            self._folder.rmdir()
