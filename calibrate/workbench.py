"""The problem that is being worked on. The workbench keeps what one job has learnt for the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from threading import Event
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

import numpy as np

from calibrate.assessment.approximations import approximation_for
from calibrate.assessment.assessor import Assessor
from calibrate.assessment.cache import Cache
from calibrate.assessment.governing import governing_system, of_system
from calibrate.calibration import jobs
from calibrate.calibration.requirements import require_calibration
from calibrate.cancellation import CancelledError, cancellable
from calibrate.errors import NoAnswerError
from calibrate.executors import Progress, silent
from calibrate.findings.basis import basis_of
from calibrate.findings.collect import findings_of
from calibrate.findings.estimate import Preview, estimated_findings
from calibrate.findings.records import Basis, DesignValueFindings, Detail, Findings, WorkedDesign
from calibrate.findings.worked import worked_design
from calibrate.model.build import build_model
from calibrate.model.model import Model
from calibrate.model.report_columns import require_report_columns
from calibrate.problem.document import Source
from calibrate.problem.validation import validated

if TYPE_CHECKING:
    from calibrate.calibration.nlp.extension import Extension

AnyFindings = TypeVar("AnyFindings", Findings, DesignValueFindings)
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def checked_model(source: Source) -> Model:
    """Build the model, and raise `InputError` for all the bad input that can be found without an analysis."""
    with source.naming_cells():
        model = build_model(validated(source.document))
        require_report_columns(model)
    return model


def _cancellable(
    method: Callable[Concatenate[Workbench, Arguments], Answer],
) -> Callable[Concatenate[Workbench, Arguments], Answer]:
    """Make a method end at its next checkpoint once the workbench is cancelled.

    If the method finds no answer, the warnings about the problem's Python functions are put before its reason.
    """

    @wraps(method)
    def watched(workbench: Workbench, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        try:
            with cancellable(workbench.require_running):
                return method(workbench, *arguments, **keywords)
        except NoAnswerError as error:
            # A noisy Python function is the likeliest reason, whatever else the error suggests.
            if reasons := [caution.message for caution in workbench.model.resolver.function_cautions()]:
                raise NoAnswerError("\n".join([*reasons, str(error)])) from None
            raise

    return watched


class Workbench:
    """Runs the jobs on one problem at a time. One thread at a time may use it, but any thread may `cancel`."""

    def __init__(self, source: Source, progress: Progress = silent) -> None:
        self.progress = progress
        self._cancelled = Event()
        self._cache = Cache()
        #: The free factors of the last calibration, from which `preview_optimum` starts.
        self._optimum: dict[str, float] = {}
        self.open(source)

    def open(self, source: Source) -> None:
        """Take another problem. If it is bad input, the workbench keeps the one that it had."""
        self.model = checked_model(source)
        self.source = source
        self._cache = self._cache.of(source.document, self.model.sites_left_out)
        self._assessor: Assessor | None = None
        self._basis: Basis | None = None
        #: The last job, by whether it has the rounded factors. Those of a calibration are made as they are needed.
        self._jobs: dict[bool, jobs.FactorSets] = {}
        self._search: jobs.FinishedSearch | None = None

    def cancel(self) -> None:
        """The running job, and any that follows, raises `CancelledError` at its next step, until `resume`."""
        self._cancelled.set()

    def resume(self) -> None:
        self._cancelled.clear()

    def require_running(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError

    def _report_progress(self, stage: str, done: int, total: int) -> None:
        self.require_running()
        self.progress(stage, done, total)

    @property
    def assessor(self) -> Assessor:
        if self._assessor is None:
            self._assessor = Assessor(self.model, self._report_progress)
        return self._assessor

    def with_cautions(self, findings: AnyFindings) -> AnyFindings:
        """Return the findings with the warnings of the files' readers put before their own."""
        return replace(findings, warnings=[*self.source.cautions, *findings.warnings])

    @_cancellable
    def assess(self, detail: Detail) -> Findings:
        """Find β of every design under the current factors."""
        with self.source.naming_cells():
            self._keep_assessment(jobs.assess(self.assessor))
            return self.findings(detail)

    @_cancellable
    def run(
        self, detail: Detail, solver: str | None = None, extend: Extension | None = None, rounds: bool = True
    ) -> Findings:
        """Calibrate the free factors. They are always rounded, but the findings have that set only with `rounds`."""
        with self.source.naming_cells():
            self._search = jobs.finished_search(self.assessor, solver, self._cache, extend)
            self._jobs = {}
            self._optimum = self._job(rounds).sets["calibrated"].factors
        return self.findings(detail, rounds)

    def _keep_assessment(self, job: jobs.FactorSets) -> None:
        """Make an assessment the last job. It has no rounded factors, so it serves with and without `rounds`."""
        self._jobs = {False: job, True: job}

    def _job(self, rounds: bool) -> jobs.FactorSets:
        """Return the last job's sets of factors, with or without the rounded set."""
        if rounds not in self._jobs:
            assert self._search is not None
            self._jobs[rounds] = self._search.factor_sets(rounds)
        return self._jobs[rounds]

    @_cancellable
    def assess_factors(self, factors: Mapping[str, float], name: str, detail: Detail) -> Findings:
        """Assess the current factors and, as the set `name`, those with these changes, by the problem's method."""
        self._keep_assessment(jobs.assess_trial(self.assessor, factors, name))
        return self.findings(detail)

    @_cancellable
    def findings(self, detail: Detail, rounds: bool = True) -> Findings:
        """Collect the findings of the last job, without doing it again. `rounds` is as in `run`."""
        return self.with_cautions(findings_of(self._job(rounds), detail))

    def worked(self, name: str, row: int, title: str) -> WorkedDesign:
        """Return the worked example of design `row` of the last job, under its set of factors `name`."""
        return worked_design(self._job(name == "rounded").sets[name], title, row)

    @_cancellable
    def estimate(self, preview: Preview, name: str) -> Findings:
        """Return findings for the charts of β, with a preview as the set `name` beside the current factors."""
        self._basis = self._basis or basis_of(self.model)
        return self.with_cautions(estimated_findings(self._basis, self.assessor.current, preview, name))

    @_cancellable
    def preview(self, factors: Mapping[str, float]) -> Preview:
        """Estimate β by the approximation, with these changes to the current factors."""
        theta = self.model.factors.with_values(factors)
        current = self.assessor.current
        targets = self.assessor.targets
        sizes = self.model.sizes(theta)
        beta = approximation_for(current, self._cache).beta(sizes)
        system = governing_system(beta, targets)
        return Preview(
            dict(zip(self.model.factors.names, theta.tolist(), strict=True)),
            system,
            of_system(beta, system),
            None if targets is None else of_system(targets, system),
            sizes,
        )

    @_cancellable
    def preview_optimum(self) -> Preview | None:
        """Preview the optimum of the approximation that lies nearest the last calibrated factors.

        The result is None if the sizes have no derivatives, if labels are grouped, or if that optimum is not feasible.
        """
        from calibrate.calibration.calibration import Calibration
        from calibrate.calibration.search.explore import nearest_optimum
        from calibrate.calibration.search.state import SearchState

        require_calibration(self.model)
        if not self.model.sizer.traits.has_derivatives:
            return None
        calibration = Calibration([self.assessor], "scipy")
        if calibration.grouped:
            return None
        state = SearchState.first(calibration, [approximation_for(self.assessor.current, self._cache)])
        start = np.array([self._optimum.get(factor.name, factor.value) for factor in calibration.factors])
        optimum = nearest_optimum(state, start)
        if not optimum.feasible:
            return None
        return self.preview(dict(zip(calibration.names, optimum.x.tolist(), strict=True)))
