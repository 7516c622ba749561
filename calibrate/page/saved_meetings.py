"""Each meeting is saved as it goes, in a file of its own, so that it can be taken up again even after a crash.

The file is JSON. It has each of the meeting's `problems` once, as the text of a problem file. Its `settings`, and
those of each pin, name one of them, and list the changes to it. Its first line, the head, says which meeting it is, so
that a list of meetings need read no more.
"""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from threading import Lock, Timer

from calibrate.errors import Caution, InputError
from calibrate.files.toml import toml_of
from calibrate.files.uploads import load_upload
from calibrate.files.writing import write_files
from calibrate.page.changes import Change
from calibrate.page.documents import MeetingContent
from calibrate.page.fields import Field
from calibrate.page.pins import Pin, Pins
from calibrate.page.settings import OriginalProblem, Settings
from calibrate.page.wording import reason_of
from calibrate.report.json import Data

FORMAT = 1
#: So many of the latest meetings are offered, and so many are looked through for one on the user's file.
_MOST_OFFERED = 8
_MOST_SEARCHED = 100
#: In seconds: the wait for a further change before one is saved.
_DELAY = 0.25


def folder() -> Path:
    return Path(os.environ.get("CALIBRATE_MEETINGS") or Path.home() / ".calibrate" / "meetings")


@dataclass(frozen=True)
class SavedMeeting:
    """Where a meeting is saved, and what a list of meetings says of it."""

    path: Path
    #: The name of the problem's file; and its whole path, if the page followed it.
    name: str
    followed: str | None
    saved_at: datetime | None = None
    pin_count: int = 0

    @classmethod
    def new(cls, name: str, followed: Path | None) -> SavedMeeting:
        """Choose a file for a meeting that begins now. Nothing is written yet."""
        path = folder() / f"{datetime.now().astimezone():%Y-%m-%d-%H%M%S}-{secrets.token_hex(4)}.json"
        return cls(path, name, str(followed.resolve()) if followed else None)

    def is_on(self, file: Path | None) -> bool:
        """Whether the meeting followed this file."""
        return file is not None and self.followed == str(file.resolve())

    @property
    def words(self) -> str:
        pins = "1 pin" if self.pin_count == 1 else f"{self.pin_count} pins"
        return f"{self.name}, saved on {self.saved_at:%Y-%m-%d at %H:%M}, with {pins}"


def _read_head(path: Path) -> SavedMeeting | None:
    """Read the first line of a meeting's file. One that is damaged, or of a later release, gives None."""
    with suppress(OSError, ValueError, KeyError, TypeError), path.open(encoding="ascii") as lines:
        head = json.loads(lines.readline().rstrip().removesuffix(",") + "}")
        if head["format"] == FORMAT:
            saved_at = datetime.fromisoformat(head["saved_at"])
            return SavedMeeting(path, str(head["name"]), head["followed"], saved_at, int(head["pin_count"]))
    return None


def latest_meetings(file: Path | None) -> list[SavedMeeting]:
    """Return the latest few meetings, the latest first. The latest on the user's `file` is among them."""
    meetings: list[SavedMeeting] = []
    with suppress(OSError):
        paths = sorted(folder().glob("*.json"), key=lambda path: -path.stat().st_mtime_ns)
        for path in paths[:_MOST_SEARCHED]:
            is_full = len(meetings) >= _MOST_OFFERED
            if is_full and (file is None or any(meeting.is_on(file) for meeting in meetings)):
                break
            meeting = _read_head(path)
            if meeting and (not is_full or meeting.is_on(file)):
                meetings.append(meeting)
    return meetings


def _settings_data(settings: Settings) -> Data:
    return {
        "problem": settings.edited.original.identity,
        "changes": list(map(asdict, settings.edited.changes)),
        "shown": settings.shown,
        "values": dict(settings.values),
        "holds": dict(settings.hold_choices),
    }


def _pin_data(pin: Pin) -> Data:
    return {"name": pin.name, "factors": dict(pin.factors), "settings": _settings_data(pin.settings)}


def _original_data(original: OriginalProblem) -> Data:
    return {
        "text": toml_of(original.source).decode(),
        "holds": dict(original.held_values),
        "earlier_changes": list(original.earlier_changes),
        "warnings": list(map(asdict, original.source.cautions)),
    }


