"""The one thread that uses the workbench. It answers the newest question, first by an estimate and then for good."""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from threading import Condition, Thread
from typing import Any, Protocol, TypeVar

import numpy as np

from calibrate.cancellation import cancellable
from calibrate.errors import InputError, NoAnswerError, listed
from calibrate.findings.records import Detail, Findings
from calibrate.page.settings import Settings
from calibrate.page.wording import in_page_words, reason_of
from calibrate.report.content.notation import symbol
from calibrate.workbench import CancelledError, Workbench

T = TypeVar("T")
#: What only a report shows is left until a section or a download is asked for.
_ON_THE_PAGE = Detail(designs=True, report=False, what_if=False)
#: In seconds: the wait for another move of a slider before the real method starts, and between reports of progress.
_PAUSE, _PROGRESS_EVERY = 0.3, 0.15
_DROPPED = "It was stopped, or a newer request took its place."


@dataclass(frozen=True)
class Question:
    #: It grows with each question, so an answer to an earlier one is known to be stale.
    number: int
    settings: Settings


@dataclass(frozen=True)
class Answer:
    question: Question
    #: Its last set is the one that is shown.
    findings: Findings

    @property
    def is_rounded(self) -> bool:
        return self.question.settings.is_rounded


@dataclass(frozen=True)
class _Task:
    stage: str
    run: Callable[[Workbench, Answer], Any]
    future: Future[Any]


class Listener(Protocol):
    def answered(self, answer: Answer) -> None: ...

    def working(self, work: dict[str, Any] | None) -> None:
        """With a `stage`, its `done` and `total`; or an `error`; or `stopped`. None when there is nothing to do."""

    def idle_job(self) -> Callable[[], None] | None:
        """Something to do while no question or task waits. If it is cancelled, it should be given again."""


def _reason(error: Exception, settings: Settings | None = None) -> str:
    """With `settings`, it is that of their calibration or their assessment."""
    reason = in_page_words(reason_of(error))
    held = [symbol(name) for name in settings.hold_words() if name in settings.held] if settings else []
    if held and settings and not settings.is_trial and isinstance(error, NoAnswerError):
        return f"{reason.removesuffix('.')}. It may also help to release the hold on {listed(held)}."
    return reason


def _findings(workbench: Workbench, settings: Settings) -> Findings:
    """Of a new job."""
    if not settings.is_trial:
        return workbench.run(_ON_THE_PAGE, None, None, settings.is_rounded)
    if settings.is_moved:
        return workbench.assess_factors(settings.factors, "trial", _ON_THE_PAGE)
    return workbench.assess(_ON_THE_PAGE)


def findings_afresh(settings: Settings) -> Findings:
    """On a workbench of their own."""
    return _findings(Workbench(settings.source), settings)


