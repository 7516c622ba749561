"""What the browser should show, in named parts. It asks for those that have changed since it last looked."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any


class PageState:
    """Any thread may use it. A part is plain JSON data, which nobody changes after it is posted."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._version = 0
        self._is_closed = False
        self._parts: dict[str, tuple[int, Any]] = {}
        #: Each wakes one request that waits.
        self._waiting: set[Callable[[], object]] = set()

    def post(self, **parts: Any) -> None:
        """These parts are seen together, or not yet at all."""
        with self._lock:
            self._version += 1
            self._parts |= {name: (self._version, part) for name, part in parts.items()}
            self._wake_all()

    def close(self) -> None:
        """Let those who wait go."""
        with self._lock:
            self._is_closed = True
            self._wake_all()

    def _wake_all(self) -> None:
        while self._waiting:
            # The server's loop may have ended.
            with suppress(RuntimeError):
                self._waiting.pop()()

    async def since(self, version: int, patience: float) -> dict[str, Any]:
        """The parts that are newer than `version`, after waiting up to `patience` seconds for one.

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
            await asyncio.wait_for(has_news.wait(), patience)
        with self._lock:
            self._waiting.discard(wake)
            newer = {name: part for name, (posted, part) in self._parts.items() if posted > version}
            return {"version": self._version, "parts": newer}
