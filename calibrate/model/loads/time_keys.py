"""The keys about time: whether a problem has any, and which of them do not go together."""

from collections.abc import Iterator

from calibrate.errors import InputError, listed
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem

#: The combinations double with each load.
MOST_LOADS = 6


def loads_with_interval(problem: Problem) -> list[str]:
    return [name for name, keys in problem.variables.items() if keys.interval is not None]


def loads_in_time(problem: Problem) -> list[str]:
    """Return the names of the loads with an interval, and of the hazard."""
    return [name for name, keys in problem.variables.items() if keys.varies_in_time]


def has_time(problem: Problem) -> bool:
    """Whether β depends on the period."""
    return bool(loads_in_time(problem) or problem.reliability.age)


def check_time_keys(problem: Problem) -> None:
    """Refuse the keys about time that do not go together."""
    if faults := [*_faults_of_variables(problem), *_faults_of_settings(problem)]:
        raise InputError(*faults)


def _faults_of_variables(problem: Problem) -> Iterator[str]:
    loads = loads_in_time(problem)
    hazards = [name for name in loads if problem.variables[name].is_hazard]
    cause = f"the hazard {hazards[0]}" if hazards else f"an interval, which {listed(loads)} has"
    if len(hazards) > 1:
        yield f"{join_key(('variables', hazards[1]))}: a problem can have one hazard, and {hazards[0]} is one already"
    for name, keys in problem.variables.items():
        place = join_key(("variables", name))
        if keys.interval is None:
            for key in keys.given("maximum_over", "occurrence"):
                yield f"{place}.{key}: needs {place}.interval, the years for which the load keeps a value"
        elif keys.maximum_over is not None and keys.occurrence is not None:
            yield f"{place}: give maximum_over or occurrence, not both: the one describes many intervals, the other one"
        if keys.companion:
            for key in keys.companion.given("interval", "maximum_over", "occurrence"):
                yield f"{place}.companion.{key}: belongs to the load itself, which then needs no companion"
        if not loads:
            continue
        for key in keys.given("companion", "maximum_of"):
            yield (
                f"{place}.{key}: does not go with {cause}. "
                "Give every load that varies an interval; its largest value and its companions then follow"
            )
    for key in ("correlation", "normal_correlation"):
        for first, second, _ in getattr(problem, key):
            if varying := [name for name in (first, second) if name in loads]:
                kind = "is a hazard" if varying[0] in hazards else "has an interval"
                yield f"{key} of {first} and {second}: {varying[0]} {kind}, and such a load is independent"
    if len(loads) > MOST_LOADS:
        place = join_key(("variables", loads[MOST_LOADS], "interval"))
        yield f"{place}: at most {MOST_LOADS} loads can have an interval, and here {len(loads)} have"


def _faults_of_settings(problem: Problem) -> Iterator[str]:
    if has_time(problem) and problem.calibration.reference_period is None:
        if loads_in_time(problem) != loads_with_interval(problem):
            cause = "a hazard"
        elif loads_with_interval(problem):
            cause = "a load with an interval"
        else:
            cause = "reliability.age"
        yield f"calibration.reference_period: is missing, and {cause} needs it"
    if problem.reliability.measure == "last_year" and not has_time(problem):
        yield 'reliability.measure: "last_year" needs reliability.age or a load with an interval; else no year differs'
