"""The targets that need no analysis: a formula, a probability, a published table, or life safety."""

import numpy as np
from scipy import special

from calibrate.arrays import Values
from calibrate.errors import InputError, located, unknown
from calibrate.model.names.resolver import Resolver
from calibrate.problem.calibration import ANNUAL_CONSEQUENCES, CONSEQUENCES, Target
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem
from calibrate.problem.table import label_of

#: Lifetime targets of ISO 2394:1998, by the relative cost of safety and then by `CONSEQUENCES`.
LIFETIME = {"high": (0.0, 1.5, 2.3, 3.1), "moderate": (1.3, 2.3, 3.1, 3.8), "low": (2.3, 3.1, 3.8, 4.3)}
#: Annual targets of the JCSS Probabilistic Model Code, part 1, by that cost and then by `ANNUAL_CONSEQUENCES`.
ANNUAL = {"high": (3.1, 3.3, 3.7, 1.3), "moderate": (3.7, 4.2, 4.4, 1.7), "low": (4.2, 4.4, 4.7, 2.3)}


def target_keys(problem: Problem) -> dict[str, tuple[str, Target]]:
    """Return for each limit state the dotted key of its target, and that target. It is empty without a target."""
    separate = problem.calibration.targets
    shared = problem.calibration.target
    if wrong := [name for name in separate if name not in problem.limit_states]:
        raise InputError(
            *(f"calibration.targets: {unknown('limit state', name, problem.limit_states)}" for name in wrong)
        )
    keys = {}
    for name in problem.limit_states:
        if name in separate:
            keys[name] = join_key(("calibration", "targets", name)), separate[name]
        elif shared is not None:
            keys[name] = "calibration.target", shared
        elif separate:
            raise InputError(f'calibration.target: is missing, and the limit state "{name}" has no target of its own')
    return keys


def limit_states_with(key: str, problem: Problem) -> list[str]:
    """Return the names of the limit states whose target is at the dotted `key`."""
    return [name for name, (its_key, _) in target_keys(problem).items() if its_key == key]


def penalises_each(problem: Problem) -> bool:
    """Whether every limit state counts in a design's penalty, and not only the one that governs."""
    keys = problem.calibration
    return keys.limit_states == "each" or (keys.penalty == "cost" and problem.reliability.combine != "series")


def has_own_targets(problem: Problem) -> bool:
    """Whether the limit states have a target, or a penalty, each."""
    keys = problem.calibration
    is_by_cost = keys.target is not None and keys.target.cost is not None and problem.reliability.combine != "series"
    return bool(keys.targets) or penalises_each(problem) or (is_by_cost and len(problem.limit_states) > 1)


def _costs_in_words(target: Target) -> str:
    def spelt(key: str) -> str:
        given = getattr(target, key)
        if isinstance(given, dict):
            return "(" + "; ".join(f"{label_of(value)} for {name}" for name, value in given.items()) + ")"
        return f"({given})" if isinstance(given, str) and not given.isidentifier() else label_of(given or 0)

    if target.interest is None:
        return f"the least of {label_of(target.cost)} + Pf × {spelt('failure_cost')}"

    def stated(*keys: str) -> str:
        return ", ".join(f"{key} = {spelt(key)}" for key in target.given(*keys))

    words = f"the least present cost, with {stated('cost', 'failure_cost', 'interest', 'obsolescence')}"
    if target.fatalities is None:
        return words
    of_lives = stated("fatalities", "life_saving_cost", "societal_interest")
    return f"{words}; but at least what the life quality criterion asks for, with {of_lives}"


def target_in_words(target: Target) -> str:
    """Return the words that follow "the target is" in a report."""
    if is_current(target):
        return "the mean β of current practice"
    if target.checks:
        groups = f", by {' and '.join(target.by)}" if target.by else ""
        return f"the mean β of the designs as an older code sizes them{groups}"
    if target.consequence == "serviceability":
        return f"the JCSS's annual table, for a {target.safety_cost} cost of safety and irreversible serviceability"
    if target.consequence:
        table = "the JCSS's annual table" if target.annual else "ISO 2394's table"
        return f"{table}, for a {target.safety_cost} cost of safety and {target.consequence} consequences"
    if target.life_safety is not None:
        return (
            f"life safety of {label_of(target.life_safety)} a year, with lethality {label_of(target.lethality)}, "
            f"over {label_of(target.years)} years"
        )
    if target.cost is not None:
        return _costs_in_words(target)
    figure = f"β = {label_of(target.beta)}" if target.pf is None else f"Pf = {label_of(target.pf)}"
    return f"{figure} in a year" if target.annual else figure


def target_years(target: Target) -> float | None:
    """Return the period over which a target is met, if it has one of its own."""
    return 1 if target.is_annual else target.reference_period


def is_current(target: Target) -> bool:
    return isinstance(target.beta, str) and target.beta.strip() == "current"


def stated_target(key: str, target: Target, resolver: Resolver) -> Values:
    """Return the target β by design, or None where it follows from an analysis.

    A probability gives β = −Φ⁻¹(Pf). Life safety gives Φ(β) = (1 − life_safety/lethality)^years.
    """
    require = resolver.scope.population.require

    def positive(part: str, most: float = np.inf) -> Values:
        with located(f"{key}.{part}"):
            values = resolver.values(getattr(target, part))
            message = "must be above 0 and at most 1" if most == 1 else "must be above 0"
            require((values > 0) & (values <= most), message, values)
        return values

    if target.safety_cost and target.consequence:
        table, columns = (ANNUAL, ANNUAL_CONSEQUENCES) if target.annual else (LIFETIME, CONSEQUENCES)
        return table[target.safety_cost][columns.index(target.consequence)]
    if target.pf is not None:
        with located(f"{key}.pf"):
            pf = resolver.values(target.pf)
            require((pf > 1e-299) & (pf < 1), "a probability must lie between 0 and 1", pf)
        return -special.ndtri(pf)
    if target.life_safety is not None:
        annual_pf = positive("life_safety", 1) / positive("lethality", 1)
        with located(key):
            require(annual_pf < 1, "life_safety must be less than lethality")
        return special.ndtri_exp(positive("years") * np.log1p(-annual_pf))
    if target.beta is None or is_current(target):
        return None
    with located(key):
        beta = resolver.values(target.beta)
        require(np.abs(beta) < 37, "a target β lies between -37 and 37", beta)
    return beta


def practical_target(problem: Problem, resolver: Resolver) -> Values:
    """Return the β_T of the practical method, which needs it before any analysis."""
    targets = dict(target_keys(problem).values())
    beta = stated_target(*targets.popitem(), resolver) if len(targets) == 1 else None
    if beta is None:
        raise InputError(
            "calibration.target: [practical] needs one target for all limit states, and one that needs no analysis"
        )
    return beta
