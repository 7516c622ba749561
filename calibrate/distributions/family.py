"""What a family of distributions provides. It is x = location + scale × h(u; shapes) of a standard normal u.

Every family works its tails in log probabilities, so that h holds for |u| up to 37. All arguments are
numbers, or arrays with the designs along their last axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Values


class Parameters(NamedTuple):
    """The parameters in x = location + scale × h(u; shapes)."""

    location: Values
    scale: Values
    shapes: tuple[Values, ...] = ()


class Rule(NamedTuple):
    """A condition on the input, what to say where it does not hold, and the values to quote."""

    holds: Values
    message: str
    values: Values = None


#: h, and dh/du if it was asked for.
Curve = tuple[Values, Values]


@dataclass(frozen=True)
class Family:
    """A family of distributions, such as the Gumbel, as the functions that describe it."""

    name: str
    #: (mean, standard deviation, *values of `keys`) → the parameters with those moments
    fit: Callable[..., Parameters]
    #: (u, whether the slope is wanted, *shapes) → (h, dh/du)
    curve: Callable[..., Curve]
    #: (h, *shapes) → u, which is ±∞ beyond the ends of the support
    inverse: Callable[..., Values]
    #: The keys of a variable that the family needs beside its mean and spread.
    keys: tuple[str, ...] = ()
    #: With the arguments of `fit`: the conditions under which it has an answer.
    rules: Callable[..., list[Rule]] = lambda *_: []
    #: Whether its support begins at 0. Such a family takes a `shift`.
    positive: bool = False
    #: (*values of `keys`) → the mean and standard deviation of h, for a family that takes `location` and `scale`.
    #: The keys are then its shapes.
    standard_moments: Callable[..., tuple[Values, Values]] | None = None
    #: (parameters, count) → the parameters of the largest of `count` repetitions, if that is of the same family
    maximum: Callable[[Parameters, Values], Parameters] | None = None


def log_density(u: Values) -> Values:
    """Return ln φ(u), the logarithm of the standard normal density."""
    return -0.5 * u * u - 0.5 * math.log(2 * math.pi)


def log_of_positive(h: Values) -> Values:
    """Return ln h, and −∞ where h is 0 or less."""
    return np.log(np.maximum(h, 0))
