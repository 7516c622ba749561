"""One problem on the page: what has been set, what can be undone, the pins, and the latest answer."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from threading import RLock
from typing import Any

import numpy as np

from calibrate.calibration.requirements import require_calibration
from calibrate.errors import InputError, NoAnswerError, unknown
from calibrate.model.factors import Factor
from calibrate.page import downloads, views
from calibrate.page.board import Board
from calibrate.page.fields import typed_number
from calibrate.page.pins import Pin, comparison, require_new_name, with_pins_as_scenarios
from calibrate.page.settings import Assumed, Change, Settings
from calibrate.page.worker import Answer, Question, Worker
from calibrate.problem.document import Source
from calibrate.report.content.beta_charts import measure_of
from calibrate.report.content.blocks import Section
from calibrate.report.content.groups import View, view_of
from calibrate.report.content.outline import sections
from calibrate.report.content.worked import design_blocks
from calibrate.report.html.page import fragment
from calibrate.workbench import Workbench, checked_model

#: What the browser may ask for, with the names of the texts that each takes.
ACTIONS = {
    "move": ("name", "text"),
    "change": ("name", "text"),
    "pin": ("name",),
    **dict.fromkeys(("hold", "free", "revert", "unpin", "restore"), ("name",)),
    **dict.fromkeys(("calibrate", "round", "reset", "undo", "stop", "resume"), ()),
}
_MOST_UNDONE = 50


class Meeting:
    """Any thread may use it. An action that raises `InputError` has changed nothing."""

    def __init__(self, original: Assumed, stem: str, board: Board) -> None:
        self._lock, self._board, self._original, self._stem = RLock(), board, original, stem
        self._settings, self._question, self._is_closed = Settings(original), 0, False
        self._history: list[Settings] = []
        #: The factor that the last action moved. Further moves of it are undone with that one.
        self._moving: str | None = None
        self._pins: list[Pin] = []
        self._answer: Answer | None = None
        self._view: tuple[Assumed, View] | None = None
        self._sections: tuple[Answer, list[Section]] | None = None
        self._worker = Worker(self._settings, self)

    def begin(self, **parts: Any) -> None:
        """Take the board, together with these `parts`."""
        with self._lock:
            self._ask(answer=None, pins=self._pins_view(), form=views.form_view(self._original), **parts)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        self._worker.close()

    def act(self, action: str, *texts: str) -> int:
        """Do one of the `ACTIONS`. Returns the number of the newest question."""
        with self._lock:
            getattr(self, f"_on_{action}")(*texts)
            return self._question

    def _post(self, **parts: Any) -> None:
        with self._lock:
            if not self._is_closed:
                self._board.post(**parts)

    def _ask(self, **parts: Any) -> None:
        self._question += 1
        controls = views.controls_view(self._settings, self._question, bool(self._history))
        self._post(controls=controls, work={"stage": "Working"}, **parts)
        self._worker.ask(Question(self._question, self._settings))

    def _use(self, settings: Settings, **parts: Any) -> None:
        if settings.assumed is not self._settings.assumed:
            parts["form"] = views.form_view(settings.assumed)
        self._settings, self._moving = settings, None
        self._ask(**parts)

    def _set(self, settings: Settings, moving: str | None = None) -> None:
        if not settings.is_trial:
            if not settings.has_free_factor:
                raise InputError("A calibration needs a free factor.")
            require_calibration(checked_model(settings.source))
        if moving is None or moving != self._moving:
            self._history = [*self._history[1 - _MOST_UNDONE :], self._settings]
        self._use(settings)
        self._moving = moving

    # The worker calls the next two.

    def answered(self, answer: Answer) -> None:
        findings, assumed = answer.findings, answer.question.settings.assumed
        if findings.basis.population.size > 1 and not (self._view and self._view[0] is assumed):
            self._view = assumed, view_of(findings.basis_for_charts, measure_of(findings).values["current"])
        part = views.answer_view(answer, self._view[1] if self._view and self._view[0] is assumed else None)
        with self._lock:
            self._answer = answer
            self._post(answer=part)

    def working(self, work: dict[str, Any] | None) -> None:
        self._post(work=work)

    # Factors

    def _factor(self, name: str) -> Factor:
        table = self._settings.assumed.model.factors
        if name not in table.names:
            raise InputError(unknown("factor", name, table.names))
        return table.entries[table.names.index(name)]

    def _shown_factors(self) -> dict[str, float]:
        """As the boxes have them."""
        settings, findings = self._settings, self._answer and self._answer.findings
        if settings.is_trial or not findings:
            return dict(settings.factors)
        answered = findings.sets[findings.proposed].factors
        calibrated = {name: views.as_shown(answered.get(name, value)) for name, value in settings.factors.items()}
        return calibrated | settings.held

    def _on_move(self, name: str, text: str) -> None:
        factor, value = self._factor(name), typed_number(text)
        values, model = self._shown_factors() | {name: value}, self._settings.assumed.model
        if model.checks and not (factor.low < value <= factor.high < np.inf):
            # Beyond its bounds a factor may leave the designs without a size, which should be said at its box.
            model.sizes(np.array(list(values.values())))
        self._set(replace(self._settings, shown="trial", values=values), moving=name)

    def _on_hold(self, name: str) -> None:
        settings, name = self._settings, self._factor(name).name
        shown = self._shown_factors()
        held = replace(settings, holds={**settings.holds, name: True}, values={**settings.values, name: shown[name]})
        self._set(held if held.has_free_factor else replace(held, shown="trial", values=shown))

    def _on_free(self, name: str) -> None:
        self._set(replace(self._settings, holds={**self._settings.holds, self._factor(name).name: False}))

    def _on_calibrate(self) -> None:
        self._set(replace(self._settings, shown="calibrated"))

    def _on_round(self) -> None:
        self._set(replace(self._settings, shown="rounded"))

    def _on_reset(self) -> None:
        self._set(Settings(self._settings.assumed))

    # Assumptions

    def _on_change(self, name: str, text: str) -> None:
        fields, text = self._original.form.by_name(), text.strip()
        if name not in fields:
            raise InputError("The problem has no such field. Reload the page.")
        others = tuple(change for change in self._settings.assumed.changes if change.field.name != name)
        changes = others if text == fields[name].text else (*others, Change(fields[name], text))
        self._set(replace(self._settings, assumed=self._original.changed(changes)))

    def _on_revert(self, name: str) -> None:
        """Take back one listed change: of a field, or of how a factor is held."""
        settings = self._settings
        if field := self._original.form.by_name().get(name):
            self._on_change(name, field.text)
            return
        factor = self._factor(name)
        values = {other: value for other, value in settings.values.items() if other != name}
        self._set(replace(settings, values=values, holds={**settings.holds, name: not factor.free}))

    def _on_undo(self) -> None:
        if self._history:
            self._use(self._history.pop())

    def _on_stop(self) -> None:
        self._worker.stop()

    def _on_resume(self) -> None:
        self._ask()

    def _carried_over(self, settings: Settings, original: Assumed) -> tuple[Settings, list[str]]:
        """The settings on a new version of the file, and the words for the changes that no longer fit it."""
        fields, assumed, dropped = original.form.by_name(), original, []
        for change in settings.assumed.changes:
            # Where the file's own value has changed, or a row has moved, the file prevails.
            if fields.get(change.field.name) != change.field:
                dropped.append(str(change))
                continue
            try:
                assumed = original.changed((*assumed.changes, change))
            except (InputError, NoAnswerError):
                dropped.append(str(change))
        before = {factor.name: factor.value for factor in settings.assumed.model.factors.entries}
        # A factor that was never moved follows the file.
        moved = {name: value for name, value in settings.values.items() if value != before.get(name)}
        carried = replace(settings, assumed=assumed, values=moved)
        return carried if carried.has_free_factor else replace(carried, shown="trial"), dropped

    def follow(self, original: Assumed, **parts: Any) -> None:
        """Take a new version of the file. What was set on the page stays, as far as it still fits."""
        with self._lock:
            if original.fingerprint == self._original.fingerprint:
                self._post(notice=None, **parts)
                return
            settings, dropped = self._carried_over(self._settings, original)
            self._original, self._history = original, []
            words = "The file was saved again, and the page follows it."
            words += f" These changes no longer fit it, and were dropped: {'; '.join(dropped)}." * bool(dropped)
            self._use(settings, pins=self._pins_view(), notice={"text": words}, **parts)

    # Pins

    def _pins_view(self) -> views.Data:
        pins = [{"name": pin.name, "can_restore": pin.original is self._original} for pin in self._pins]
        return {"pins": pins, "html": fragment(comparison(self._pins, self._original), titled=False) if pins else ""}

    def _confirmed(self) -> Answer:
        answer = self._answer
        if not answer or answer.findings.is_estimate or answer.question.number != self._question:
            raise InputError("The result is not confirmed yet.")
        return answer

    def _on_pin(self, name: str) -> None:
        require_new_name(name.strip(), self._pins, self._original)
        self._pins.append(Pin.of(name.strip(), self._confirmed(), self._original))
        self._post(pins=self._pins_view())

    def _on_unpin(self, name: str) -> None:
        self._pins = [pin for pin in self._pins if pin.name != name]
        self._post(pins=self._pins_view())

    def _on_restore(self, name: str) -> None:
        pin = next((pin for pin in self._pins if pin.name == name and pin.original is self._original), None)
        if not pin:
            raise InputError(f'There is no pin "{name}" of this version of the file.')
        self._set(pin.settings)

    # What is made only when it is asked for

    def section(self, name: str) -> views.Data:
        """One section of the confirmed answer's report, or else the first; and the names of them all."""
        with self._lock:
            answer = self._confirmed()
        made = self._sections
        if not made or made[0] is not answer:
            self._sections = made = answer, sections(answer.findings)
        chosen = next((section for section in made[1] if section.name == name), made[1][0])
        names = [section.name for section in made[1]]
        return {"question": answer.question.number, "names": names, "name": chosen.name, "html": fragment(chosen)}

    def design(self, text: str) -> Future[views.Data]:
        """The design with this number, worked through."""

        def worked(workbench: Workbench, answer: Answer) -> views.Data:
            findings, size = answer.findings, answer.findings.basis.population.size
            if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= size):
                raise InputError(f"The designs have the numbers 1 to {size:,}.")
            title = f"Under the {findings.proposed} factors" if findings.basis.factors else "Worked through"
            blocks = design_blocks(findings, workbench.worked(findings.proposed, int(text) - 1, title))
            html = fragment(Section("Worked", "", list(blocks)), titled=False)
            return {"question": answer.question.number, "html": html}

        return self._worker.after_answer("Working the design through", worked)

    def _problem(self) -> Source:
        with self._lock:
            return with_pins_as_scenarios(self._settings, self._pins)

    def problem_file(self, kind: str) -> downloads.Download:
        return downloads.problem_file(kind, self._stem, self._problem())

    def report_file(self, kind: str) -> Future[downloads.Download]:
        # Under the lock, no newer question can come between the problem and the request for its report.
        with self._lock:
            write = partial(downloads.report_file, kind, self._stem, self._problem())
            return self._worker.after_answer("Writing the report", lambda workbench, _: write(workbench))
