"""Which problem is open: the user's file, which the page follows; or an example, an upload or a saved meeting."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Event, RLock, Thread
from typing import Any

from calibrate.cancellation import CancelledError, cancellable, checkpoint
from calibrate.errors import InputError, NoAnswerError, unknown
from calibrate.files.load import load
from calibrate.files.uploads import load_upload, problem_among
from calibrate.library import built_in, statistics_in_words
from calibrate.page.documents import MeetingContent, content_of
from calibrate.page.follower import FileFollower
from calibrate.page.meeting import Meeting
from calibrate.page.saved_meetings import SavedMeeting, latest_meetings, read_meeting
from calibrate.page.state import PageState
from calibrate.page.wording import reason_of

UPLOAD_MEGABYTES = 20
#: In seconds. A file is read once it has stayed the same from one look to the next.
_LOOK_EVERY = 0.3


def _titles(examples: Mapping[str, Path]) -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8")).get("title", "") for name, path in examples.items()}


def _as_label(name: str) -> str:
    """The name of an uploaded problem only labels it and its downloads."""
    return re.sub(r"[^\w .()-]", "_", re.split(r"[/\\]", name)[-1])[-100:].strip(". ") or "upload"


class ProblemLoader:
    def __init__(self, file: Path | None, examples: Mapping[str, Path]) -> None:
        """Raises `InputError` if `file` is bad input."""
        self.state, self._file, self._examples = PageState(), file, examples
        self._lock, self._closed = RLock(), Event()
        #: How many problems have been opened, and how often an opening was begun or stopped.
        self._openings = self._attempts = 0
        self._meeting: Meeting | None = None
        #: While the user's file is the open problem.
        self._follower: FileFollower | None = None
        offer = {"examples": _titles(examples), "file": file and file.name, "upload_megabytes": UPLOAD_MEGABYTES}
        library = {name: f"{keys['description']}: {statistics_in_words(keys)}" for name, keys in built_in().items()}
        self.state.post(offer=offer, library=library, problem=None, saved=self.saved_meetings())
        if file:
            self.open_file()
            Thread(target=self._follow, name="follower", daemon=True).start()
        earlier = next((each for each in latest_meetings(file) if file is None or each.is_on(file)), None)
        self.state.post(earlier=earlier and {"name": earlier.path.stem, "words": earlier.words})

    @property
    def meeting(self) -> Meeting:
        if self._meeting is None:
            raise InputError("No problem is open.")
        return self._meeting

    def saved_meetings(self) -> list[dict[str, str]]:
        return [{"name": each.path.stem, "words": each.words} for each in latest_meetings(self._file)]

    def stop(self) -> int:
        """End the opening of a problem, and any work. It waits for nothing, and returns the newest question."""
        self._attempts += 1
        return self._meeting.stop() if self._meeting else 0

    def close(self) -> None:
        self._closed.set()
        self._attempts += 1
        self.state.close()
        if self._meeting:
            self._meeting.close()

    @contextmanager
    def _opening(self) -> Iterator[None]:
        """Stop, or another opening, ends it at its next step, and the open problem then stays."""
        self._attempts = attempt = self._attempts + 1

        def require_wanted() -> None:
            if self._attempts != attempt:
                raise CancelledError

        try:
            with cancellable(require_wanted):
                yield
        except CancelledError:
            raise NoAnswerError("The opening was stopped.") from None

    def _heading(self, content: MeetingContent, name: str) -> dict[str, Any]:
        problem = content.of_file.model.problem
        return {"opening": self._openings, "name": name, "title": problem.title or name, "about": problem.description}

    def _open(self, content: MeetingContent, saved: SavedMeeting, follower: FileFollower | None = None) -> None:
        with self._lock:
            checkpoint()
            meeting = Meeting(content, saved, self.state)
            if self._meeting:
                self._meeting.close()
            self._meeting, self._follower, self._openings = meeting, follower, self._openings + 1
            heading = self._heading(content, saved.name)
            meeting.begin(problem=heading, notice=None, earlier=None, saved=self.saved_meetings())

    def open_file(self) -> None:
        if self._file is None:
            raise InputError("The command was given no file.")
        with self._opening():
            follower = FileFollower(self._file)
            self._open(content_of(follower.read()), SavedMeeting.new(self._file.name, self._file), follower)

    def open_example(self, name: str) -> None:
        if name not in self._examples:
            raise InputError(unknown("example", name, self._examples))
        with self._opening():
            self._open(content_of(load(self._examples[name])), SavedMeeting.new(self._examples[name].name, None))

    def open_upload(self, files: Mapping[str, bytes]) -> None:
        """One problem, with the tables and the libraries that it names."""
        with self._opening():
            chosen = problem_among(files)
            beside = {name: content for name, content in files.items() if name != chosen}
            source = load_upload(files[chosen], _as_label(chosen), beside)
            self._open(content_of(source), SavedMeeting.new(_as_label(chosen), None))

    def open_meeting(self, name: str) -> None:
        """A saved one. It follows its file only if that is the one which the command was given."""
        if self._meeting:
            self._meeting.save_now()
        saved = next((each for each in latest_meetings(self._file) if each.path.stem == name), None)
        if saved is None:
            raise InputError("There is no such meeting.")
        with self._opening():
            follower = FileFollower(self._file) if self._file and saved.is_on(self._file) else None
            content = read_meeting(saved)
            with self._lock:
                self._open(content, saved, follower)
                if follower:
                    self._read_again(follower)

    def _follow(self) -> None:
        while not self._closed.wait(_LOOK_EVERY):
            with self._lock:
                if self._follower and self._follower.has_changed():
                    self._read_again(self._follower)

    def _read_again(self, follower: FileFollower) -> None:
        try:
            content = content_of(follower.read())
            self.meeting.follow(content, problem=self._heading(content, follower.file.name))
        except Exception as error:
            # Whatever went wrong, the page must say so, and must go on following.
            words = (
                f"{follower.file.name} no longer reads, so the page keeps its last good version.\n{reason_of(error)}"
            )
            self.state.post(notice={"text": words, "is_unread": True})
