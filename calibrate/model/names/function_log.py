"""How often a Python function was called, and whether it is too slow or too noisy to be called like a formula."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from calibrate.arrays import Array
from calibrate.errors import Caution

#: A function is slow if its calls take this many seconds on average, and more than `_SLOW_IN_ALL` together.
_SLOW_CALL = 1e-3
_SLOW_IN_ALL = 2.0
#: A job that has spent this long in a slow function says so at once, since its end may be days away.
_WARN_AFTER_SECONDS = 60.0
#: Noise is sought at these multiples of the step of a difference.
_LINE = 10.0 * np.arange(-6, 7)
#: Noise counts if it is more than this share of the function's change over one step,
_NOISE_SHARE = 1e-4
#: and more than this share of the function's value.
_ROUND_OFF = 1e-11
_ADVICE = (
    "State it under [models], and pass it in programs=. A surrogate then stands for it, which takes noise, and "
    'needs about a hundred calls. See "Models that are another program" in the manual.'
)


def _is_noisy(values: Array) -> bool:
    """Whether a function is noisy, from its `values` at the points of `_LINE`.

    Fourth differences leave only its noise, times √70 (Moré and Wild, 2011). Their median passes over a kink.
    """
    noise = np.median(np.abs(np.diff(values, 4))) / np.sqrt(70)
    change = np.ptp(values) / np.ptp(_LINE)
    return bool(noise > max(_NOISE_SHARE * change, _ROUND_OFF * np.abs(values).max()))


class FunctionLog:
    """The calls of one Python function so far, their time, and the arguments in which it is noisy."""

    def __init__(self, description: str) -> None:
        self._description = description
        self._calls = 0
        self._seconds = 0.0
        self._is_noisy_by_argument: dict[str, bool] = {}

    @property
    def _is_slow(self) -> bool:
        return self._seconds > max(_SLOW_IN_ALL, _SLOW_CALL * self._calls)

    @contextmanager
    def timed(self, calls: int) -> Iterator[None]:
        """Count the block as so many `calls` of the function, and add its time."""
        start = time.perf_counter()
        seconds_before = self._seconds
        yield
        self._calls += calls
        self._seconds += time.perf_counter() - start
        if seconds_before < _WARN_AFTER_SECONDS <= self._seconds and self._is_slow:
            warnings.warn(self.cautions()[0].message, stacklevel=1)

    def look_for_noise(self, argument: str, along_line: Callable[[Array], Array]) -> None:
        """Test an argument for noise, once. `along_line` gives the function's values at multiples of its step."""
        if argument not in self._is_noisy_by_argument:
            self._is_noisy_by_argument[argument] = False
            # The job itself may never need those points, so a fault there is not the job's.
            with suppress(Exception):
                self._is_noisy_by_argument[argument] = _is_noisy(along_line(_LINE))

    def cautions(self) -> list[Caution]:
        faults = [f"takes {self._seconds / self._calls:.2g} s for each"] if self._is_slow else []
        if any(self._is_noisy_by_argument.values()):
            faults.append("gives rounded or noisy results, which spoil the derivatives that FORM needs")
        if not faults:
            return []
        count = f"The {self._description} has been called {self._calls:,} times so far."
        return [Caution("costly_function", f"{count} It {', and '.join(faults)}. {_ADVICE}")]
