"""Input that runs, and is probably not what was meant: one `suspect_input` for each cause."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from calibrate.errors import Caution, listed
from calibrate.formulas.parser import decimal_commas, names_in
from calibrate.model.factors import by_columns
from calibrate.model.model import Model
from calibrate.model.targets import is_current, target_keys, target_years
from calibrate.model.usage import formulas_in, used_names
from calibrate.problem.calibration import Target
from calibrate.problem.document import join_key
from calibrate.problem.variables import Statistics

SUSPECT = "suspect_input"
#: No load or strength scatters more than this, so a larger COV is probably a percentage.
_LARGEST_COV = 3
#: A β from 0 to this is probably a probability of failure.
_LARGEST_PF = 0.1


def cautions_about_input(model: Model) -> list[Caution]:
    """Return a warning for each probable slip in the model's input."""
    causes = (
        _only_in_checks,
        _unused,
        _other_periods,
        _lifetime_targets_for_a_year,
        _inherited_maxima,
        _probabilities_as_beta,
        _costs_without_size,
        _time_keys_without_effect,
        _maxima_that_help,
        _entries_without_time,
        _large_covs,
        _lookalike_labels,
        _decimal_commas,
        _factors_in_older_codes,
        _sizes_that_only_harm,
    )
    return [Caution(SUSPECT, message) for cause in causes for message in cause(model)]


def unused_message(section: str, name: str) -> str:
    return f"{join_key((section, name))}: nothing uses it, so it has no effect. Is its name misspelt?"


def _only_in_checks(model: Model) -> Iterator[str]:
    in_checks = {name for _, check in model.checks for name in check.margin.names}
    in_limit_states = {name for limit_state in model.limit_states.values() for name in limit_state.formula.names}
    for name in model.random:
        if name in in_checks - in_limit_states:
            yield (
                f"{join_key(('variables', name))}: is in a check but in no limit state, so it sizes the designs "
                "and never acts on them. Add it to a limit state, or make it a constant."
            )


def _unused(model: Model) -> Iterator[str]:
    used = used_names(model.problem)
    for section, names in (("variables", model.problem.variables), ("factors", model.problem.factors)):
        yield from (unused_message(section, name) for name in names if name not in used)


def _probabilities_as_beta(model: Model) -> Iterator[str]:
    stated = {key: target.beta for key, target in target_keys(model.problem).values() if not is_current(target)}
    for key, text in (stated | {"calibration.min_beta": model.problem.calibration.min_beta}).items():
        if isinstance(text, float) and 0 < text <= _LARGEST_PF:
            advice = (
                f"That probability has β = {-special.ndtri(text):.2f}"
                if "min_beta" in key
                else f"For a probability, write {{ pf = {text:g} }}"
            )
            yield f"{key}: is read as β = {text:g}, at which every second design fails. {advice}."


def _costs_without_size(model: Model) -> Iterator[str]:
    if model.problem.calibration.penalty == "cost" or model.is_system:
        return
    for key, costs in model.costs.items():
        unmoved = [name for name in costs.economic.losses if not model.is_moved_by_size(name)]
        for name in unmoved:
            yield (
                f"{join_key(('limit_states', name))}: does not depend on the size, so the costs of {key} cannot choose "
                "its β. Where it governs, a design that is too safe has no penalty. Give it a target of its own in "
                "calibration.targets, or leave it out."
            )


def _other_periods(model: Model) -> Iterator[str]:
    """Warn of a target that is stated for another period than the one over which β is found."""
    for key, target in dict(target_keys(model.problem).values()).items():
        period = target.reference_period or model.problem.calibration.reference_period
        if model.timeline:
            yield from _other_years(model, key, target)
            continue
        if period is None or not (target.annual or target.years):
            continue
        years = np.ravel(1.0 if target.years is None else model.resolver.values(target.years))
        others = years[~np.isclose(years, period)]
        if len(others):
            unit = "year" if others[0] == 1 else "years"
            yield (
                f"{key}: is for a period of {others[0]:g} {unit}, but reference_period is "
                f"{period:g}. Nothing converts one to the other, so the loads must be for the target's period. "
                f"If they are, say so with {key}.reference_period."
            )


def _other_years(model: Model, key: str, target: Target) -> Iterator[str]:
    """Warn of a target whose `years` differ from its period. They only set the figure, and not the period."""
    period = target_years(target) or model.problem.calibration.reference_period or 0
    if target.years is not None and not np.allclose(model.resolver.values(target.years), period):
        yield (
            f"{key}: its years differ from the {period:g} over which β is found. "
            f"Set {key}.reference_period to the same."
        )


def _lifetime_targets_for_a_year(model: Model) -> Iterator[str]:
    problem = model.problem
    for key, target in dict(target_keys(problem).values()).items():
        years = target.reference_period or problem.calibration.reference_period or np.inf
        if target.safety_cost and not target.annual and (years <= 1 or problem.reliability.measure == "last_year"):
            yield (
                f"{key}: ISO 2394's table has targets for a whole life, but β is found for one year here, "
                "so the target is too low. For the table of annual targets, add annual = true."
            )


def _time_keys_without_effect(model: Model) -> Iterator[str]:
    """Warn of an age, a "process" or a later year that the limit states and the loads make nothing of."""
    keys = model.problem.reliability
    if keys.age and not any(keys.age in formula.names for formula in model.formulas.values()):
        yield f'reliability.age: no limit state uses "{keys.age}", so nothing ages.'
    if keys.combination == "process" and model.timeline is None:
        yield 'reliability.combination: "process" has no effect, as no load has an interval and there is no age.'
    loads = [name for name, load in model.problem.variables.items() if load.given("maximum_of", "companion")]
    if loads and any(case.period and case.period.is_later_year for case in model.cases):
        yield (
            f"{join_key(('variables', loads[0]))}: has maximum_of or a companion, and so one value for the whole life. "
            "The last year then brings no new load, and its β is too high. Give the load an interval."
        )


