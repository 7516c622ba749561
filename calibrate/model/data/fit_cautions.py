"""Warnings that a fit cannot be trusted. The fit is still used as it is."""

from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np

from calibrate.arrays import Array
from calibrate.distributions.estimators.goodness import POOR_TAIL, lies_outside, tail_chance
from calibrate.errors import Caution, listed
from calibrate.model.data.fitted import FittedData
from calibrate.problem.variables import Variable

Tail = Literal["lower", "upper"]
#: With fewer values than this, a fit draws `few_tests`.
FEW_VALUES = 30
#: So does a fit with censored values, if fewer than this many are observed.
_FEW_OBSERVED = 10
#: With `tests = true`, it also does if less than this share of its values is observed.
_OBSERVED_SHARE = 0.75
#: Beyond this shape a GEV has no variance, and below its negative the likelihood loses its usual properties
#: (Coles, 2001, section 3.3.2).
RUNAWAY_SHAPE = 0.5


def faults_of(data: FittedData, tails: Collection[Tail]) -> dict[str, Array]:
    """Return for each possible fault of a fit, named in a few words, a mask of the labels that have it.

    Only the `tails` that govern are tested.
    """
    fits = data.fits
    samples = data.samples
    has_run_away = ~fits.is_settled | np.isinf(fits.std)
    if fits.shape is not None and data.held_shape is None:
        has_run_away = has_run_away | (np.abs(fits.shape) >= RUNAWAY_SHAPE)
    return {
        "a value beyond its end": lies_outside(fits, samples).any(axis=0),
        "a shape that ran away": has_run_away,
        **{f"a poor {tail} tail": tail_chance(fits, samples, tail == "upper") < POOR_TAIL for tail in sorted(tails)},
    }


def _named(data: FittedData, chosen: Array, figures: Array | None = None, prefix: str = "") -> str:
    """Return words such as " for Oslo (0.62), Bergen (0.55)": the labels of the mask `chosen`, with their `figures`."""
    numbers = np.flatnonzero(chosen)
    texts = [f"{prefix}{figures[number]:.3g}" if figures is not None else "" for number in numbers]
    if not (data.keys.by or data.keys.wide):
        return f" ({texts[0]})" if texts[0] else ""
    labels = [
        f"{data.labels[number]} ({text})" if text else data.labels[number]
        for number, text in zip(numbers, texts, strict=True)
    ]
    return f" for {listed(labels, 5)}"


def _message_of(data: FittedData, fault: str, chosen: Array) -> str:
    """Return the warning for a `fault` of `faults_of`, which the labels of the mask `chosen` have."""
    fit = f"the {data.dist} that is fitted"
    if "end" in fault:
        return (
            f"{fit} ends short of a value that was observed{_named(data, chosen)}, and so takes that value to be "
            "impossible. Choose a distribution without that end, or fit by likelihood"
        )
    if "shape" in fault:
        return (
            f"the shape of {fit} has run away{_named(data, chosen, data.fits.shape, 'shape ')}, so its far fractiles "
            "mean little. Choose a Gumbel, or a GEV with a shape that you give"
        )
    tail = "upper" if "upper" in fault else "lower"
    advice = "another distribution"
    if not getattr(data.keys, f"{tail}_tail"):
        advice += f", or {tail}_tail"
    return (
        f"{fit} matches the data poorly in the {tail} tail{_named(data, chosen)}, which governs. "
        f"Look at its plot, and try {advice}"
    )


def fit_cautions(data: FittedData, tails: Collection[Tail], place: str) -> Iterator[Caution]:
    """Yield the warnings about a fit whose `tails` govern. `place` begins each message."""
    are_few = data.count < FEW_VALUES
    if are_few.any():
        message = f"{place}: fewer than {FEW_VALUES} values are fitted{_named(data, are_few, data.count)}"
        if data.counts_tests:
            advice = "tests = true allows for their number, but the distribution cannot be told from so few"
        elif data.dist in ("normal", "lognormal") and not (data.keys.wide or data.keys.date):
            advice = (
                "The fit is taken as certain, which can make a factor far too bold. "
                "The variable's key tests = true allows for their number"
            )
        else:
            advice = (
                "The fit is taken as certain, though its tail is not. [uncertainty] shows what that does to the factors"
            )
        yield Caution("few_tests", f"{message}. {advice}.")
    observed = data.samples.is_observed.sum(axis=0)
    few_observed = (observed < _FEW_OBSERVED) | (data.counts_tests & (observed < _OBSERVED_SHARE * data.count))
    chosen = few_observed & (observed < data.count)
    if chosen.any():
        fault = f"only a few values are exact{_named(data, chosen, observed)}, and the others are bounds"
        yield Caution("few_tests", f"{place}: {fault}. So the fit is less certain than their whole count suggests.")
    for fault, chosen in faults_of(data, tails).items():
        if chosen.any():
            yield Caution("doubtful_fit", f"{place}: {_message_of(data, fault, chosen)}.")
    for fitted, other in (("lower", "upper"), ("upper", "lower")):
        if (getattr(data.keys, f"{fitted}_tail") or 1) < 1 and list(tails) == [other]:
            yield Caution("doubtful_fit", f"{place}: is fitted to its {fitted} tail, but the {other} one governs.")


def typed_bound_cautions(data: FittedData, variable: Variable, place: str) -> Iterator[Caution]:
    """Warn where `lower`, `shift` or `upper` cuts off a value that was observed.

    Those keys take no part in the fit. Only plain numbers are checked, and no formulas.
    """
    # Ratios are in units of the nominal value.
    unit = variable.nominal if data.keys.is_ratio and variable.nominal is not None else 1.0
    if isinstance(unit, str):
        return
    values = unit * np.where(data.samples.is_observed, data.samples.values, np.nan)
    for key, side in (("lower", -1), ("shift", -1), ("upper", 1)):
        bound = getattr(variable, key)
        if not isinstance(bound, float):
            continue
        chosen = (side * (values - bound) > 0).any(axis=0)
        if chosen.any():
            fault = f"ends the distribution at {bound:g}, short of a value that was observed{_named(data, chosen)}"
            yield Caution("doubtful_fit", f"{place}.{key}: {fault}.")
