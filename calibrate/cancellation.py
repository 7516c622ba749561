"""How a running job is ended from outside, by Stop on the page or by Ctrl-C.

Every long loop calls `checkpoint`. That runs the tests which the callers have set, and a test ends the job by raising.
They are set for the current context, so that they need not be handed down through every layer.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_TESTS = ContextVar[tuple[Callable[[], None], ...]]("tests", default=())


class CancelledError(BaseException):
    """The job was stopped. As with Ctrl-C, `except Exception` does not catch it."""


def checkpoint() -> None:
    """Let the job end here if it has been stopped, by running every test that `cancellable` has set."""
    for test in _TESTS.get():
        test()


@contextmanager
def cancellable(test: Callable[[], None]) -> Iterator[None]:
    """Within the block, `test` is called at every checkpoint, and on any thread that the block starts."""
    token = _TESTS.set((*_TESTS.get(), test))
    try:
        yield
    finally:
        _TESTS.reset(token)
