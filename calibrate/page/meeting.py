"""One problem on the page: what has been set, what can be undone, the pins, and the latest answer."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock, RLock
from typing import Any

import numpy as np

from calibrate.calibration.requirements import require_calibration
from calibrate.errors import InputError, listed, unknown
from calibrate.model.factors import Factor
from calibrate.page import downloads, views
from calibrate.page.carrying import carried_over
from calibrate.page.changes import Change, typed_number
from calibrate.page.documents import MeetingContent, source_of
from calibrate.page.on_request import ReportSections, worked_design
from calibrate.page.pins import Pin, Pins
from calibrate.page.saved_meetings import MeetingSaver, SavedMeeting
from calibrate.page.settings import Assumed, Settings, is_held_by_bounds
from calibrate.page.state import PageState
from calibrate.page.wording import in_page_words, reason_of
from calibrate.page.worker import Answer, Question, Worker, findings_afresh
from calibrate.report.content.beta_charts import measure_of
from calibrate.report.content.groups import View, view_of
from calibrate.report.content.notation import symbol
from calibrate.workbench import checked_model

#: What the browser may ask for, with the names of the texts that each takes.
ACTIONS = {
    "move": ("name", "text"),
    "change": ("name", "text"),
    **dict.fromkeys(("hold", "free", "revert", "pin", "unpin", "bring_back", "restore", "dismiss"), ("name",)),
    **dict.fromkeys(("calibrate", "round", "reset", "undo", "resume"), ()),
}
_MOST_UNDONE = 50


class Meeting:
    """Any thread may use it. An action that raises `InputError` has changed nothing."""

    def __init__(self, content: MeetingContent, saved: SavedMeeting, state: PageState) -> None:
        self._content, self._state, self._stem = content, state, Path(saved.name).stem
        #: The first is held through an action. The second is only held to post, so Stop never waits for long.
        self._lock, self._posting = RLock(), Lock()
        self._question = 0
        self._is_closed = False
        self._history: list[Settings] = []
        #: The factor that the last action moved. Until its result is confirmed, further moves are undone with that one.
        self._moving: str | None = None
        #: The notices about dropped changes that have not been dismissed, by their names.
        self._dropped: dict[str, str] = {}
        self._answer: Answer | None = None
        self._view: tuple[Assumed, View] | None = None
        self._sections = ReportSections()
        self._saver = MeetingSaver(saved, lambda fault: self._post(unsaved=fault))
        self._worker = Worker(content.settings, self)

    @property
    def _settings(self) -> Settings:
        return self._content.settings

    def begin(self, **parts: Any) -> None:
        """Take over the page's state, together with these `parts`."""
        with self._lock:
            form, pins = views.form_view(self._settings.assumed), views.pins_view(self._content)
            self._ask(answer=None, form=form, pins=pins, dropped=[], unsaved="", **parts)

    def save_now(self) -> None:
        self._saver.save_now()

    def close(self) -> None:
        with self._posting:
            self._is_closed = True
        self._worker.close()
        self.save_now()

    def act(self, action: str, *texts: str) -> int:
        """Do one of the `ACTIONS`. Returns the number of the newest question."""
        with self._lock:
            try:
                getattr(self, f"_on_{action}")(*texts)
            except InputError as error:
                raise InputError(in_page_words(str(error))) from None
            return self._question

    def stop(self) -> int:
        self._worker.stop()
        return self._question

    def _post(self, **parts: Any) -> None:
        with self._posting:
            if not self._is_closed:
                self._state.post(**parts)

    def _ask(self, **parts: Any) -> None:
        self._question += 1
        controls = views.controls_view(self._content, self._question, bool(self._history))
        self._post(controls=controls, work={"stage": "Working"}, **parts)
        self._worker.ask(Question(self._question, self._settings))

    def _use(self, settings: Settings, **parts: Any) -> None:
        if settings.assumed is not self._settings.assumed:
            parts["form"] = views.form_view(settings.assumed)
        self._content, self._moving = replace(self._content, settings=settings), None
        self._ask(**parts)
        self._saver.save_soon(self._content)

    def _set(self, settings: Settings, moving: str | None = None) -> None:
        if not settings.is_trial:
            if not settings.has_free_factor:
                raise InputError("A calibration needs a free factor. Release a hold.")
            require_calibration(checked_model(settings.source))
        if moving is None or moving != self._moving:
            self._history = [*self._history[1 - _MOST_UNDONE :], self._settings]
        self._use(settings)
        self._moving = moving

    # The worker calls the next three.

    def answered(self, answer: Answer) -> None:
        findings, assumed = answer.findings, answer.question.settings.assumed
        if findings.basis.population.size > 1 and not (self._view and self._view[0] is assumed):
            self._view = assumed, view_of(findings.basis_for_charts, measure_of(findings).values["current"])
        part = views.answer_view(answer, self._view[1] if self._view and self._view[0] is assumed else None)
        with self._lock:
            self._answer = answer
            if not findings.is_estimate and answer.question.number == self._question:
                self._moving = None
            self._post(answer=part)

    def working(self, work: dict[str, Any] | None) -> None:
        self._post(work=work)

    def idle_job(self) -> Callable[[], None] | None:
        """The working out of a pin that was read from a file."""

        def work_out(pin: Pin) -> None:
            try:
                done = pin.with_findings(findings_afresh(pin.settings))
            except Exception as error:
                done = replace(pin, result=in_page_words(reason_of(error)))
            with self._lock:
                self._content = replace(self._content, pins=self._content.pins.replaced(pin, done))
                self._post(pins=views.pins_view(self._content))

        return next((partial(work_out, pin) for pin in self._content.pins.kept if pin.result is None), None)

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

    def _releasable(self, name: str) -> Factor:
        if is_held_by_bounds(factor := self._factor(name)):
            raise InputError(f"The min and the max of {symbol(name)} are the same. To free it, change them under Code.")
        return factor

    def _on_free(self, name: str) -> None:
        self._set(replace(self._settings, holds={**self._settings.holds, self._releasable(name).name: False}))

    def _on_calibrate(self) -> None:
        self._set(replace(self._settings, shown="calibrated"))

    def _on_round(self) -> None:
        self._set(replace(self._settings, shown="rounded"))

    def _on_reset(self) -> None:
        assumed = self._settings.assumed
        entries = assumed.model.factors.entries
        released = {each.name: not each.free for each in entries if each.name in assumed.original.holds}
        self._set(Settings(assumed, values={each.name: each.value for each in entries}, holds=released))

    # Assumptions

    def _on_change(self, name: str, text: str) -> None:
        assumed, text = self._settings.assumed, text.strip()
        earlier = {change.field.name: change.field for change in assumed.changes}
        # The statistics of a library entry that was chosen on the page are not in the original's form.
        fields = (assumed if name.startswith("variables.") else assumed.original).form.by_name
        if (field := earlier.get(name) or fields.get(name)) is None:
            raise InputError("The problem has no such field. Reload the page.")
        others = [change for change in assumed.changes if change.field.name != name]
        if field.key[0] == "variables" and field.key[2:] == ("use",):
            others = [change for change in others if change.field.key[:2] != field.key[:2]]
        changes = others if text == field.text else [*others, Change(field, text)]
        self._set(replace(self._settings, assumed=assumed.original.changed(changes)))

    def _on_revert(self, name: str) -> None:
        """Take back one listed change: of a field, of how a factor is held, or the return to an earlier problem."""
        settings = self._settings
        if name == views.OTHER_PROBLEM:
            carried, dropped = carried_over(settings, self._content.of_file)
            self._set(carried)
            self._note_dropped(dropped)
        elif change := next((each for each in settings.assumed.changes if each.field.name == name), None):
            self._on_change(name, change.field.text)
        elif name not in settings.assumed.form.by_name:
            factor = self._releasable(name)
            values, holds = {**settings.values, name: factor.value}, {**settings.holds, name: not factor.free}
            self._set(replace(settings, values=values, holds=holds))

    def _on_undo(self) -> None:
        if self._history:
            self._use(self._history.pop())

    def _on_resume(self) -> None:
        self._ask()

    def _post_dropped(self) -> None:
        self._post(dropped=[{"name": name, "text": text} for name, text in self._dropped.items()])

    def _note_dropped(self, dropped: list[Change]) -> None:
        if dropped:
            changes = listed(map(str, dropped), len(dropped), "; ")
            self._dropped[str(self._question)] = f"These changes no longer fit the file, and were dropped: {changes}."
            self._post_dropped()

    def _on_dismiss(self, name: str) -> None:
        self._dropped.pop(name, None)
        self._post_dropped()

    def follow(self, of_file: MeetingContent, **parts: Any) -> None:
        """Take a new version of the file. What was set on the page stays, as far as it still fits."""
        with self._lock:
            before, original = self._content, of_file.of_file
            self._content = replace(before, of_file=original, pins=before.pins.joined_by(of_file.pins))
            parts["pins"] = views.pins_view(self._content)
            if original.identity == before.of_file.identity:
                self._post(notice=None, **parts)
                self._worker.look_for_idle_jobs()
                return
            self._history = []
            if self._settings.assumed.original.identity != before.of_file.identity:
                words = "The file was saved again. The page stays on the pinned problem that it has returned to."
                self._use(self._settings, notice={"text": words}, **parts)
                return
            settings, dropped = carried_over(self._settings, original)
            self._use(settings, notice={"text": "The file was saved again, and the page follows it."}, **parts)
            self._note_dropped(dropped)

    # Pins

    def _confirmed(self) -> Answer:
        answer = self._answer
        if not answer or answer.findings.is_estimate or answer.question.number != self._question:
            raise InputError("The result is not confirmed yet.")
        return answer

    def _set_pins(self, pins: Pins) -> None:
        """They are saved before the page shows them."""
        self._content = replace(self._content, pins=pins)
        self._saver.save_soon(self._content)
        self._saver.save_now()
        self._post(pins=views.pins_view(self._content))
        self._worker.look_for_idle_jobs()

    def _on_pin(self, name: str) -> None:
        findings = self._confirmed().findings
        pin = Pin(name.strip(), self._settings, findings.sets[findings.proposed].factors).with_findings(findings)
        self._set_pins(self._content.pins.added(pin, self._settings.assumed.model.problem.scenarios))

    def _on_unpin(self, name: str) -> None:
        self._set_pins(self._content.pins.without(name))

    def _on_bring_back(self, name: str) -> None:
        self._set_pins(self._content.pins.brought_back(name))

    def _on_restore(self, name: str) -> None:
        self._set(self._content.pins.named(name).settings)

    # What is made only when it is asked for

    def section(self, name: str) -> Future[views.Data]:
        return self._worker.after_answer("Writing the section", partial(self._sections.view, name))

    def design(self, number: str, set_name: str) -> Future[views.Data]:
        return self._worker.after_answer("Working the design through", partial(worked_design, number, set_name))

    def problem_file(self, kind: str) -> downloads.Download:
        return downloads.problem_file(kind, self._stem, source_of(self._content))

    def report_file(self, kind: str) -> Future[downloads.Download]:
        # Under the lock, no newer question can come between the problem and the request for its report.
        with self._lock:
            write = partial(downloads.report_file, kind, self._stem, source_of(self._content))
            return self._worker.after_answer("Writing the report", write)
