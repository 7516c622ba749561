"""What the browser should show, in named parts. It asks for those that have changed since it last looked."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import NamedTuple

from calibrate.report.json import Data


class _Part(NamedTuple):
    #: The state's version when it was posted.
    version: int
    content: object


class PageState:
    """The parts by their names, and a version that rises with each post. Any thread may use it.

    A part is plain JSON data, which nobody changes after it is posted.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._version = 0
        self._is_closed = False
        self._parts: dict[str, _Part] = {}
        #: Each wakes one request that waits.
        self._waiting: set[Callable[[], object]] = set()

    def post(self, **parts: object) -> None:
        """Replace these parts in one step, so that the browser sees all of them or none."""
        with self._lock:
            self._version += 1
            self._parts |= {name: _Part(self._version, content) for name, content in parts.items()}
            self._wake_all()

    def close(self) -> None:
        """Answer the requests that wait, and let no later one wait."""
        with self._lock:
            self._is_closed = True
            self._wake_all()

    def _wake_all(self) -> None:
        while self._waiting:
            # The server's loop may have ended.
            with suppress(RuntimeError):
                self._waiting.pop()()

    async def since(self, version: int, timeout: float) -> Data:
        """Return the parts that are newer than `version`, after waiting up to `timeout` seconds for one.

        It waits without a thread, so that no number of waiting requests can keep another from its turn.
        """
        loop, has_news = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(has_news.set)

        with self._lock:
            if self._version > version or self._is_closed:
                has_news.set()
            else:
                self._waiting.add(wake)
        with suppress(TimeoutError):
            await asyncio.wait_for(has_news.wait(), timeout)
        with self._lock:
            self._waiting.discard(wake)
            newer = {name: part.content for name, part in self._parts.items() if part.version > version}
            return {"version": self._version, "parts": newer}
