"""What one job has learnt about β, kept for the next job on the same designs."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from calibrate.problem.document import Document
from calibrate.problem.fingerprint import fingerprint

T = TypeVar("T")
_KEPT = 12
#: The sections on which a design's β at a given size does not depend.
_BESIDE_BETA = (
    "title",
    "description",
    "source",
    "report",
    "scenarios",
    "sweep",
    "robust",
    "uncertainty",
    "meeting",
    "factors",
    "calibration",
    "practical",
    "design",
    "quantities",
)


@dataclass(frozen=True)
class Cache:
    """A store of the latest few results. `of` gives a view of it that holds those of one problem only."""

    _items: OrderedDict[Hashable, Any] = field(default_factory=OrderedDict)
    _problem: str = ""

    def of(self, document: Document, sites_left_out: tuple[int, ...] = ()) -> Cache:
        """Return the same store as one problem sees it. Problems with the same β at each size share their results."""
        design = document.get("design", {})
        calibration = document.get("calibration", {})
        sections = {key: value for key, value in document.items() if key not in _BESIDE_BETA}
        # The order of a catalogue depends on `choose`.
        tables = {"": design, **design.get("parameters", {})}
        sizes = [(name, keys.get("parameter"), keys.get("sizes"), keys.get("choose")) for name, keys in tables.items()]
        other_keys = [sizes, calibration.get("reference_period"), sites_left_out]
        # With time, β is over each target's own period.
        targets = {"": calibration.get("target"), **calibration.get("targets", {})}
        periods = [
            (name, key, target[key])
            for name, target in targets.items()
            for key in ("annual", "reference_period", "interest")
            if isinstance(target, dict) and key in target
        ]
        return Cache(self._items, fingerprint([sections, other_keys, periods]))

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the result under `key`, which `make` computes if the store does not have it."""
        full_key = self._problem, key
        if full_key not in self._items:
            self._items[full_key] = make()
            if len(self._items) > _KEPT:
                self._items.popitem(last=False)
        self._items.move_to_end(full_key)
        return self._items[full_key]
