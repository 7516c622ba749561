"""The one thread that uses the workbench. It answers the newest question, in two steps.

First comes an estimate from the approximation of β, and then the confirmed answer from the problem's own method. While
no question waits, the thread does the tasks that need the confirmed answer, and after those any idle job.
"""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from threading import Condition, Thread
from typing import Any, Protocol, TypedDict, TypeVar

import numpy as np

from calibrate.cancellation import cancellable
from calibrate.errors import InputError, NoAnswerError, listed
from calibrate.findings.estimate import Preview
from calibrate.findings.records import Detail, FactorSet, Findings
from calibrate.page.settings import Settings
from calibrate.page.wording import in_page_words, reason_of
from calibrate.report.content.notation import symbol
from calibrate.workbench import CancelledError, Workbench

T = TypeVar("T")
#: What only a report shows is left until a section or a download is asked for.
_ON_THE_PAGE = Detail(designs=True, report=False, what_if=False)
#: In seconds: the wait for another move of a slider before the problem's method starts.
_PAUSE = 0.3
#: In seconds: the least time between two reports of progress.
_PROGRESS_EVERY = 0.15
_DROPPED = "It was stopped, or a newer request took its place."


@dataclass(frozen=True)
class Question:
    #: It grows with each question, so an answer to an earlier one is known to be stale.
    number: int
    settings: Settings


@dataclass(frozen=True)
class Answer:
    question: Question
    findings: Findings

    @property
    def shown(self) -> FactorSet:
        """The set of factors on view."""
        return self.findings.sets[self.findings.proposed]

    @property
    def is_rounded(self) -> bool:
        return self.question.settings.is_rounded


@dataclass(frozen=True)
class _Task:
    """Something to be made of the confirmed answer, such as a report."""

    #: What the page says meanwhile.
    stage: str
    run: Callable[[Workbench, Answer], Any]
    future: Future[Any]


class Work(TypedDict, total=False):
    """What the worker is doing, or why it gave no answer."""

    #: While it works: at what, and how far it has come.
    stage: str
    done: int
    total: int
    #: One of these two if there is no answer, with the number of the question.
    error: str
    stopped: bool
    question: int


class Listener(Protocol):
    """Whom the worker tells. It calls these on its own thread, except that `stop` may call `working`."""

    def answered(self, answer: Answer) -> None:
        """Take an estimate or a confirmed answer."""

    def working(self, work: Work | None) -> None:
        """Take a report of the work, which is None when there is nothing to do."""

    def idle_job(self) -> Callable[[], None] | None:
        """Return something to do while no question or task waits. If it is cancelled, it should be given again."""


def _reason_for_no_answer(error: Exception, settings: Settings) -> str:
    """Say why these settings have no result. Where a calibration fails, a hold may be the cause."""
    reason = in_page_words(reason_of(error))
    held = [symbol(name) for name in settings.hold_words() if name in settings.held]
    if held and not settings.is_trial and isinstance(error, NoAnswerError):
        return f"{reason.removesuffix('.')}. It may also help to release the hold on {listed(held)}."
    return reason


def _run_job(workbench: Workbench, settings: Settings) -> Findings:
    """Calibrate or assess, as the settings ask, by the problem's own method."""
    if not settings.is_trial:
        return workbench.run(_ON_THE_PAGE, None, None, settings.is_rounded)
    if settings.is_moved:
        return workbench.assess_factors(settings.factors, "trial", _ON_THE_PAGE)
    return workbench.assess(_ON_THE_PAGE)


def findings_afresh(settings: Settings) -> Findings:
    """Return the findings of these settings from a new workbench, so that the worker's stays as it is."""
    return _run_job(Workbench(settings.source), settings)


