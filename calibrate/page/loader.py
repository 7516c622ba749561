"""Which problem is open: the user's file, which the page follows; or an example, an upload or a saved meeting."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Event, RLock, Thread

from calibrate.cancellation import CancelledError, cancellable, checkpoint
from calibrate.errors import InputError, NoAnswerError, unknown
from calibrate.files.load import load
from calibrate.files.uploads import load_upload, problem_among
from calibrate.library import built_in, statistics_in_words
from calibrate.page.documents import MeetingContent, meeting_in
from calibrate.page.follower import FileFollower
from calibrate.page.meeting import Meeting
from calibrate.page.saved_meetings import SavedMeeting, latest_meetings, read_meeting
from calibrate.page.state import PageState
from calibrate.page.wording import reason_of
from calibrate.report.json import Data

UPLOAD_MEGABYTES = 20
#: In seconds. A file is read once it has stayed the same from one look to the next.
_LOOK_EVERY = 0.3


def _titles(examples: Mapping[str, Path]) -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8")).get("title", "") for name, path in examples.items()}


def _as_label(name: str) -> str:
    """Make a plain, short label of an uploaded file's name, for the title and the downloads."""
    without_folders = re.split(r"[/\\]", name)[-1]
    plain = re.sub(r"[^\w .()-]", "_", without_folders)
    return plain[-100:].strip(". ") or "upload"


def _listed(meeting: SavedMeeting) -> dict[str, str]:
    return {"name": meeting.path.stem, "words": meeting.words}


class ProblemLoader:
    """Opens one problem after another, each as a `Meeting`. Any thread may use it."""

    def __init__(self, file: Path | None, examples: Mapping[str, Path]) -> None:
        """Open the command's `file`, if it was given one. Raises `InputError` if that is bad input."""
        self.state = PageState()
        self._file = file
        self._examples = examples
        self._lock = RLock()
        self._closed = Event()
        #: How many problems have been opened. By this the browser knows that it has another.
        self._opened_count = 0
        #: It rises as an opening begins or is stopped, and an opening goes on only while it has the newest number.
        self._newest_attempt = 0
        self._meeting: Meeting | None = None
        #: While the user's file is the open problem.
        self._follower: FileFollower | None = None
        offer = {"examples": _titles(examples), "file": file and file.name, "upload_megabytes": UPLOAD_MEGABYTES}
        library = {name: f"{keys['description']}: {statistics_in_words(keys)}" for name, keys in built_in().items()}
        self.state.post(offer=offer, library=library, problem=None, saved=self.saved_meetings())
        if file:
            self.open_file()
            Thread(target=self._follow, name="follower", daemon=True).start()
        earlier = next((saved for saved in latest_meetings(file) if file is None or saved.is_on(file)), None)
        self.state.post(earlier=_listed(earlier) if earlier else None)

    @property
    def meeting(self) -> Meeting:
        if self._meeting is None:
            raise InputError("No problem is open.")
        return self._meeting

    def saved_meetings(self) -> list[dict[str, str]]:
        return list(map(_listed, latest_meetings(self._file)))

    def stop(self) -> int:
        """End the opening of a problem, and any work. Return the newest question's number, without waiting."""
        self._newest_attempt += 1
        return self._meeting.stop() if self._meeting else 0

    def close(self) -> None:
        self._closed.set()
        self._newest_attempt += 1
        self.state.close()
        if self._meeting:
            self._meeting.close()

    @contextmanager
    def _opening(self) -> Iterator[None]:
        """Let Stop, or another opening, end the block at its next checkpoint. The open problem then stays."""
        attempt = self._newest_attempt + 1
        self._newest_attempt = attempt

        def stop_if_superseded() -> None:
            if self._newest_attempt != attempt:
                raise CancelledError

        try:
            with cancellable(stop_if_superseded):
                yield
        except CancelledError:
            raise NoAnswerError("The opening was stopped.") from None

    def _heading(self, content: MeetingContent, name: str) -> Data:
        problem = content.file_problem.model.problem
        return {
            "opening": self._opened_count,
            "name": name,
            "title": problem.title or name,
            "about": problem.description,
        }

    def _open(self, content: MeetingContent, saved: SavedMeeting, follower: FileFollower | None = None) -> None:
        """Put a new meeting in the place of the open one. `saved` says where it will be saved."""
        with self._lock:
            checkpoint()
            meeting = Meeting(content, saved, self.state)
            if self._meeting:
                self._meeting.close()
            self._meeting = meeting
            self._follower = follower
            self._opened_count += 1
            heading = self._heading(content, saved.name)
            meeting.begin(problem=heading, notice=None, earlier=None, saved=self.saved_meetings())

    def open_file(self) -> None:
        if self._file is None:
            raise InputError("The command was given no file.")
        with self._opening():
            follower = FileFollower(self._file)
            self._open(meeting_in(follower.read()), SavedMeeting.new(self._file.name, self._file), follower)

    def open_example(self, name: str) -> None:
        if name not in self._examples:
            raise InputError(unknown("example", name, self._examples))
        with self._opening():
            self._open(meeting_in(load(self._examples[name])), SavedMeeting.new(self._examples[name].name, None))

    def open_upload(self, files: Mapping[str, bytes]) -> None:
        """Open the one problem among these files. The others are the tables and the libraries that it names."""
        with self._opening():
            chosen = problem_among(files)
            beside = {name: content for name, content in files.items() if name != chosen}
            source = load_upload(files[chosen], _as_label(chosen), beside)
            self._open(meeting_in(source), SavedMeeting.new(_as_label(chosen), None))

    def open_meeting(self, name: str) -> None:
        """Open a saved meeting. It follows its file only if that is the one which the command was given."""
        if self._meeting:
            self._meeting.save_now()
        saved = next((other for other in latest_meetings(self._file) if other.path.stem == name), None)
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
        """Watch the user's file until the server closes. This has a thread of its own."""
        while not self._closed.wait(_LOOK_EVERY):
            with self._lock:
                if self._follower and self._follower.has_changed():
                    self._read_again(self._follower)

    def _read_again(self, follower: FileFollower) -> None:
        try:
            content = meeting_in(follower.read())
            self.meeting.follow(content, problem=self._heading(content, follower.file.name))
        except Exception as error:
            # Whatever went wrong, the page must say so, and must go on following.
            words = (
                f"{follower.file.name} no longer reads, so the page keeps its last good version.\n{reason_of(error)}"
            )
            self.state.post(notice={"text": words, "is_unread": True})
