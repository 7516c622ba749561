"""What has been set on the page, and the question that it puts to the workbench."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from calibrate.assessment.assessor import Assessor
from calibrate.calibration.relations import relations_of
from calibrate.model.factors import Factor
from calibrate.model.model import Model
from calibrate.page.changes import Change, with_changes
from calibrate.page.fields import Form, form_of
from calibrate.page.holds import stated_holds, with_holds, without_holds
from calibrate.problem.document import Source
from calibrate.problem.fingerprint import fingerprint
from calibrate.problem.sources import with_departures_marked
from calibrate.report.content.notation import symbol
from calibrate.workbench import checked_model


def _model_of(source: Source) -> Model:
    model = checked_model(source)
    with source.naming_cells():
        # These read the floor and the constraints, whose faults belong at their fields too.
        Assessor(model)
        relations_of(model)
    return model


@dataclass(frozen=True)
class Original:
    """A whole problem that is known to be good input, as a file or a pin has it. It never changes."""

    source: Source
    model: Model
    #: Two originals with the same are the same problem.
    identity: str
    #: The factors that it held at other values than the current ones. Its document no longer does.
    holds: Mapping[str, float]
    #: In words, the changes that an earlier meeting made to it.
    earlier_changes: Sequence[str] = ()

    @classmethod
    def of(cls, source: Source, earlier_changes: Sequence[str] = ()) -> Original:
        model, identity = _model_of(source), fingerprint([source.document, source.cautions])
        if holds := stated_holds(model):
            source = replace(source, document=without_holds(source.document))
            model = _model_of(source)
        return cls(source, model, identity, holds, tuple(earlier_changes))

    @cached_property
    def form(self) -> Form:
        return form_of(self.source.document, self.model)

    def changed(self, changes: Sequence[Change] = ()) -> Assumed:
        """Raises `InputError` if the changes make it bad input."""
        if not changes:
            return Assumed(self, (), self.source, self.model)
        document = with_changes(self.source.document, self.model, changes)
        document = with_departures_marked(self.source.document, document, "in the meeting")
        source = replace(self.source, document=document)
        for change in changes:
            # A fault in a value that was typed here is not in a cell of the workbook.
            key = change.field.key
            source = source.without_cells_of(key[:2] if key[0] == "population" or "constraints" in key else key)
        return Assumed(self, tuple(changes), source, _model_of(source))


@dataclass(frozen=True)
class Assumed:
    """An original with the changes that were typed on the page."""

    original: Original
    changes: tuple[Change, ...]
    source: Source
    model: Model

    @cached_property
    def form(self) -> Form:
        return form_of(self.source.document, self.model) if self.changes else self.original.form

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint([self.source.document, self.source.cautions])


def is_held_by_bounds(factor: Factor) -> bool:
    return factor.free and factor.low == factor.high


@dataclass(frozen=True)
class Settings:
    assumed: Assumed
    #: As `OnView.shown`. It is also the name of the set of factors.
    shown: str = "trial"
    #: The factors that were set by hand. A calibration keeps those that are held.
    values: Mapping[str, float] = field(default_factory=dict)
    #: Whether a factor is held, where that was chosen on the page.
    holds: Mapping[str, bool] = field(default_factory=dict)

    def _as_stated(self, factor: Factor) -> float | None:
        """The value at which the problem itself holds a factor, if it does."""
        if factor.name in self.assumed.original.holds:
            return self.assumed.original.holds[factor.name]
        return factor.low if is_held_by_bounds(factor) else None if factor.free else factor.value

    @cached_property
    def factors(self) -> dict[str, float]:
        """As set by hand; or else as the problem holds them; or else as the current code has them."""
        stated = {each: self._as_stated(each) for each in self.assumed.model.factors.entries}
        return {
            each.name: self.values.get(each.name, each.value if value is None else value)
            for each, value in stated.items()
        }

    @cached_property
    def held(self) -> dict[str, float]:
        return {
            each.name: self.factors[each.name]
            for each in self.assumed.model.factors.entries
            if is_held_by_bounds(each) or self.holds.get(each.name, self._as_stated(each) is not None)
        }

    @property
    def has_free_factor(self) -> bool:
        return len(self.held) < len(self.factors)

    @property
    def is_trial(self) -> bool:
        return self.shown == "trial"

    @property
    def is_rounded(self) -> bool:
        return self.shown == "rounded"

    @property
    def is_moved(self) -> bool:
        return any(self.factors[factor.name] != factor.value for factor in self.assumed.model.factors.entries)

    @cached_property
    def source(self) -> Source:
        """The problem that `calibrate run` would take."""
        assumed = self.assumed
        return replace(assumed.source, document=with_holds(assumed.source.document, assumed.model, self.held))

    @cached_property
    def job(self) -> str:
        """Settings that agree in this need the same work. One calibration gives its rounded factors too."""
        return fingerprint([self.assumed.fingerprint, self.is_trial, self.factors if self.is_trial else self.held])

    def hold_words(self) -> dict[str, str]:
        """By factor: that it is held, unless it is fixed in the problem; or that such a one is free."""
        words = {}
        for factor in self.assumed.model.factors.entries:
            if factor.name in self.held and (factor.free or self.held[factor.name] != factor.value):
                words[factor.name] = f"{symbol(factor.name)}: held at {self.held[factor.name]:g}"
            elif factor.name not in self.held and not factor.free:
                words[factor.name] = f"{symbol(factor.name)}: free"
        return words

    def change_words(self) -> list[str]:
        """All that sets its problem apart, in this meeting and in earlier ones, but for the holds."""
        return [*self.assumed.original.earlier_changes, *map(str, self.assumed.changes)]
