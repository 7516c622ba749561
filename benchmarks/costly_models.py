"""Models that are another program: 24 columns, and seeded problems whose true β is known from their formula."""

from dataclasses import dataclass

import numpy as np

import calibrate
from calibrate.formulas.parser import parse
from calibrate.formulas.program import evaluate
from calibrate.model.build import build_model
from calibrate.problem.validation import validated

SLENDERNESS, SHARES = (30, 50, 70, 90, 120, 150), (0.2, 0.4, 0.6, 0.8)
COLUMNS = {
    "population": {"slenderness": list(SLENDERNESS), "a": list(SHARES)},
    "models": {
        "stress": {
            "arguments": {"fy": [230, 500], "E": [170000, 240000], "bow": [0.02, 6], "slenderness": [20, 160]},
            "result": "stress",
        }
    },
    "variables": {
        "fy": {"dist": "lognormal", "nominal": 355, "mean": 405, "cov": 0.07},
        "E": {"dist": "lognormal", "mean": 210000, "cov": 0.03},
        "bow": {"dist": "lognormal", "nominal": 1, "mean": 0.8, "cov": 0.5},
        "theta": {"dist": "lognormal", "mean": 1, "cov": 0.05},
        "G": {"dist": "normal", "mean": 1, "cov": 0.1},
        "Q": {"dist": "gumbel", "bias": 0.7, "cov": 0.3},
    },
    "factors": {"gamma_M": {"value": 1.0, "min": 0.8, "max": 1.4}},
    "design": {
        "parameter": "A",
        "checks": {"buckling": "A*stress(fy, E, bow, slenderness)/gamma_M >= 1.35*(1 - a)*G + 1.5*a*Q"},
    },
    "limit_states": {"buckling": "A*theta*stress(fy, E, bow, slenderness) - (1 - a)*G - a*Q"},
    "calibration": {"target": 3.8},
}
#: The same function as `buckling_stress`.
AS_FORMULA = {
    "critical(E, L)": "pi**2*E/L**2",
    "half(f, E, e, L)": "(f + (1 + 0.002*e*L)*critical(E, L))/2",
    "stress(f, E, e, L)": "half(f, E, e, L) - sqrt(half(f, E, e, L)**2 - f*critical(E, L))",
}


def buckling_stress(fy, E, bow, slenderness):
    """Perry and Robertson's formula."""
    critical = np.pi**2 * E / slenderness**2
    half = (fy + (1 + 0.002 * bow * slenderness) * critical) / 2
    return half - np.sqrt(half**2 - fy * critical)


def to_four_digits(function):
    return lambda **arguments: float(f"{function(**arguments):.4g}")


def with_formula(problem, definitions):
    """The problem with its models as plain formulas."""
    return {key: value for key, value in problem.items() if key != "models"} | {"define": definitions}


def by_pystra():
    """Pystra's FORM on each column once, under the current factors and with unrounded results: β, and its runs."""
    import pystra

    betas, points = [], set()
    for slenderness in SLENDERNESS:
        for share in SHARES:
            area = (1.35 * (1 - share) + 1.5 * share) / buckling_stress(355, 210000, 1, slenderness)

            def margin(fy, E, bow, theta, G, Q, slenderness=slenderness, share=share, area=area):
                # A point that only moves a load needs no new run.
                points.update(zip(*map(np.ravel, np.broadcast_arrays(fy, E, bow, slenderness)), strict=True))
                return area * theta * buckling_stress(fy, E, bow, slenderness) - (1 - share) * G - share * Q

            model = pystra.StochasticModel()
            for name, mean, cov in (("fy", 405, 0.07), ("E", 210000, 0.03), ("bow", 0.8, 0.5), ("theta", 1, 0.05)):
                model.add_variable(pystra.Lognormal(name, mean, mean * cov))
            model.add_variable(pystra.Normal("G", 1, 0.1))
            model.add_variable(pystra.Gumbel("Q", 0.7, 0.21))
            betas.append(pystra.FORM(model, pystra.LimitState(margin)).run().beta)
    return np.array(betas), len(points)


@dataclass(frozen=True)
class Trial:
    """One seeded problem. Arrays are by design."""

    kind: str
    arguments: int
    runs: int
    errors: np.ndarray
    stated_errors: np.ndarray
    is_warned: bool


def _formula(generator, names, kind):
    """A capacity near 1 that is no product of powers. At a kink, a second mode takes over."""

    def mode():
        powers = generator.uniform(0.1, 1, len(names)) * generator.choice([1, 1, -1], len(names)) / len(names) ** 0.5
        product = "*".join(f"{name}**{power:.3f}" for name, power in zip(names, powers, strict=True))
        first, second = generator.choice(names, 2, replace=False)
        bend = generator.uniform(0.1, 0.5)
        return f"({product} + {bend:.3f}*{first}*sqrt({second} + 0.3*{first}**2)/(1 + {second}**2))"

    return f"min({mode()}, {generator.uniform(0.95, 1.15):.3f}*{mode()})" if kind == "kink" else mode()


def seeded_trial(seed):
    """The budget is sometimes too small on purpose, since an error must be honest then too."""
    generator = np.random.default_rng(seed)
    kind, count = ("smooth", "kink", "noise", "smooth", "kink")[seed % 5], 2 + seed % 7
    names = [f"x{number}" for number in range(count)]
    formula, covs = _formula(generator, names, kind), generator.uniform(0.05, 0.2, count - 1)
    call = f"capacity({', '.join(names)})"
    problem = {
        "population": {"x0": [0.7, 1.0, 1.4], "a": [0.2, 0.5, 0.8]},
        "models": {"capacity": {"arguments": {name: [0.35, 2.6] for name in names}, "result": "R"}},
        "variables": {
            **{name: {"dist": "lognormal", "mean": 1, "cov": cov} for name, cov in zip(names[1:], covs, strict=True)},
            "G": {"dist": "normal", "mean": 1, "cov": 0.1},
            "Q": {"dist": "gumbel", "bias": 0.7, "cov": 0.3},
        },
        "design": {"parameter": "z", "checks": {"strength": f"z*{call}/1.2 >= 1.35*(1 - a)*G + 1.5*a*Q"}},
        "limit_states": {"strength": f"z*{call} - (1 - a)*G - a*Q"},
        "reliability": {"true_beta": False},
    }
    exact = with_formula(problem, {call: formula})
    tree = build_model(validated({"format": 1, **exact})).resolver.number(
        call, names={name: parse(name) for name in names}
    )
    noise = generator.choice([0.001, 0.003, 0.01]) if kind == "noise" else 0.0

    def program(**arguments):
        return float(evaluate(tree, arguments.__getitem__)) * (1 + noise * generator.standard_normal())

    budget = int(generator.choice([4, 8, 15, 25]) * count)
    result = calibrate.assess(problem, programs={"capacity": to_four_digits(program)}, budget=budget)
    designs, true_beta = result.designs(), calibrate.assess(exact).designs()["beta"]
    return Trial(
        kind,
        count,
        result.to_dict(summary=True)["models"]["capacity"]["runs"],
        (designs["beta"] - true_beta).abs().to_numpy(),
        designs["beta_model_error"].to_numpy(),
        any(warning.code == "more_runs_needed" for warning in result.warnings),
    )
