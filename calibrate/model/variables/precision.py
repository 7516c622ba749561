"""Statistics that floating-point arithmetic cannot follow, which are refused by their key.

A float holds 16 digits, and sizes up to 1e308. The limits on digits are ratios, and so are the same in any units.
"""

import numpy as np

from calibrate.arrays import Values
from calibrate.model.variables.distribution import Distribution
from calibrate.model.variables.keys import LARGEST, KeyReader

#: The most standard deviations from the mean to a shift. The two cancel, and half of the digits are then left.
_FARTHEST_SHIFT = 1e8
#: The most standard deviations to a beta's nearer end. Beyond that, SciPy's quantiles are slow and wrong.
_FARTHEST_NEAR_END = 2e6
#: The most standard deviations to a beta's farther end.
_FARTHEST_END = 1e10
#: The greatest COV of a positive variable, measured from its shift.
_GREATEST_COV = 1e9
#: The least distance between `lower` and `upper`, in standard deviations before the cut.
_NARROWEST_CUT = 1e-10


def require_precision(reader: KeyReader, distribution: Distribution, mean: Values, std: Values) -> None:
    """Refuse a variable whose digits would be lost. `mean` and `std` are by design, or are a location and a scale."""
    centre_key = next(iter(reader.keys.given("mean", "median", "location", "bias", "nominal")))
    spread_key = next(iter(reader.keys.given("cov", "std", "dispersion", "scale")), centre_key)

    def refuse(key: str, designs: Values, message: str) -> None:
        reader.require(np.logical_not(designs), message, key=key)

    is_random = np.greater(std, 0)
    refuse(centre_key, np.abs(mean) > LARGEST, f"gives a mean beyond {LARGEST:g} in size. Use larger units")
    refuse(spread_key, std > LARGEST, f"gives a standard deviation above {LARGEST:g}")
    refuse(
        spread_key,
        is_random & (np.maximum(np.abs(mean), std) < 1 / LARGEST),
        f"the mean and the standard deviation are both below {1 / LARGEST:g} in size. Use smaller units",
    )

    above_shift = mean - distribution.shift
    is_positive = is_random & distribution.positive & (above_shift > 0)
    refuse(
        "shift",
        is_positive & (above_shift > _FARTHEST_SHIFT * std) & (np.abs(distribution.shift) > np.abs(mean)),
        f"lies more than {_FARTHEST_SHIFT:g} standard deviations below the mean, so the variable's digits are lost. "
        "Bring it nearer, or choose a distribution without a lower end",
    )
    refuse(
        spread_key,
        is_positive & (std > _GREATEST_COV * above_shift),
        f"the standard deviation is more than {_GREATEST_COV:g} times the mean's distance from the lower end",
    )

    to_end = {"lower": mean - distribution.lower, "upper": distribution.upper - mean}
    is_beta = is_random & distribution.bounded
    refuse(
        spread_key,
        is_beta & (np.minimum(*to_end.values()) > _FARTHEST_NEAR_END * std),
        f"is too small for a beta variable, as lower and upper both lie more than {_FARTHEST_NEAR_END:g} standard "
        "deviations from the mean. Make it a normal variable, or a constant",
    )
    for key, distance in to_end.items():
        refuse(
            key,
            is_beta & (distance > _FARTHEST_END * std),
            f"lies more than {_FARTHEST_END:g} standard deviations from the mean of a beta variable. Bring it nearer",
        )

    width = distribution.upper - distribution.lower
    refuse(
        spread_key,
        ~distribution.bounded & (width > 0) & (width < _NARROWEST_CUT * std),
        f"lower and upper lie less than {_NARROWEST_CUT:g} standard deviations apart. Make it a uniform variable",
    )
