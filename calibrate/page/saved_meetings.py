"""Each meeting is saved as it goes, in a file of its own, so that it can be taken up again even after a crash.

The file is JSON. It has each of the meeting's `problems` once, as the text of a problem file. Its `settings`, and
those of each pin, name one of them, and list the changes to it.
"""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from threading import Lock, Timer
from typing import Any

from calibrate.errors import Caution, InputError
from calibrate.files.toml import toml_of
from calibrate.files.uploads import load_upload
from calibrate.files.writing import write_files
from calibrate.page.changes import Change
from calibrate.page.documents import MeetingContent
from calibrate.page.fields import Field
from calibrate.page.pins import Pin, Pins
from calibrate.page.settings import Original, Settings
from calibrate.page.wording import reason_of

FORMAT = 1
#: So many of the latest meetings are offered, and so many are looked through for one on the user's file.
_MOST_OFFERED, _MOST_SEARCHED = 8, 100
#: In seconds: the wait for a further change before one is saved.
_DELAY = 0.25
Data = dict[str, Any]


def folder() -> Path:
    return Path(os.environ.get("CALIBRATE_MEETINGS") or Path.home() / ".calibrate" / "meetings")


@dataclass(frozen=True)
class SavedMeeting:
    path: Path
    #: The name of the problem's file; and its whole path, if the page followed it.
    name: str
    followed: str | None
    saved_at: datetime | None = None
    pin_count: int = 0

    @classmethod
    def new(cls, name: str, followed: Path | None) -> SavedMeeting:
        path = folder() / f"{datetime.now().astimezone():%Y-%m-%d-%H%M%S}-{secrets.token_hex(4)}.json"
        return cls(path, name, str(followed.resolve()) if followed else None)

    def is_on(self, file: Path | None) -> bool:
        return file is not None and self.followed == str(file.resolve())

    @property
    def words(self) -> str:
        pins = f"{self.pin_count} pin{'s' * (self.pin_count != 1)}"
        return f"{self.name}, saved on {self.saved_at:%Y-%m-%d at %H:%M}, with {pins}"


def latest_meetings(file: Path | None) -> list[SavedMeeting]:
    """The latest first. The latest on the user's `file` is among them."""
    meetings: list[SavedMeeting] = []
    with suppress(OSError):
        for path in sorted(folder().glob("*.json"), key=lambda each: -each.stat().st_mtime_ns)[:_MOST_SEARCHED]:
            if len(meetings) >= _MOST_OFFERED and (file is None or any(each.is_on(file) for each in meetings)):
                break
            # One that is damaged, or of a later release, is passed over and left as it is.
            with suppress(OSError, ValueError, KeyError, TypeError), path.open(encoding="ascii") as lines:
                head = json.loads(lines.readline().rstrip().removesuffix(",") + "}")
                saved_at = datetime.fromisoformat(head["saved_at"])
                meeting = SavedMeeting(path, str(head["name"]), head["followed"], saved_at, int(head["pin_count"]))
                if head["format"] == FORMAT and (len(meetings) < _MOST_OFFERED or meeting.is_on(file)):
                    meetings.append(meeting)
    return meetings


def _settings_data(settings: Settings) -> Data:
    return {
        "problem": settings.assumed.original.identity,
        "changes": list(map(asdict, settings.assumed.changes)),
        "shown": settings.shown,
        "values": dict(settings.values),
        "holds": dict(settings.holds),
    }


def _pin_data(pin: Pin) -> Data:
    return {"name": pin.name, "factors": dict(pin.factors), "settings": _settings_data(pin.settings)}


def _original_data(original: Original) -> Data:
    return {
        "text": toml_of(original.source).decode(),
        "holds": dict(original.holds),
        "earlier_changes": list(original.earlier_changes),
        "warnings": list(map(asdict, original.source.cautions)),
    }


def read_meeting(saved: SavedMeeting) -> MeetingContent:
    originals: dict[str, Original] = {}

    def original(identity: str) -> Original:
        if identity not in originals:
            its = data["problems"][identity]
            cautions = tuple(Caution(**each) for each in its["warnings"])
            source = replace(load_upload(its["text"].encode(), saved.name + ".toml"), cautions=cautions)
            read = Original.of(source, its["earlier_changes"])
            originals[identity] = replace(read, identity=identity, holds=its["holds"])
        return originals[identity]

    def change(its: Data) -> Change:
        lists = {key: tuple(its["field"][key]) for key in ("key", "choices")}
        return Change(Field(**its["field"] | lists), its["text"])

    def settings(its: Data) -> Settings:
        assumed = original(its["problem"]).changed(list(map(change, its["changes"])))
        return Settings(assumed, its["shown"], its["values"], its["holds"])

    def pins(key: str) -> tuple[Pin, ...]:
        return tuple(Pin(its["name"], settings(its["settings"]), its["factors"]) for its in data[key])

    try:
        data = json.loads(saved.path.read_bytes())
        return MeetingContent(
            original(data["problem"]), settings(data["settings"]), Pins(pins("pins"), pins("removed"))
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{saved.path}: is damaged, or cannot be read ({type(error).__name__}: {error})") from None


class MeetingSaver:
    """Any thread may use it. `report` gets the reason why the meeting cannot be saved, or "" once it can again."""

    def __init__(self, saved: SavedMeeting, report: Callable[[str], None]) -> None:
        self._saved, self._report = saved, report
        self._lock, self._writing = Lock(), Lock()
        self._unsaved: MeetingContent | None = None
        self._fault = ""
        self._problems: dict[str, Data] = {}

    def save_soon(self, content: MeetingContent) -> None:
        with self._lock:
            is_planned, self._unsaved = self._unsaved is not None, content
        if not is_planned:
            timer = Timer(_DELAY, self.save_now)
            timer.daemon = True
            timer.start()

    def save_now(self) -> None:
        """What is still unsaved."""
        with self._writing:
            with self._lock:
                content, self._unsaved = self._unsaved, None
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
        """Its first line says what it is, so that a list of meetings need read no more."""
        pins, saved = content.pins, self._saved
        settings = (content.settings, *(pin.settings for pin in (*pins.kept, *pins.removed)))
        originals = {each.identity: each for each in (content.of_file, *(each.assumed.original for each in settings))}
        self._problems = {key: self._problems.get(key) or _original_data(each) for key, each in originals.items()}
        head = {"format": FORMAT, "name": saved.name, "followed": saved.followed, "pin_count": len(pins.kept)}
        head["saved_at"] = datetime.now().astimezone().isoformat(timespec="seconds")
        body = {
            "problem": content.of_file.identity,
            "settings": _settings_data(content.settings),
            "pins": list(map(_pin_data, pins.kept)),
            "removed": list(map(_pin_data, pins.removed)),
            "problems": self._problems,
        }
        return json.dumps(head).removesuffix("}") + ",\n" + json.dumps(body).removeprefix("{") + "\n"
