"""Hard limit states, and their nearest points of failure by a search that shares no code with the package.

RP numbers are those of TNO's repository of reliability problems. The four branches are from Waarts (2000), and the
parabola from Der Kiureghian and Dakessian (1998). The others are common test functions, or show one difficulty each.
"""

from functools import reduce

import numpy as np
from peers import distribution
from scipy import interpolate, special

STANDARD = ("normal", 0, 1)
XY = {"x": STANDARD, "y": STANDARD}
CASES = {
    "RP14": (
        {
            "a": ("uniform", 75, 2.8868),
            "b": ("normal", 39, 0.1),
            "c": ("gumbel", 1500, 350),
            "d": ("normal", 400, 0.1),
            "e": ("normal", 250000, 35000),
        },
        "a - 32/(3.141592653589793*b^3)*sqrt(c^2*d^2/16 + e^2)",
    ),
    "RP22": (XY, "2.5 - (x + y)/sqrt(2) + 0.1*(x - y)^2"),
    "RP24": ({"x": ("normal", 10, 3), "y": ("normal", 10, 3)}, "2.5 - 0.2357*(x - y) + 0.00463*(x + y - 20)^4"),
    "RP25, a corner": (XY, "max(x^2 - 8*y + 16, -16*x + y + 32)"),
    "RP28, two close points": ({"x": ("normal", 78064, 11710), "y": ("normal", 0.0104, 0.00156)}, "x*y - 146.14"),
    "RP31": (XY, "2 - y + 256*x^4"),
    "RP33": (XY | {"w": STANDARD}, "min(3*sqrt(3) - x - y - w, 3 - w)"),
    "RP35": (XY, "min(2 - y + exp(-0.1*x^2) + (0.2*x)^4, 4.5 - x*y)"),
    "RP53, ripples": ({"x": ("normal", 1.5, 1), "y": ("normal", 2.5, 1)}, "sin(5*x/2) + 2 - (x^2 + 4)*(y - 1)/20"),
    "RP57": (XY, "min(max(3 - x^2 + y^3, 2 - x - 8*y), (x + 3)^2 + (y + 3)^2 - 4)"),
    "RP75, a saddle": (XY, "3 - x*y"),
    "RP89": (XY, "min(8 - x^2 - y, 6 - x/5 - y)"),
    "RP111": (XY, "12.5 - abs(x*y)"),
    "four branches": (
        XY,
        "min(3 + 0.1*(x - y)^2 - (x + y)/sqrt(2), 3 + 0.1*(x - y)^2 + (x + y)/sqrt(2), x - y + 7/sqrt(2), "
        "y - x + 7/sqrt(2))",
    ),
    "cubic": ({"x": ("normal", 10, 5), "y": ("normal", 9.9, 5)}, "x^3 + y^3 - 18"),
    "quartic": ({"x": ("normal", 10, 5), "y": ("normal", 10, 5)}, "x^4 + 2*y^4 - 20"),
    "parabola with two points": (XY, "5 - y - 0.5*(x - 0.1)^2"),
    "exponential": (XY, "exp(0.4*(x + 2) + 6.2) - exp(0.3*y + 5) - 200"),
    "two lognormal loads": ({"a": ("lognormal", 10, 3), "b": ("lognormal", 0.6, 1.2)}, "31 - a - b"),
    "a dent": (XY, "4 - y - 6*exp(-2*(x - 2.2)^2)"),
    "an island": (XY, "(x - 3)^2 + (y - 1)^2 - 0.25"),
    "no slope at the origin": (XY | {"w": STANDARD}, "8 - x*y*w"),
    "the median fails": (XY, "0.2*x^2 - y - 2"),
    "the mean fails, the median does not": ({"s": ("lognormal", 1, 2)}, "0.8 - s"),
    "tiny units": ({"r": ("lognormal", 3e-9, 3e-10), "s": ("gumbel", 1e-9, 3e-10)}, "r - s"),
    "huge units": ({"r": ("lognormal", 3e12, 3e11), "s": ("gumbel", 1e12, 3e11)}, "r - s"),
    "a step leaves the domain": ({"r": ("normal", 4, 1)}, "sqrt(r) - 0.3"),
    "a pole beyond the surface": ({"r": ("normal", 4, 1), "s": ("normal", 1, 0.1)}, "1 - s/r"),
    "a heavy tail": ({"r": ("weibull", 40, 6), "s": ("frechet", 1, 1)}, "r - s"),
    "steep": ({"x": STANDARD}, "1 - exp(20*(x - 3))"),
}
_FUNCTIONS = {
    "min": lambda *a: reduce(np.minimum, a),
    "max": lambda *a: reduce(np.maximum, a),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "exp": np.exp,
}
_REACH = 7.0


def problem(name):
    variables, formula = CASES[name]
    keys = {own: dict(zip(("dist", "mean", "std"), values, strict=True)) for own, values in variables.items()}
    return {"variables": keys, "limit_states": {"g": formula}}


def by_brute_force(name):
    """The least distance to the failure surface along thousands of rays, refined around the best."""
    variables, formula = CASES[name]
    nodes, random = np.linspace(-_REACH, _REACH, 561), np.random.default_rng(1)
    curves = [
        interpolate.CubicSpline(
            nodes, [distribution(*keys).computeQuantile(special.ndtr(-abs(u)), bool(u > 0))[0] for u in nodes]
        )
        for keys in variables.values()
    ]

    def g(u):
        with np.errstate(all="ignore"):
            point = {own: curve(row) for own, curve, row in zip(variables, curves, u, strict=True)}
            return np.nan_to_num(eval(formula.replace("^", "**"), _FUNCTIONS, point), nan=-1)

    sign = np.sign(g(np.zeros(len(curves))))

    def distances(rays):
        radii = np.linspace(0, _REACH, 100)
        fails = sign * g(rays[:, :, None] * radii) <= 0
        low, high = radii[fails.argmax(axis=1) - 1], radii[fails.argmax(axis=1)]
        for _ in range(25):
            beyond = sign * g(rays * (middle := (low + high) / 2)) <= 0
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return np.where(fails.any(axis=1), high, np.inf)

    best = np.zeros((len(curves), 20))
    for scatter in (1, *np.geomspace(0.3, 1e-4, 12)):
        rays = np.hstack([best[:, best.any(axis=0)], np.repeat(best, 150 if scatter == 1 else 20, axis=1)])
        rays[:, best.any(axis=0).sum() :] += scatter * random.standard_normal(
            (len(curves), rays.shape[1] - best.any(axis=0).sum())
        )
        rays /= np.linalg.norm(rays, axis=0)
        found = distances(rays)
        best = rays[:, np.argsort(found)[:20]]
    return float(sign * found.min())
