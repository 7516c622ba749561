"""The correlation in normal space that gives two variables a Pearson correlation (the Nataf model).

With each variable expanded in orthonormal Hermite polynomials, Mehler's formula makes the Pearson
correlation a power series, Σ a_k b_k ρ0^k, which rises with ρ0.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibrate.arrays import Array, Values, blocks, take
from calibrate.bisection import bisect
from calibrate.distributions.marginal import NODES, WEIGHTS, Marginal


def _hermite(terms: int) -> Array:
    """Return the orthonormal Hermite polynomials at the nodes, times the weights, of shape (terms + 1, nodes).

    Its product with a function's values at the nodes gives that function's coefficients.
    """
    rows = [np.ones_like(NODES), NODES]
    for k in range(1, terms):
        rows.append((NODES * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return np.array(rows) * WEIGHTS


_PROJECTION = _hermite(60)


def _standardised(marginal: Marginal) -> Array:
    """Return (x − mean)/std at the nodes, of shape (nodes, designs). It is 0 for a constant."""
    x = marginal.transform(NODES[:, None])[0]
    x = x - x[len(NODES) // 2]
    x = x - WEIGHTS @ x
    std = np.sqrt(WEIGHTS @ x**2)
    return x / np.where(std > 0, std, 1)


def _root_of_series(series: Array, pearson: Values) -> Array:
    """Return the ρ0 at which a power `series`, of shape (terms, designs), is `pearson`; or ±1 if it never is."""
    return bisect(lambda rho: ~(polyval(rho, series, tensor=False) < pearson), -1.0, 1.0, halvings=52)[1]


def normal_correlation(a: Marginal, b: Marginal, pearson: Values, size: int) -> tuple[Array, Array, Array]:
    """Return ρ0, and the least and the greatest Pearson correlation that can be attained, each of shape (size,).

    A constant is correlated with nothing, so there ρ0 is 0 and any value is accepted.
    """
    rho, least, greatest = np.empty((3, size))
    for rows in blocks(size, 2048):
        x = _standardised(a.take(rows))
        y = _standardised(b.take(rows))
        series = (_PROJECTION @ x) * (_PROJECTION @ y)
        random = x.any(axis=0) & y.any(axis=0)
        rho[rows] = np.where(random, _root_of_series(series, take(pearson, rows)), 0)
        # The extremes are at ρ0 = −1, where the second variable has the opposite u, and at ρ0 = 1.
        least[rows] = np.where(random, WEIGHTS @ (x * y[::-1]), -1)
        greatest[rows] = np.where(random, WEIGHTS @ (x * y), 1)
    return rho, least, greatest
