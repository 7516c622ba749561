"""One problem on the page: what has been set, what can be undone, the pins, and the latest answer."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock, RLock
from typing import NamedTuple

import numpy as np

from calibrate.calibration.requirements import require_calibration
from calibrate.errors import InputError, listed, unknown
from calibrate.findings.records import Findings
from calibrate.model.factors import Factor
from calibrate.page import downloads, views
from calibrate.page.carrying import carried_over
from calibrate.page.changes import Change, means_the_same, typed_number
from calibrate.page.documents import MeetingContent, as_problem_file
from calibrate.page.on_request import ReportSections, worked_design
from calibrate.page.pins import Pin, Pins
from calibrate.page.saved_meetings import MeetingSaver, SavedMeeting
from calibrate.page.settings import EditedProblem, Settings, is_held_by_bounds
from calibrate.page.state import PageState
from calibrate.page.wording import in_page_words, reason_of
from calibrate.page.worker import Answer, Question, Work, Worker, findings_afresh
from calibrate.report.content.beta_charts import measure_of
from calibrate.report.content.notation import symbol
from calibrate.report.content.view import View, view_of
from calibrate.report.json import Data
from calibrate.workbench import checked_model

#: What the browser may ask for, with the names of the texts that each takes. The method `_on_NAME` does it.
ACTIONS = {
    "move": ("name", "text"),
    "change": ("name", "text"),
    **dict.fromkeys(("hold", "free", "revert", "pin", "unpin", "bring_back", "restore", "dismiss"), ("name",)),
    **dict.fromkeys(("calibrate", "round", "reset", "undo", "resume"), ()),
}
_MOST_UNDONE = 50


class _ChartView(NamedTuple):
    """How the charts group the designs of one problem."""

    problem: EditedProblem
    view: View


class Meeting:
    """Takes the browser's actions, asks the worker for each result, and posts what there is to show.

    Any thread may use it. An action that raises `InputError` has changed nothing. Where a method takes `parts`, those
    are posted to the page's state in the same step as its own.
    """

    def __init__(self, content: MeetingContent, saved: SavedMeeting, state: PageState) -> None:
        self._content = content
        self._state = state
        #: The start of each download's name.
        self._stem = Path(saved.name).stem
        #: The first is held through an action. The second is only held to post, so Stop never waits for long.
        self._lock = RLock()
        self._posting = Lock()
        #: The number of the newest question.
        self._question = 0
        self._is_closed = False
        #: What Undo returns to, with the latest last.
        self._history: list[Settings] = []
        #: The factor that the last action moved. Until its result is confirmed, further moves are undone with that one.
        self._moving: str | None = None
        #: The notices about dropped changes that have not been dismissed, by their names.
        self._dropped: dict[str, str] = {}
        self._answer: Answer | None = None
        self._chart_view: _ChartView | None = None
        self._sections = ReportSections()
        self._saver = MeetingSaver(saved, lambda fault: self._post(unsaved=fault))
        self._worker = Worker(content.settings, self)

    @property
    def _settings(self) -> Settings:
        return self._content.settings

    def begin(self, **parts: object) -> None:
        """Take over the page's state, and ask the first question."""
        with self._lock:
            form = views.form_view(self._settings.edited)
            pins = views.pins_view(self._content)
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

    def _post(self, **parts: object) -> None:
        with self._posting:
            if not self._is_closed:
                self._state.post(**parts)

    def _ask(self, **parts: object) -> None:
        """Put the present settings to the worker, as a new question."""
        self._question += 1
        controls = views.controls_view(self._content, self._question, can_undo=bool(self._history))
        self._post(controls=controls, work={"stage": "Working"}, **parts)
        self._worker.ask(Question(self._question, self._settings))

    def _take_settings(self, settings: Settings, **parts: object) -> None:
        """Make these the present settings, ask for their result, and save the meeting."""
        if settings.edited is not self._settings.edited:
            parts["form"] = views.form_view(settings.edited)
        self._content = replace(self._content, settings=settings)
        self._moving = None
        self._ask(**parts)
        self._saver.save_soon(self._content)

    def _change_to(self, settings: Settings, moving: str | None = None) -> None:
        """Check new settings, and take them as a step that can be undone. `moving` is a factor that they move."""
        if not settings.is_trial:
            if not settings.has_free_factor:
                raise InputError("A calibration needs a free factor. Release a hold.")
            require_calibration(checked_model(settings.source))
        if moving is None or moving != self._moving:
            self._history = [*self._history, self._settings][-_MOST_UNDONE:]
        self._take_settings(settings)
        self._moving = moving

    def _view_for(self, problem: EditedProblem, findings: Findings) -> View | None:
        """Return how the charts group the designs, or None for one design. It stays the same while factors move."""
        if findings.basis.population.size == 1:
            return None
        if self._chart_view is None or self._chart_view.problem is not problem:
            view = view_of(findings.basis_for_charts, measure_of(findings).values["current"])
            self._chart_view = _ChartView(problem, view)
        return self._chart_view.view

    # The worker's `Listener`

    def answered(self, answer: Answer) -> None:
        findings = answer.findings
        part = views.answer_view(answer, self._view_for(answer.question.settings.edited, findings))
        with self._lock:
            self._answer = answer
            if not findings.is_estimate and answer.question.number == self._question:
                self._moving = None
            self._post(answer=part)

    def working(self, work: Work | None) -> None:
        self._post(work=work)

    def idle_job(self) -> Callable[[], None] | None:
        """Return the job of working out the next pin that was read from a file, if any still lacks its result."""
        return next((partial(self._work_out, pin) for pin in self._content.pins.kept if pin.result is None), None)

    def _work_out(self, pin: Pin) -> None:
        try:
            done = pin.with_findings(findings_afresh(pin.settings))
        except Exception as error:
            done = replace(pin, result=in_page_words(reason_of(error)))
        with self._lock:
            self._content = replace(self._content, pins=self._content.pins.replaced(pin, done))
            self._post(pins=views.pins_view(self._content))

    # Factors

    def _factor(self, name: str) -> Factor:
        table = self._settings.edited.model.factors
        if name not in table.names:
            raise InputError(unknown("factor", name, table.names))
        return table.entries[table.names.index(name)]

    def _shown_factors(self) -> dict[str, float]:
        """Return the factors as their boxes show them. A calibrated one has only the digits on view."""
        settings = self._settings
        if settings.is_trial or self._answer is None:
            return dict(settings.factors)
        answered = self._answer.shown.factors
        calibrated = {name: views.as_shown(answered.get(name, value)) for name, value in settings.factors.items()}
        return calibrated | settings.held

    def _on_move(self, name: str, text: str) -> None:
        factor = self._factor(name)
        value = typed_number(text)
        values = self._shown_factors() | {name: value}
        model = self._settings.edited.model
        is_within_bounds = factor.low < value <= factor.high < np.inf
        if model.checks and not is_within_bounds:
            # Beyond its bounds a factor may leave the designs without a size, which should be said at its box.
            model.sizes(np.array(list(values.values())))
        self._change_to(replace(self._settings, shown="trial", values=values), moving=name)

    def _on_hold(self, name: str) -> None:
        name = self._factor(name).name
        shown = self._shown_factors()
        held = self._settings.with_hold(name, True).with_value(name, shown[name])
        if not held.has_free_factor:
            # Nothing is left to calibrate, so the factors on view become a trial.
            held = replace(held, shown="trial", values=shown)
        self._change_to(held)

    def _releasable(self, name: str) -> Factor:
        """Return the factor of this name, or refuse one that its bounds hold."""
        factor = self._factor(name)
        if is_held_by_bounds(factor):
            raise InputError(f"The min and the max of {symbol(name)} are the same. To free it, change them under Code.")
        return factor

    def _on_free(self, name: str) -> None:
        self._change_to(self._settings.with_hold(self._releasable(name).name, False))

    def _on_calibrate(self) -> None:
        self._change_to(replace(self._settings, shown="calibrated"))

    def _on_round(self) -> None:
        self._change_to(replace(self._settings, shown="rounded"))

    def _on_reset(self) -> None:
        """Show the current factors. One that the problem held at another value is released."""
        edited = self._settings.edited
        factors = edited.model.factors.entries
        current = {factor.name: factor.value for factor in factors}
        released = {factor.name: not factor.free for factor in factors if factor.name in edited.original.held_values}
        self._change_to(Settings(edited, values=current, hold_choices=released))

    # Assumptions

    def _on_change(self, name: str, text: str) -> None:
        """Take a text that was typed into the field `name`. The problem's own text takes the change back."""
        edited = self._settings.edited
        text = text.strip()
        changed_fields = {change.field.name: change.field for change in edited.changes}
        # The statistics of a library entry that was chosen on the page are not in the original's form.
        form = edited.form if name.startswith("variables.") else edited.original.form
        field = changed_fields.get(name) or form.by_name.get(name)
        if field is None:
            raise InputError("The problem has no such field. Reload the page.")
        others = [change for change in edited.changes if change.field.name != name]
        if field.key[0] == "variables" and field.key[2:] == ("use",):
            # Another library entry ends every change to the variable's statistics.
            others = [change for change in others if change.field.key[:2] != field.key[:2]]
        changes = others if means_the_same(text, field.text) else [*others, Change(field, text)]
        self._change_to(replace(self._settings, edited=edited.original.edited(changes)))

    def _on_revert(self, name: str) -> None:
        """Take back one listed change: of a field, of how a factor is held, or the return to an earlier problem."""
        settings = self._settings
        if name == views.OTHER_PROBLEM:
            carried, dropped = carried_over(settings, self._content.file_problem)
            self._change_to(carried)
            self._note_dropped(dropped)
        elif change := next((other for other in settings.edited.changes if other.field.name == name), None):
            self._on_change(name, change.field.text)
        elif name not in settings.edited.form.by_name:
            factor = self._releasable(name)
            self._change_to(settings.with_value(name, factor.value).with_hold(name, not factor.free))

    def _on_undo(self) -> None:
        if self._history:
            self._take_settings(self._history.pop())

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

    def follow(self, read_again: MeetingContent, **parts: object) -> None:
        """Take a new version of the file. What was set on the page stays, as far as it still fits."""
        with self._lock:
            before = self._content
            original = read_again.file_problem
            self._content = replace(before, file_problem=original, pins=before.pins.joined_by(read_again.pins))
            parts["pins"] = views.pins_view(self._content)
            if original.identity == before.file_problem.identity:
                self._post(notice=None, **parts)
                self._worker.look_for_idle_jobs()
                return
            self._history = []
            if self._settings.edited.original.identity != before.file_problem.identity:
                words = "The file was saved again. The page stays on the pinned problem that it has returned to."
                self._take_settings(self._settings, notice={"text": words}, **parts)
                return
            settings, dropped = carried_over(self._settings, original)
            self._take_settings(
                settings, notice={"text": "The file was saved again, and the page follows it."}, **parts
            )
            self._note_dropped(dropped)

    # Pins

    def _confirmed_answer(self) -> Answer:
        answer = self._answer
        if not answer or answer.findings.is_estimate or answer.question.number != self._question:
            raise InputError("The result is not confirmed yet.")
        return answer

    def _set_pins(self, pins: Pins) -> None:
        """Take new pins, and save them before the page shows them."""
        self._content = replace(self._content, pins=pins)
        self._saver.save_soon(self._content)
        self._saver.save_now()
        self._post(pins=views.pins_view(self._content))
        self._worker.look_for_idle_jobs()

    def _on_pin(self, name: str) -> None:
        answer = self._confirmed_answer()
        pin = Pin(name.strip(), self._settings, answer.shown.factors).with_findings(answer.findings)
        self._set_pins(self._content.pins.added(pin, self._settings.edited.model.problem.scenarios))

    def _on_unpin(self, name: str) -> None:
        self._set_pins(self._content.pins.without(name))

    def _on_bring_back(self, name: str) -> None:
        self._set_pins(self._content.pins.brought_back(name))

    def _on_restore(self, name: str) -> None:
        self._change_to(self._content.pins.named(name).settings)

    # What is made only when it is asked for

    def section(self, name: str) -> Future[Data]:
        return self._worker.after_answer("Writing the section", partial(self._sections.view, name))

    def design(self, number: str, set_name: str) -> Future[Data]:
        return self._worker.after_answer("Working the design through", partial(worked_design, number, set_name))

    def problem_file(self, kind: str) -> downloads.Download:
        return downloads.problem_file(kind, self._stem, as_problem_file(self._content))

    def report_file(self, kind: str) -> Future[downloads.Download]:
        # Under the lock, no newer question can come between the problem and the request for its report.
        with self._lock:
            write = partial(downloads.report_file, kind, self._stem, as_problem_file(self._content))
            return self._worker.after_answer("Writing the report", write)
