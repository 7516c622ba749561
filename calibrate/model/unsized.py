"""The errors for designs that the checks give no size."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrate.arrays import Array, Values
from calibrate.errors import InputError, NoAnswerError
from calibrate.model.catalogue import LARGEST_NUMBER
from calibrate.model.parameters import DesignParameter
from calibrate.model.population import Population
from calibrate.problem.document import join_key
from calibrate.sizing.crossing import LARGEST, SMALLEST
from calibrate.sizing.sizer import Sizer
from calibrate.sizing.sizes import Sizes

_LOG_SIZES = np.linspace(np.log(SMALLEST), np.log(LARGEST), 500)[:, None]


def require_sizes(
    sizes: Sizes,
    parameters: Sequence[DesignParameter],
    sizers: Sequence[Sizer],
    factors: Mapping[str, Values],
    population: Population,
) -> None:
    """Raise an error for the first parameter of which some design has no size.

    `sizers` has a sizer for each parameter, and `factors` has the values by name that gave the `sizes`. An infinite
    ln z means that the checks pass at any size, and NaN that they pass at none.
    """
    for parameter, sizer, size in zip(parameters, sizers, sizes.parameters, strict=True):
        place = f"{parameter.place}.checks"
        if np.isfinite(size.log_size).all() and size.log_size.max() <= np.log(LARGEST_NUMBER):
            continue
        known = {**factors, **sizes.symbols}
        inputs = [known[name] for name in sizer.inputs]
        always_pass = np.isinf(size.log_size)
        if always_pass.any():
            raise _why_no_limit(parameter, sizer, inputs, population, always_pass)
        too_large = size.log_size > np.log(LARGEST_NUMBER)
        if too_large.any():
            raise InputError(
                f"{place}: ask for a size of {parameter.name} above {LARGEST_NUMBER:g}, which is too large to "
                f"compute with, in {population.named(too_large)}"
            )
        raise _why_none_passes(parameter, sizer, inputs, population, np.isnan(size.log_size))


def _margins_by_size(parameter: DesignParameter, sizer: Sizer, inputs: Sequence[Values], design: int) -> list[Array]:
    """Return each check's margin in one design, from the smallest size that there can be to the largest."""
    if parameter.catalogue is None:
        sizes = Sizes.continuous(parameter.name, _LOG_SIZES)
    else:
        sizes = parameter.catalogue.sizes(np.argsort(parameter.catalogue.log_sizes)[:, None])
    its_inputs = [values[design] if np.ndim(values) else values for values in inputs]
    margins = sizer.take(np.array([design])).margins(sizes, its_inputs)
    return [np.broadcast_to(margin, sizes.log_size.shape)[:, 0] for margin in margins]


def only_gets_worse(parameter: DesignParameter, sizer: Sizer, inputs: Sequence[Values], design: int) -> bool:
    """Whether in this design a larger value harms some check that the problem states, and helps none."""
    margins = np.array(_margins_by_size(parameter, sizer, inputs, design)[: len(parameter.stated_checks)])
    with np.errstate(invalid="ignore"):
        changes = np.diff(margins, axis=1)
    return bool((changes < -1e-9).any() and not (changes > 1e-9).any())


def _why_no_limit(
    parameter: DesignParameter, sizer: Sizer, inputs: Sequence[Values], population: Population, unsized: Array
) -> InputError:
    """Return the error for the designs of the mask `unsized`, whose checks pass at any size."""
    place = parameter.place
    is_worse = only_gets_worse(parameter, sizer, inputs, int(unsized.argmax()))
    if parameter.is_largest:
        advice = f"Give an upper limit as {place}.max"
        if not is_worse:
            advice += f", or leave out {place}.choose, as no check gets worse as it grows"
    elif is_worse:
        advice = (
            f"They only get worse as {parameter.name} grows. If it is a rating, a span or a spacing, set "
            f'{place}.choose = "largest". Otherwise check their signs, or give a least size as {place}.min'
        )
    else:
        advice = f"Give a least size as {place}.min"
    however = "large" if parameter.is_largest else "small"
    return InputError(
        f"{place}.checks: pass at any size of {parameter.name}, however {however}, "
        f"in {population.named(unsized)}. {advice}"
    )


def _why_none_passes(
    parameter: DesignParameter, sizer: Sizer, inputs: Sequence[Values], population: Population, unsized: Array
) -> Exception:
    """Return the error for the designs of the mask `unsized`, in which no size passes. The first gives the reason."""
    place = parameter.place
    design = int(unsized.argmax())
    if parameter.catalogue is not None:
        advice = f"Add {'smaller values' if parameter.is_largest else 'larger sections'}"
        return NoAnswerError(f"{place}.sizes: no entry passes every check in {population.named(unsized)}. {advice}")
    margins = _margins_by_size(parameter, sizer, inputs, design)
    best_margins = [(name, margin.max()) for (name, _), margin in zip(parameter.checks, margins, strict=True)]
    for name, best in best_margins:
        if np.isneginf(best):
            key = f"{place}.checks.{join_key([name])}"
            return InputError(f"{key}: is not finite at any size in {population.describe(design)}")
    reason = "The checks pass at different sizes only"
    if failing := [name for name, best in best_margins if best < 0]:
        reason = f'In the first, the check "{failing[0]}" fails at every size'
    elif parameter.far_bound:
        reason += f", or only beyond {place}.{parameter.far_bound[0][0]}"
    return NoAnswerError(
        f"{place}.checks: no size of {parameter.name} passes every check in {population.named(unsized)}. {reason}"
    )