class Worker:
    def __init__(self, settings: Settings, listener: Listener) -> None:
        self._listener, self._workbench = listener, Workbench(settings.assumed.source, self._progress)
        #: The assumptions and the holds of the problem that the workbench has open.
        self._opened: tuple[str, dict[str, float] | None] = settings.assumed.fingerprint, None
        self._changed, self._is_closed, self._last_progress = Condition(), False, 0.0
        self._waiting: Question | None = None
        self._tasks: list[_Task] = []
        self._may_have_idle_job = False
        #: The settings that are being worked on, and whether that is only the estimate of a trial so far.
        self._running: Settings | None = None
        self._is_sketching = False
        #: The job that the workbench did last, and the answer to the newest question if it has one.
        self._finished_job: str | None = None
        self._confirmed: Answer | None = None
        Thread(target=self._serve, name="workbench", daemon=True).start()

    def ask(self, question: Question) -> None:
        """Earlier work is cancelled, unless this question needs it too."""
        with self._changed:
            running, asked = self._running, question.settings
            # A slider that is dragged would otherwise never let the curves be finished.
            follows_slider = self._is_sketching and asked.is_trial and running and running.assumed is asked.assumed
            if not (follows_slider or (running and running.job == asked.job)):
                self._workbench.cancel()
            self._drop_tasks()
            self._waiting, self._may_have_idle_job = question, True
            self._changed.notify()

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
        with self._changed:
            self._workbench.cancel()
            self._drop_tasks()
            was_waiting, self._waiting, self._may_have_idle_job = self._waiting, None, False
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
        if (now := time.monotonic()) > self._last_progress + _PROGRESS_EVERY:
            self._last_progress = now
            self._listener.working({"stage": stage, "done": int(done), "total": int(total)})

    def _serve(self) -> None:
        # Pyomo takes long to import. The browser is still starting now, and later someone would be waiting.
        importlib.import_module("calibrate.calibration.grouping.search")
        while (job := self._next_job()) is not None:
            self._last_progress = time.monotonic()
            job()

    def _next_job(self) -> Callable[[], None] | None:
        """It waits for one: the newest question, or else a task, or else an idle job. None once it is closed."""
        with self._changed:
            self._running = None
            self._changed.wait_for(lambda: self._waiting or self._tasks or self._may_have_idle_job or self._is_closed)
            if self._is_closed:
                return None
            self._workbench.resume()
            if question := self._waiting:
                self._waiting, self._running, self._confirmed = None, question.settings, None
                self._is_sketching = question.settings.is_trial
                return partial(self._take, question)
            if self._tasks:
                return partial(self._run_task, self._tasks.pop(0))
            self._may_have_idle_job = False
            return self._run_idle_job

    def _run_idle_job(self) -> None:
        if job := self._listener.idle_job():
            with suppress(CancelledError), cancellable(self._workbench.require_running):
                job()
                self.look_for_idle_jobs()

    def _take(self, question: Question) -> None:
        outcome: dict[str, Any] | None = None
        try:
            self._answer(question)
        except CancelledError:
            outcome = {"stopped": True}
        except Exception as error:
            outcome = {"error": _reason(error, question.settings)}
        if not self._waiting:
            self._listener.working(outcome and outcome | {"question": question.number})

    def _answer(self, question: Question) -> None:
        settings, workbench = question.settings, self._workbench
        if self._finished_job == settings.job:
            findings = workbench.findings(_ON_THE_PAGE, settings.is_rounded)
        else:
            self._finished_job = None
            self._open(settings)
            if estimate := self._estimate(settings):
                self._listener.answered(Answer(question, estimate))
            with self._changed:
                if settings.is_trial and settings.is_moved:
                    self._changed.wait_for(lambda: self._waiting, _PAUSE)
                if self._waiting:
                    return
                self._is_sketching = False
            workbench.require_running()
            self._listener.working({"stage": "Confirming" if settings.is_trial else "Calibrating"})
            findings, self._finished_job = _findings(workbench, settings), settings.job
        answer = Answer(question, findings)
        with self._changed:
            self._confirmed = answer
        self._listener.answered(answer)

    def _open(self, settings: Settings) -> None:
        """A trial gives every factor, so it can use the workbench whatever is held there."""
        wanted = settings.assumed.fingerprint, settings.held
        if wanted[0] != self._opened[0] or (wanted != self._opened and not settings.is_trial):
            self._workbench.open(settings.source)
            self._opened = wanted

    def _estimate(self, settings: Settings) -> Findings | None:
        """None where the curves have no answer. The real method then gives one, or the reason."""
        workbench = self._workbench
        with suppress(InputError, NoAnswerError):
            if workbench.model.checks and settings.factors:
                preview = workbench.preview(settings.factors) if settings.is_trial else workbench.preview_optimum()
                name = "calibrated" if not settings.is_trial else "trial" if settings.is_moved else "current"
                if preview and np.isfinite(preview.beta).all():
                    return workbench.estimate(preview, name)
        return None

    def _run_task(self, task: _Task) -> None:
        future = task.future
        if not (answer := self._confirmed):
            future.set_exception(NoAnswerError("There is no confirmed result for the present inputs."))
            return
        self._listener.working({"stage": task.stage})
        try:
            future.set_result(task.run(self._workbench, answer))
        except CancelledError:
            future.set_exception(NoAnswerError(_DROPPED))
        except Exception as error:
            future.set_exception(NoAnswerError(_reason(error)))
        if not self._waiting:
            self._listener.working(None)
