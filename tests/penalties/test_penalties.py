"""Each penalty against its formula in the manual, and its derivatives against differences of that formula."""

import numpy as np
import pytest
from scipy import stats

from calibrate.penalties.registry import PENALTIES, penalty_of

BETA = np.array([2.1, 3.5, 4.4, 7.0])
TARGET, ASYMMETRY = 3.8, 4.35
#: The relative size; or the cost of building and that of failure.
AMOUNTS = [np.array([0.9, 1.0, 1.2, 1.5]), np.array([300.0, 20.0, 50.0, 10.0])]
FORMULAS = {
    "squared": lambda beta, *_: (beta - TARGET) ** 2,
    "absolute": lambda beta, *_: abs(beta - TARGET),
    "worst": lambda beta, *_: abs(beta - TARGET),
    "asymmetric": lambda beta, *_: ASYMMETRY * (beta - TARGET) + np.exp(-ASYMMETRY * (beta - TARGET)) - 1,
    "log_probability": lambda beta, *_: np.log10(stats.norm.sf(beta) / stats.norm.sf(TARGET)) ** 2,
    "material": lambda beta, size: size,
    "cost": lambda beta, cost, loss: cost + loss * stats.norm.sf(beta),
}


@pytest.mark.parametrize("name", list(PENALTIES))
def test_values_and_derivatives(name):
    penalty = penalty_of(name, ASYMMETRY)
    formula = FORMULAS[name]
    point = np.array([BETA, *AMOUNTS[: len(penalty.amounts)]])
    terms = penalty.terms(BETA, TARGET, point[1:], rounding=0.0)
    assert terms.value == pytest.approx(formula(*point))
    steps = 1e-5 * np.eye(len(point))[:, :, None]
    for derivative, step in zip([terms.by_beta, *terms.by_amounts], steps, strict=True):
        difference = (formula(*(point + step)) - formula(*(point - step))) / 2e-5
        assert derivative == pytest.approx(difference, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("name", "expected"), [("absolute", 0.25 * 1.7 + 0.75 * 0.3), ("worst", 1.7)])
def test_a_design_without_weight_does_not_count(name, expected):
    beta = np.array([[2.1, 3.5, np.inf]])
    objective = penalty_of(name, ASYMMETRY).total(beta, TARGET, [1.0], np.array([0.25, 0.75, 0]))
    assert objective == pytest.approx(expected)