def _change_in(data: Data) -> Change:
    field = data["field"]
    as_tuples = {"key": tuple(field["key"]), "choices": tuple(field["choices"])}
    return Change(Field(**field | as_tuples), data["text"])


def _original_in(data: Data, identity: str, name: str) -> OriginalProblem:
    cautions = tuple(Caution(**warning) for warning in data["warnings"])
    source = replace(load_upload(data["text"].encode(), name + ".toml"), cautions=cautions)
    return replace(OriginalProblem.of(source, data["earlier_changes"]), identity=identity, held_values=data["holds"])


def _content_in(data: Data, name: str) -> MeetingContent:
    """Build a meeting from the JSON of its file. `name` is that of its problem, for messages."""

    @cache
    def original(identity: str) -> OriginalProblem:
        return _original_in(data["problems"][identity], identity, name)

    def settings(saved: Data) -> Settings:
        edited = original(saved["problem"]).edited(list(map(_change_in, saved["changes"])))
        return Settings(edited, saved["shown"], saved["values"], saved["holds"])

    def pins(saved: list[Data]) -> tuple[Pin, ...]:
        return tuple(Pin(pin["name"], settings(pin["settings"]), pin["factors"]) for pin in saved)

    return MeetingContent(
        file_problem=original(data["problem"]),
        settings=settings(data["settings"]),
        pins=Pins(pins(data["pins"]), pins(data["removed"])),
    )


def read_meeting(saved: SavedMeeting) -> MeetingContent:
    """Read a saved meeting, whose pins then lack their results. Raises `InputError` if its file is damaged."""
    try:
        return _content_in(json.loads(saved.path.read_bytes()), saved.name)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{saved.path}: is damaged, or cannot be read ({type(error).__name__}: {error})") from None


class MeetingSaver:
    """Writes one meeting's file. Any thread may use it.

    `report` is called with the reason why the meeting cannot be saved, and with "" once it can again.
    """

    def __init__(self, saved: SavedMeeting, report: Callable[[str], None]) -> None:
        self._saved = saved
        self._report = report
        #: The first guards `_unsaved`. The second is held while the file is written.
        self._lock = Lock()
        self._writing = Lock()
        self._unsaved: MeetingContent | None = None
        self._fault = ""
        #: The data of each problem in the file by its identity, which is kept since TOML is slow to write.
        self._problems: dict[str, Data] = {}

    def save_soon(self, content: MeetingContent) -> None:
        """Save this content after a short wait, unless newer content has come by then."""
        with self._lock:
            is_planned = self._unsaved is not None
            self._unsaved = content
        if not is_planned:
            timer = Timer(_DELAY, self.save_now)
            timer.daemon = True
            timer.start()

    def save_now(self) -> None:
        """Save at once what `save_soon` was last given, if that is still unsaved."""
        with self._writing:
            with self._lock:
                content = self._unsaved
                self._unsaved = None
            if content is None:
                return
            fault = ""
            try:
                write_files({self._saved.path: self._text_of(content).encode()})
            except Exception as error:
                fault = reason_of(error)
            if fault != self._fault:
                self._fault = fault
                self._report(fault)

    def _text_of(self, content: MeetingContent) -> str:
        """Return the file's text: one JSON object, with the keys of its head on the first line."""
        pins = content.pins
        originals = [content.file_problem, content.settings.edited.original]
        originals += [pin.settings.edited.original for pin in (*pins.kept, *pins.removed)]
        by_identity = {original.identity: original for original in originals}
        self._problems = {
            identity: self._problems.get(identity) or _original_data(original)
            for identity, original in by_identity.items()
        }
        head = {
            "format": FORMAT,
            "name": self._saved.name,
            "followed": self._saved.followed,
            "pin_count": len(pins.kept),
            "saved_at": datetime.now().astimezone().isoformat(timespec="seconds"),
        }
        body = {
            "problem": content.file_problem.identity,
            "settings": _settings_data(content.settings),
            "pins": list(map(_pin_data, pins.kept)),
            "removed": list(map(_pin_data, pins.removed)),
            "problems": self._problems,
        }
        return json.dumps(head).removesuffix("}") + ",\n" + json.dumps(body).removeprefix("{") + "\n"
