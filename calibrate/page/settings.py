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
    """Build the model, and raise `InputError` for any fault that a field may have."""
    model = checked_model(source)
    with source.naming_cells():
        # These read the floor and the constraints, whose faults belong at their fields too.
        Assessor(model)
        relations_of(model)
    return model


@dataclass(frozen=True)
class OriginalProblem:
    """A whole problem that is known to be good input, as a file or a pin has it. It never changes."""

    source: Source
    model: Model
    #: A digest of the problem as it was read. Two originals with the same digest are the same problem.
    identity: str
    #: The values that it gave under `held`. They are taken out of its document, so that the page can release them.
    held_values: Mapping[str, float]
    #: In words, the changes that an earlier meeting made to it.
    earlier_changes: Sequence[str] = ()

    @classmethod
    def of(cls, source: Source, earlier_changes: Sequence[str] = ()) -> OriginalProblem:
        model = _model_of(source)
        identity = fingerprint([source.document, source.cautions])
        held_values = stated_holds(model)
        if held_values:
            source = replace(source, document=without_holds(source.document))
            model = _model_of(source)
        return cls(source, model, identity, held_values, tuple(earlier_changes))

    @cached_property
    def form(self) -> Form:
        return form_of(self.source.document, self.model)

    def edited(self, changes: Sequence[Change] = ()) -> EditedProblem:
        """Return the problem with these changes. Raises `InputError` if they make it bad input."""
        if not changes:
            return EditedProblem(self, (), self.source, self.model)
        document = with_changes(self.source.document, self.model, changes)
        document = with_departures_marked(self.source.document, document, "in the meeting")
        source = replace(self.source, document=document)
        for change in changes:
            # A fault in a value that was typed here is not in a cell of the workbook.
            key = change.field.key
            source = source.without_cells_of(key[:2] if key[0] == "population" or "constraints" in key else key)
        return EditedProblem(self, tuple(changes), source, _model_of(source))


@dataclass(frozen=True)
class EditedProblem:
    """An original with the changes that were typed on the page."""

    original: OriginalProblem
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
    """All that was chosen on the page, and so all that decides the result on view."""

    edited: EditedProblem
    #: The set of factors on view: "trial" for those set by hand, "calibrated" or "rounded".
    shown: str = "trial"
    #: The factors that were set by hand. A calibration keeps those that are held.
    values: Mapping[str, float] = field(default_factory=dict)
    #: Whether a factor is held, where that was chosen on the page.
    hold_choices: Mapping[str, bool] = field(default_factory=dict)

    def with_value(self, name: str, value: float) -> Settings:
        return replace(self, values={**self.values, name: value})

    def with_hold(self, name: str, is_held: bool) -> Settings:
        return replace(self, hold_choices={**self.hold_choices, name: is_held})

    def _stated_hold(self, factor: Factor) -> float | None:
        """Return the value at which the problem itself holds a factor, or None if it leaves the factor free."""
        if factor.name in self.edited.original.held_values:
            return self.edited.original.held_values[factor.name]
        if is_held_by_bounds(factor):
            return factor.low
        return None if factor.free else factor.value

    @cached_property
    def factors(self) -> dict[str, float]:
        """The value of every factor: as set by hand, or else as the problem holds it, or else the current code's."""
        values = {}
        for factor in self.edited.model.factors.entries:
            stated = self._stated_hold(factor)
            values[factor.name] = self.values.get(factor.name, factor.value if stated is None else stated)
        return values

    @cached_property
    def held(self) -> dict[str, float]:
        """The values of the factors that a calibration must keep."""
        return {
            factor.name: self.factors[factor.name]
            for factor in self.edited.model.factors.entries
            if is_held_by_bounds(factor) or self.hold_choices.get(factor.name, self._stated_hold(factor) is not None)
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
        """Whether any factor differs from the current code's."""
        return any(self.factors[factor.name] != factor.value for factor in self.edited.model.factors.entries)

    @cached_property
    def source(self) -> Source:
        """The problem that `calibrate run` would take."""
        edited = self.edited
        return replace(edited.source, document=with_holds(edited.source.document, edited.model, self.held))

    @cached_property
    def job_key(self) -> str:
        """A digest that is the same for settings that need the same work, as a calibration and its rounding do."""
        return fingerprint([self.edited.fingerprint, self.is_trial, self.factors if self.is_trial else self.held])

    def hold_words(self) -> dict[str, str]:
        """Describe each factor that is held or free otherwise than `fixed` in the problem says, by its name."""
        words = {}
        for factor in self.edited.model.factors.entries:
            if factor.name in self.held and (factor.free or self.held[factor.name] != factor.value):
                words[factor.name] = f"{symbol(factor.name)}: held at {self.held[factor.name]:g}"
            elif factor.name not in self.held and not factor.free:
                words[factor.name] = f"{symbol(factor.name)}: free"
        return words

    def change_words(self) -> list[str]:
        """Describe each change to the problem, in earlier meetings and in this one. Holds are not among them."""
        return [*self.edited.original.earlier_changes, *map(str, self.edited.changes)]