def _maxima_that_help(model: Model) -> Iterator[str]:
    """Warn where `maximum_over` is read as the value nearest to 0, as only that side of the load harms."""
    if model.timeline is None:
        return
    for name, load in model.timeline.loads.items():
        towards_zero = load.stated_extreme * model.variables[name].mean < 0
        if np.any(towards_zero):
            designs = model.population.named(np.broadcast_to(towards_zero, model.population.size), 3)
            yield (
                f"{join_key(('variables', name, 'maximum_over'))}: {name} harms only by coming nearer to 0 in "
                f"{designs}, so its keys are read there as the value nearest to 0 in those years. If they describe "
                "its peak, β is too high: describe one interval, without maximum_over."
            )


def _inherited_maxima(model: Model) -> Iterator[str]:
    """Warn of a companion that has statistics of its own, but still takes its load's `maximum_of`."""
    for name, keys in model.problem.variables.items():
        companion = keys.companion
        inherits = companion is not None and companion.dist is None and companion.maximum_of is None
        if companion and inherits and companion.stated() and np.any(model.variables[name].count != 1):
            yield (
                f"{join_key(('variables', name, 'companion'))}: changes {listed(companion.stated())} but inherits "
                "maximum_of, so it too is the largest of all those repetitions. "
                "Give it its own maximum_of, which is 1 for a load at a point in time."
            )


def _large_covs(model: Model) -> Iterator[str]:
    """Warn of a COV that is probably a percentage, whether it is typed as a number or stands in a column."""
    for name, variable in model.problem.variables.items():
        sets_of_keys: list[tuple[tuple[str, ...], Statistics | None]] = [
            (("variables", name, "cov"), variable),
            (("variables", name, "companion", "cov"), variable.companion),
        ]
        for key, keys in sets_of_keys:
            cov = keys.cov if keys else None
            place = join_key(key)
            if column := model.resolver.column_named(cov):
                values = np.broadcast_to(model.population.values(column), model.population.size)
                design = int(np.argmax(values > _LARGEST_COV))
                cov = float(values[design])
                place = f"{place}: {model.population.place(column, design)}"
            if isinstance(cov, float) and cov > _LARGEST_COV:
                yield f"{place}: a COV of {cov:g} is {100 * cov:g}%. For {cov:g}%, write {cov / 100:g}."


def _lookalike_labels(model: Model) -> Iterator[str]:
    """Warn of labels that differ only in case or spaces, in the columns that group the designs.

    Other columns, such as notes, may be typed in any way.
    """
    population = model.population
    problem = model.problem
    grouping = {*population.tables, problem.report.x, problem.report.panels, problem.report.lines}
    grouping.update(column for keys in problem.factors.values() for column in by_columns(keys.by, model.resolver))
    grouping.update(map(population.key_column, population.tables))
    for _, formula in formulas_in(problem):
        if isinstance(formula, str):
            grouping.update(names_in(formula, compared_with_text=True))
    for column in population.column_sources:
        cells, _ = population.column(column)
        if column not in grouping or cells.text is None:
            continue
        axis, header = population.column_sources[column]
        first_spellings: dict[str, str] = {}
        for label in dict.fromkeys(cells.text):
            first = first_spellings.setdefault("".join(label.casefold().split()), label)
            if first != label:
                place = population.tables[axis].place(int(np.argmax(cells.text == label)), header)
                yield f'{place}: "{label}" and "{first}" differ only in case or spaces, and count as two labels.'
                break


def _decimal_commas(model: Model) -> Iterator[str]:
    for key, formula in formulas_in(model.problem):
        if not isinstance(formula, str) or key[0] in ("scenarios", "sweep"):
            continue
        if places := decimal_commas(formula):
            yield (
                f'{join_key(key)}: "{places[0]}" is read as two arguments. For one number, write '
                f"{places[0].replace(',', '.')}; for two, put a space after the comma."
            )


def _factors_in_older_codes(model: Model) -> Iterator[str]:
    """Warn of free factors in an older code's checks. A frame's load factors act in every check, so in those too."""
    free = {name for factor in model.factors.free_entries for name in (factor.key, factor.name)}
    for key, older in model.older_checks.items():
        checks = [check for named in older.checks.values() for _, check in named]
        if used := sorted(free.intersection(name for check in checks for name in check.margin.names)):
            yield (
                f"{key}.checks: the older code uses {listed(used)}, itself or through a definition or a frame's loads. "
                "It takes the current values. If its own were different, write them as numbers."
            )


def _sizes_that_only_harm(model: Model) -> Iterator[str]:
    """Warn of a size that only harms its checks. With a `min` the problem runs, but every design gets that size."""
    for position, parameter in enumerate(model.parameters):
        has_min = parameter.checks and parameter.catalogue is None and np.any(parameter.least)
        if has_min and not parameter.is_largest and model.only_gets_worse(position):
            yield (
                f"{parameter.place}.checks: only get worse as {parameter.name} grows, so every design gets the "
                f'least size. For a rating, a span or a spacing, set {parameter.place}.choose = "largest".'
            )


def _entries_without_time(model: Model) -> Iterator[str]:
    """Warn of a load from a library that lacks the interval which its entry's range of use asks for."""
    if model.timeline is None:
        return
    for name, keys in model.problem.variables.items():
        entry = model.problem.library.get(keys.use)
        if entry and keys.interval is None and "interval =" in entry.valid_for:
            yield (
                f"{join_key(('variables', name))}: has no interval, so it keeps one value for life, "
                f'though "{keys.use}" is a load that varies. {entry.valid_for}.'
            )
