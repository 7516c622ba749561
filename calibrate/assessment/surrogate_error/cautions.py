"""The warnings about surrogates: too few runs, points outside the ranges, and runs that failed."""

from collections.abc import Iterator, Mapping

import numpy as np

from calibrate.assessment.surrogate_error.tracing import CallInUse, SurrogateError
from calibrate.errors import Caution
from calibrate.model.external.models import ExternalModel
from calibrate.model.model import Model
from calibrate.surrogates.kernel import squared_distances
from calibrate.surrogates.surrogate import NEAR

#: A standard error in β above this is warned of.
GREATEST_ERROR = 0.02
#: An argument may pass an end of its range by this share of the range.
_ROUND_OFF = 1e-9
#: Failures cluster at a point if, of this many runs nearest to it,
_NEAREST = 4
#: this many failed.
_CLUSTER = 3


def cautions_about_surrogates(model: Model, errors: Mapping[str, SurrogateError]) -> list[Caution]:
    """Return the warnings about the surrogates.

    The keys of `errors` are words such as "the current factors", or "" where the designs have no factors.
    """
    cautions = list(_about_error(model, errors))
    for external in model.external_models.values():
        cautions += _about_ranges(model, external, errors)
        cautions += _about_failures(model, external, errors)
    return cautions


def _under(which: str) -> str:
    return f", under {which}" if which else ""


def _about_error(model: Model, errors: Mapping[str, SurrogateError]) -> Iterator[Caution]:
    which = max(errors, key=lambda words: errors[words].in_beta.max())
    in_beta = errors[which].in_beta
    is_large = in_beta > GREATEST_ERROR
    if is_large.any():
        layouts = (
            f" The runs of {name} vary some arguments only together, one at a time or not at all, "
            "which hides their effects."
            for name, external in model.external_models.items()
            if external.surrogate.unseen_effects
        )
        outliers = (
            f" {advice}" for external in model.external_models.values() if (advice := external.outlier_advice())
        )
        yield Caution(
            "more_runs_needed",
            f"The runs leave a standard error of up to {in_beta.max():.3f} in β{_under(which)}. It is above "
            f'{GREATEST_ERROR} in {model.population.named(is_large, 3)}. Add runs with "calibrate plan", '
            f"or with --program and a larger --budget.{''.join([*layouts, *outliers])}",
        )


def _calls_of(external: ExternalModel, errors: Mapping[str, SurrogateError]) -> Iterator[tuple[str, CallInUse]]:
    """Yield each call of this model that matters, after its key in `errors`."""
    for which, error in errors.items():
        for use in error.calls_that_matter():
            if use.call.model is external:
                yield which, use


def _about_ranges(model: Model, external: ExternalModel, errors: Mapping[str, SurrogateError]) -> Iterator[Caution]:
    """Warn of each argument that is used outside its range, and name the call that lies furthest outside."""
    calls = list(_calls_of(external, errors))
    for column, (name, (low, high)) in enumerate(external.keys.arguments.items()):
        # By (call, design), the distance outside the range as a share of it.
        beyond = []
        for _, use in calls:
            values = use.call.arguments[:, column]
            beyond.append(np.where(use.designs, np.maximum(low - values, values - high), 0) / (high - low))
        if not beyond or np.max(beyond) <= _ROUND_OFF:
            continue
        call, design = np.unravel_index(np.argmax(beyond), np.shape(beyond))
        which, use = calls[call]
        yield Caution(
            "outside_ranges",
            f"The model {external.name} is used outside the range of {name}, {low:g} to {high:g}, in "
            f"{model.population.named(np.max(beyond, axis=0) > _ROUND_OFF, 3)}. It reaches "
            f"{use.call.arguments[design, column]:.4g} at {use.place}{_under(which)}. The surrogate is a guess "
            "there, and so is its error. Widen the range, and add runs.",
        )


def _points_that_matter(external: ExternalModel, errors: Mapping[str, SurrogateError]) -> Iterator[CallInUse]:
    """Yield the calls that matter, and those at the probes.

    A probe is as likely as its design point, so a collapse there lowers β too.
    """
    yield from (use for _, use in _calls_of(external, errors))
    for error in errors.values():
        for call in (call for probe in error.probes for call in probe.in_limit_state if call.model is external):
            yield CallInUse("a probe", call, call.weight != 0)


def _about_failures(model: Model, external: ExternalModel, errors: Mapping[str, SurrogateError]) -> Iterator[Caution]:
    """Warn of the runs that failed, and say whether they lie near the points that matter."""
    runs = external.runs
    if not len(runs.failed):
        return
    scale = external.surrogate.argument_scale
    points = scale.points(np.vstack([runs.failed, runs.arguments]))
    is_near = np.zeros(len(runs.failed), bool)
    is_surrounded = np.zeros(model.population.size, bool)
    for use in _points_that_matter(external, errors):
        distinct, index = np.unique(use.call.arguments[use.designs], axis=0, return_inverse=True)
        squares = squared_distances(scale.points(distinct), points)
        nearest = np.argsort(squares, axis=1)[:, :_NEAREST]
        is_near |= (squares[:, : len(runs.failed)] < (2 * NEAR) ** 2).any(axis=0)
        is_near[nearest[nearest[:, 0] < len(runs.failed), 0]] = True
        is_surrounded[use.designs] |= ((nearest < len(runs.failed)).sum(axis=1) >= _CLUSTER)[index.ravel()]
    message = (
        f"Of the {runs.count} runs of {external.name}, {len(runs.failed)} failed, and its surrogate leaves those out. "
    )
    places = "a design point, a check, or other values that are as likely as a design point"
    if not (is_near.any() or is_surrounded.any()):
        yield Caution("runs_failed", f"{message}None of them lies near {places}.")
        return
    if is_near.any():
        count = "One of them lies" if is_near.sum() == 1 else f"{is_near.sum()} of them lie"
        message += f"{count} near {places}. The first is at {external.point_in_words(runs.failed[is_near][0])}. "
    if is_surrounded.any():
        designs = model.population.named(is_surrounded, 3)
        message += f"Most of the runs nearest to such a point failed, in {designs}. "
    advice = "A run that does not converge may be a collapse, and β is then too high. Find out why they failed."
    yield Caution("runs_failed", message + advice)
