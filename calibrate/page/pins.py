"""Results that are kept under a name. Each is a whole problem with its factors, so no change to the file reaches it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from calibrate.arrays import Array
from calibrate.errors import Caution, InputError
from calibrate.findings.records import Findings
from calibrate.page.settings import Settings
from calibrate.page.wording import ordered
from calibrate.problem.meeting import OnView
from calibrate.report.content.blocks import COLOURS
from calibrate.studies.scenarios import BASE

#: Each has a colour of its own in the chart.
MOST_PINS = len(COLOURS)
#: So many of the pins that were removed can be brought back.
_MOST_REMOVED = 24
#: The scenario of factors that were set by hand, and are on the page but not pinned.
AS_SHOWN = "as shown"


@dataclass(frozen=True)
class PinResult:
    set_name: str
    method: str
    figures: dict[str, Any]
    beta: Array
    warnings: list[Caution]


@dataclass(frozen=True)
class Pin:
    name: str
    settings: Settings
    factors: Mapping[str, float]
    #: None for a pin that was read from a file, until it has been worked out again; or why that failed.
    result: PinResult | str | None = None

    @property
    def on_view(self) -> OnView:
        return OnView(shown=self.settings.shown, factors=dict(self.factors), changes=self.settings.change_words())

    def with_findings(self, findings: Findings) -> Pin:
        """Of its settings. Their last set is the one that was shown."""
        shown, warnings = findings.sets[findings.proposed], ordered(findings.warnings, findings.proposed)
        if words := self.on_view.differences_from(shown.factors):
            return replace(self, result=words)
        return replace(
            self, result=PinResult(findings.proposed, findings.basis.method_label, shown.figures, shown.beta, warnings)
        )


@dataclass(frozen=True)
class Pins:
    kept: tuple[Pin, ...] = ()
    #: The latest is last.
    removed: tuple[Pin, ...] = ()

    def named(self, name: str) -> Pin:
        for pin in self.kept:
            if pin.name == name:
                return pin
        raise InputError(f'There is no pin "{name}".')

    def added(self, pin: Pin, scenarios: Collection[str]) -> Pins:
        """`scenarios` are the names of the problem's own."""
        if not pin.name or len(pin.name) > 60 or not pin.name.isprintable():
            raise InputError("Give the pin a name of up to 60 characters.")
        if pin.name in (BASE, AS_SHOWN, *scenarios, *(each.name for each in self.kept)):
            raise InputError(f'A pin or a scenario is already called "{pin.name}".')
        if len(self.kept) >= MOST_PINS:
            raise InputError(f"There can be {MOST_PINS} pins. Remove one first.")
        return Pins((*self.kept, pin), tuple(each for each in self.removed if each is not pin))

    def without(self, name: str) -> Pins:
        gone = [pin for pin in self.kept if pin.name == name]
        return Pins(tuple(pin for pin in self.kept if pin.name != name), (*self.removed, *gone)[-_MOST_REMOVED:])

    def brought_back(self, name: str) -> Pins:
        """The latest that was removed under this name."""
        for pin in reversed(self.removed):
            if pin.name == name:
                return self.added(pin, ())
        raise InputError(f'No pin "{name}" was removed.')

    def replaced(self, old: Pin, new: Pin) -> Pins:
        return Pins(*(tuple(new if pin is old else pin for pin in pins) for pins in (self.kept, self.removed)))

    def joined_by(self, others: Pins) -> Pins:
        """With those of the `others` whose names are new."""
        names = {pin.name for pin in (*self.kept, *self.removed)}
        return replace(self, kept=(*self.kept, *(pin for pin in others.kept if pin.name not in names)))