class Worker:
    """Starts the thread, and takes its orders from any other."""

    def __init__(self, settings: Settings, listener: Listener) -> None:
        self._listener = listener
        self._workbench = Workbench(settings.edited.source, self._progress)
        #: The problem that the workbench has open: its fingerprint, and the holds, if any were written into it.
        self._open_problem = settings.edited.fingerprint
        self._open_holds: dict[str, float] | None = None
        #: The `job_key` of the job that the workbench finished last.
        self._finished_job: str | None = None
        self._last_progress = 0.0

        #: It guards the attributes below, and wakes the thread when they change.
        self._changed = Condition()
        self._is_closed = False
        self._waiting: Question | None = None
        self._tasks: list[_Task] = []
        self._may_have_idle_job = False
        #: The settings that are being worked on, and whether that work is still the estimate of a trial.
        self._running: Settings | None = None
        self._is_estimating_trial = False
        #: The confirmed answer to the newest question, once it has one.
        self._confirmed: Answer | None = None
        Thread(target=self._serve, name="workbench", daemon=True).start()

    def ask(self, question: Question) -> None:
        """Put a new question in the place of any other. Earlier work is cancelled, unless this one needs it too."""
        with self._changed:
            if not self._running_work_serves(question.settings):
                self._workbench.cancel()
            self._drop_tasks()
            self._waiting = question
            self._may_have_idle_job = True
            self._changed.notify()

    def _running_work_serves(self, asked: Settings) -> bool:
        running = self._running
        if running is None:
            return False
        # An estimate builds the approximation. If each move of a slider cancelled that, it would never be finished.
        is_next_move = self._is_estimating_trial and asked.is_trial and running.edited is asked.edited
        return is_next_move or running.job_key == asked.job_key

    def look_for_idle_jobs(self) -> None:
        with self._changed:
            self._may_have_idle_job = True
            self._changed.notify()

    def after_answer(self, stage: str, task: Callable[[Workbench, Answer], T]) -> Future[T]:
        """Do something with the confirmed answer to the newest question, once there is one."""
        future: Future[T] = Future()
        with self._changed:
            self._tasks.append(_Task(stage, task, future))
            if self._is_closed:
                self._drop_tasks()
            self._changed.notify()
        return future

    def stop(self) -> None:
        """Cancel the running work, and drop all that waits."""
        with self._changed:
            self._workbench.cancel()
            self._drop_tasks()
            was_waiting = self._waiting is not None
            self._waiting = None
            self._may_have_idle_job = False
            if was_waiting:
                self._confirmed = None
            self._changed.notify()
        if was_waiting:
            self._listener.working({"stopped": True})

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
        self.stop()

    def _drop_tasks(self) -> None:
        while self._tasks:
            self._tasks.pop().future.set_exception(NoAnswerError(_DROPPED))

    def _progress(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if now > self._last_progress + _PROGRESS_EVERY:
            self._last_progress = now
            self._listener.working({"stage": stage, "done": int(done), "total": int(total)})

    def _serve(self) -> None:
        # Pyomo takes long to import. The browser is still starting now, and later someone would be waiting.
        importlib.import_module("calibrate.calibration.grouping.search")
        while (job := self._next_job()) is not None:
            self._last_progress = time.monotonic()
            job()

    def _next_job(self) -> Callable[[], None] | None:
        """Wait for the newest question, or else a task, or else an idle job. Return None once the worker is closed."""
        with self._changed:
            self._running = None
            self._changed.wait_for(lambda: self._waiting or self._tasks or self._may_have_idle_job or self._is_closed)
            if self._is_closed:
                return None
            self._workbench.resume()
            if question := self._waiting:
                self._waiting = None
                self._running = question.settings
                self._confirmed = None
                self._is_estimating_trial = question.settings.is_trial
                return partial(self._run_question, question)
            if self._tasks:
                return partial(self._run_task, self._tasks.pop(0))
            self._may_have_idle_job = False
            return self._run_idle_job

    def _run_idle_job(self) -> None:
        if job := self._listener.idle_job():
            with suppress(CancelledError), cancellable(self._workbench.require_running):
                job()
                self.look_for_idle_jobs()

    def _run_question(self, question: Question) -> None:
        """Answer a question, and report how the work ended, unless a newer one waits."""
        outcome: Work | None = None
        try:
            self._answer(question)
        except CancelledError:
            outcome = {"stopped": True, "question": question.number}
        except Exception as error:
            outcome = {"error": _reason_for_no_answer(error, question.settings), "question": question.number}
        if not self._waiting:
            self._listener.working(outcome)

    def _answer(self, question: Question) -> None:
        settings = question.settings
        workbench = self._workbench
        if self._finished_job == settings.job_key:
            findings = workbench.findings(_ON_THE_PAGE, settings.is_rounded)
        else:
            self._finished_job = None
            self._open(settings)
            if estimate := self._estimate(settings):
                self._listener.answered(Answer(question, estimate))
            if not self._begin_confirming(settings):
                return
            workbench.require_running()
            self._listener.working({"stage": "Confirming" if settings.is_trial else "Calibrating"})
            findings = _run_job(workbench, settings)
            self._finished_job = settings.job_key
        answer = Answer(question, findings)
        with self._changed:
            self._confirmed = answer
        self._listener.answered(answer)

    def _begin_confirming(self, settings: Settings) -> bool:
        """Pause in case a slider is still moving. Return False if a newer question has come."""
        with self._changed:
            if settings.is_trial and settings.is_moved:
                self._changed.wait_for(lambda: self._waiting, _PAUSE)
            if self._waiting:
                return False
            self._is_estimating_trial = False
            return True

    def _open(self, settings: Settings) -> None:
        """Open the settings' problem on the workbench, unless the one that is open there will do."""
        # A trial gives every factor, so it does not matter which are held.
        has_right_holds = settings.is_trial or settings.held == self._open_holds
        if settings.edited.fingerprint != self._open_problem or not has_right_holds:
            self._workbench.open(settings.source)
            self._open_problem = settings.edited.fingerprint
            self._open_holds = settings.held

    def _estimate(self, settings: Settings) -> Findings | None:
        """Return findings from the approximation, or None. The problem's method then gives an answer or the reason."""
        workbench = self._workbench
        if not (workbench.model.checks and settings.factors):
            return None
        with suppress(InputError, NoAnswerError):
            if settings.is_trial:
                preview: Preview | None = workbench.preview(settings.factors)
                name = "trial" if settings.is_moved else "current"
            else:
                preview = workbench.preview_optimum()
                name = "calibrated"
            if preview and np.isfinite(preview.beta).all():
                return workbench.estimate(preview, name)
        return None

    def _run_task(self, task: _Task) -> None:
        future = task.future
        answer = self._confirmed
        if answer is None:
            future.set_exception(NoAnswerError("There is no confirmed result for the present inputs."))
            return
        self._listener.working({"stage": task.stage})
        try:
            future.set_result(task.run(self._workbench, answer))
        except CancelledError:
            future.set_exception(NoAnswerError(_DROPPED))
        except Exception as error:
            future.set_exception(NoAnswerError(in_page_words(reason_of(error))))
        if not self._waiting:
            self._listener.working(None)
