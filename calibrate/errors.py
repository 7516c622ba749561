"""The two ways a job ends without a result, and the warning that goes with one."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class InputError(ValueError):
    """Bad input. Each argument is one fault, and names its place."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class NoAnswerError(RuntimeError):
    """The input is valid, but there is no answer that can be trusted."""


@dataclass(frozen=True)
class Caution:
    """A warning that goes with a result."""

    code: str
    message: str


class Faults:
    """Collects bad input, so that the user hears of all of it at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, place: str, message: str) -> None:
        self._found.append(f"{place}: {message}" if place else message)

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note an `InputError` of the block under `place`, and go on after the block."""
        try:
            yield
        except InputError as error:
            for message in error.args:
                self.add(place, message)

    def raise_any(self) -> None:
        """Raise one `InputError` with all the distinct faults, if there are any."""
        if self._found:
            raise InputError(*dict.fromkeys(self._found))


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the faults of an `InputError` of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{place}: {message}" for message in error.args)) from None


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """A message that quotes an unknown name and gives the nearest valid one."""
    names = list(dict.fromkeys(valid))
    if not names:
        return f'unknown {kind} "{name}"'

    def likeness(other: str) -> tuple[float, float]:
        """The similarity without regard to case, and then with it, which breaks a tie."""
        folded = difflib.SequenceMatcher(None, name[:80].casefold(), other.casefold()).ratio()
        return folded, difflib.SequenceMatcher(None, name[:80], other).ratio()

    nearest = max(names, key=likeness)
    if likeness(nearest)[0] >= 0.5:
        return f'unknown {kind} "{name}"; did you mean "{nearest}"?'
    return f'unknown {kind} "{name}"; the nearest is "{nearest}", of {listed(names, 12)}'


def listed(items: Iterable[str], most: int = 5, separator: str = ", ") -> str:
    """Join the first `most` items for a message, and say how many more there are."""
    items = list(items)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more
