"""Results that are kept under a name. Each is a whole problem with its factors, so no change to the file reaches it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from calibrate.arrays import Array
from calibrate.errors import Caution, InputError
from calibrate.findings.records import Findings
from calibrate.page.settings import Settings
from calibrate.page.wording import in_order_of_interest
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
    """As much of a pin's findings as the comparison shows."""

    set_name: str
    method: str
    figures: dict[str, float | None]
    #: Of shape (designs,).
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
        """Return the pin with the result of its settings, or with a fault if that no longer has its factors."""
        shown = findings.sets[findings.proposed]
        if fault := self.on_view.differences_from(shown.factors):
            return replace(self, result=fault)
        warnings = in_order_of_interest(findings.warnings, findings.proposed)
        result = PinResult(findings.proposed, findings.basis.method_label, shown.figures, shown.beta, warnings)
        return replace(self, result=result)


@dataclass(frozen=True)
class Pins:
    kept: tuple[Pin, ...] = ()
    #: Those that can be brought back. The latest is last.
    removed: tuple[Pin, ...] = ()

    def named(self, name: str) -> Pin:
        for pin in self.kept:
            if pin.name == name:
                return pin
        raise InputError(f'There is no pin "{name}".')

    def added(self, pin: Pin, scenarios: Collection[str]) -> Pins:
        """Return these pins and one more. Its name must differ from theirs, and from the problem's `scenarios`."""
        if not pin.name or len(pin.name) > 60 or not pin.name.isprintable():
            raise InputError("Give the pin a name of up to 60 characters.")
        if pin.name in (BASE, AS_SHOWN, *scenarios, *(other.name for other in self.kept)):
            raise InputError(f'A pin or a scenario is already called "{pin.name}".')
        if len(self.kept) >= MOST_PINS:
            raise InputError(f"There can be {MOST_PINS} pins. Remove one first.")
        return Pins((*self.kept, pin), tuple(other for other in self.removed if other is not pin))

    def without(self, name: str) -> Pins:
        gone = [pin for pin in self.kept if pin.name == name]
        kept = tuple(pin for pin in self.kept if pin.name != name)
        return Pins(kept, (*self.removed, *gone)[-_MOST_REMOVED:])

    def brought_back(self, name: str) -> Pins:
        """Return the pins with the latest that was removed under this name."""
        for pin in reversed(self.removed):
            if pin.name == name:
                return self.added(pin, ())
        raise InputError(f'No pin "{name}" was removed.')

    def replaced(self, old: Pin, new: Pin) -> Pins:
        kept = tuple(new if pin is old else pin for pin in self.kept)
        removed = tuple(new if pin is old else pin for pin in self.removed)
        return Pins(kept, removed)

    def joined_by(self, others: Pins) -> Pins:
        """Return these pins, and those of the `others` whose names are new."""
        names = {pin.name for pin in (*self.kept, *self.removed)}
        return replace(self, kept=(*self.kept, *(pin for pin in others.kept if pin.name not in names)))
