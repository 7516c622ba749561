"""Stage 3. The method assesses an optimum, the approximation is corrected to it, and the solver solves again."""

from dataclasses import replace

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import ROUND_OFF, Assessment
from calibrate.assessment.governing import governing_system, of_system
from calibrate.calibration.approximate_designs import ApproximateDesigns
from calibrate.calibration.nlp.optimiser import Optimiser, Optimum
from calibrate.calibration.search.state import SearchState
from calibrate.calibration.settings import SETTINGS
from calibrate.errors import InputError, NoAnswerError


def correct(state: SearchState, optimiser: Optimiser) -> SearchState:
    """The state with its `best` factors, on which approximation and method agree; or with the `failure`."""
    # Curves made by a cheaper method, such as FORM, may have ranked close optima wrongly. Then each is corrected.
    is_ranked = all(problem.approximation.has_slopes_of_method for problem in state.objective.problems)
    corrected = [_corrected(state, optimum, optimiser) for optimum in state.optima[: 1 if is_ranked else None]]
    return min(corrected, key=lambda each: each.best.value if each.best else np.inf, default=state)


def optimum_near(state: SearchState, x: Array, optimiser: Optimiser) -> SearchState:
    """Stages 2 and 3 from the one start x. The state's earlier `best` factors are forgotten."""
    widths = state.calibration.widths(SETTINGS.solving_widths)
    return _corrected(state, optimiser.solve(state.objective, x, state.bounds, widths), optimiser)


def _corrected(state: SearchState, optimum: Optimum, optimiser: Optimiser) -> SearchState:
    try:
        return _until_agreed(state, optimum, optimiser)
    except (InputError, NoAnswerError) as error:
        return replace(state, best=None, failure=error)


def _until_agreed(state: SearchState, optimum: Optimum, optimiser: Optimiser) -> SearchState:
    calibration, objective, above_floor = state.calibration, state.objective, 0.0
    sharpest = calibration.widths(SETTINGS.solving_widths)[-1:]
    for corrections in range(SETTINGS.most_corrections):
        if not (optimum.converged and optimum.feasible):
            stop = calibration.in_words(optimum.x)
            raise NoAnswerError(f"no solver converged; the search stopped at {stop}. Try narrower bounds")
        calibration.progress("Confirming the factors", corrections, corrections + 2)
        assessed = replace(calibration.assess(optimum.x), solver=optimum.solver)
        leniency = min(SETTINGS.leniency_ratio ** max(corrections - 1, 0), SETTINGS.greatest_leniency)
        pairs = zip(objective.problems, assessed.assessments, strict=True)
        if assessed.feasible and all(_agrees(problem, assessment, leniency) for problem, assessment in pairs):
            return state.with_best(assessed)
        shortfall = max(float(each.shortfall.max()) for each in assessed.assessments)
        if corrections and shortfall > ROUND_OFF:
            # The method's noise has put a design below the floor, so the solver aims that much higher.
            above_floor += shortfall
        objective = objective.corrected(assessed.assessments).above_floor(above_floor)
        optimum = optimiser.solve(objective, optimum.x, state.bounds, sharpest)
    advice = "Check the limit states for jumps, or try another method"
    raise NoAnswerError(f"the calibration does not settle: β jumps as the size changes. {advice}")


def _agrees(problem: ApproximateDesigns, assessment: Assessment, leniency: float) -> bool:
    """Whether the approximation has the method's slopes, and in every design the β that has a penalty."""
    if not problem.approximation.has_slopes_of_method:
        return False
    outcome, target = assessment.outcome, problem.designs.target
    systems = [
        group[governing_system(outcome.beta[group], target[group])] for group in problem.designs.penalised_groups
    ]
    approximate, beta, noise, error = (
        np.array([of_system(by_system, system) for system in systems])
        for by_system in (
            problem.approximation.beta_as_solved(assessment.sizes),
            outcome.beta,
            outcome.noise,
            outcome.error,
        )
    )
    # A sampled β can jump by several standard errors, but with the same draws it mostly comes within one.
    allowed = np.maximum(np.clip(error, noise / 4, noise), SETTINGS.agreed_beta)
    return bool((np.abs(approximate - beta) < leniency * allowed).all())
