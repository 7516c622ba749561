"""`[uncertainty]`: which resamples a study draws, and what their factors come to."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from calibrate.errors import Caution, InputError, listed
from calibrate.model.data.resampling import tables_of
from calibrate.model.model import Model
from calibrate.studies.data import Data
from calibrate.studies.resamples import ALL_TABLES, Draw

#: A task calibrates this many resamples, and is kept as one if the study is stopped.
_IN_A_TASK = 10
#: Of several tables, each is also resampled alone: this share as often, and at least so many times.
_ALONE_SHARE = 0.25
_LEAST_ALONE = 20
FRACTILES = {"low": 0.05, "median": 0.5, "high": 0.95}
#: A factor that moves by less than this share of itself does not follow the data.
_NEGLIGIBLE_SPREAD = 1e-5


def draws_by_task(model: Model) -> list[list[Draw]]:
    """Return the draws of `[uncertainty]`, in a list for each task. There are none without that section."""
    keys = model.problem.uncertainty
    if keys is None:
        return []
    if not model.fitted:
        raise InputError("uncertainty: resamples the data of the variables, but no variable has data")
    tables = tables_of(model.fitted)
    alone = min(max(round(_ALONE_SHARE * keys.resamples), _LEAST_ALONE), keys.resamples)
    counts = {ALL_TABLES: keys.resamples}
    if len(tables) > 1:
        counts |= dict.fromkeys(tables, alone)
    return [
        [(number, table) for number in range(start, min(start + _IN_A_TASK, count))]
        for table, count in counts.items()
        for start in range(0, count, _IN_A_TASK)
    ]


def _variance_shares(name: str, by_table: Mapping[str, Sequence[Data]], median: float) -> dict[str, float | None]:
    """Return each table's share in the variance of the factor `name`, from the resamples of that table alone.

    The shares are None if the factor hardly moves, compared with its `median`.
    """
    variances = {}
    for table, outcomes in by_table.items():
        values = [outcome["calibrated"][name] for outcome in outcomes]
        variances[table] = float(np.var(values)) if values else 0.0
    total = sum(variances.values())
    follows_data = total > (_NEGLIGIBLE_SPREAD * median) ** 2
    return {table: variance / total if follows_data else None for table, variance in variances.items()}


def _factor_data(name: str, model: Model, base: Data, outcomes: list[Data], by_table: Mapping[str, list[Data]]) -> Data:
    """Return the JSON of one factor's spread over the `outcomes`, in which all the tables were resampled.

    Beside the fractiles it has the share of the resamples in which the factor is `at_bound`, the tables' `shares` in
    its variance, and the share of the resamples that round it otherwise than the `base` problem does.
    """
    factor = next(entry for entry in model.factors.free_entries if entry.name == name)
    values = np.array([outcome["calibrated"][name] for outcome in outcomes])
    data: Data = {key: float(np.quantile(values, probability)) for key, probability in FRACTILES.items()}
    data["at_bound"] = float(np.mean([bool(factor.bound_at(value)) for value in values.round(6)]))
    data["shares"] = _variance_shares(name, by_table, abs(data["median"]))
    data["rounded_differs"] = None
    if factor.step and base.get("rounded"):
        rounded = np.array([outcome.get("rounded", {}).get(name, np.nan) for outcome in outcomes])
        is_same = np.abs(rounded - base["rounded"]["factors"][name]) < factor.step / 2
        data["rounded_differs"] = float(np.mean(~is_same))
    return data


def uncertainty_of(
    model: Model, base: Data, draws: Sequence[Sequence[Draw]], results: Sequence[Data]
) -> tuple[Data, list[Caution]]:
    """Return the JSON of the uncertainty, and its warnings.

    `base` is the base problem's JSON. `draws` and `results` have an entry for each task.
    """
    keys = model.problem.uncertainty
    tables = tables_of(model.fitted)
    assert keys is not None
    by_table: dict[str, list[Data]] = {table: [] for table in (ALL_TABLES, *tables)}
    errors = []
    for task_draws, result in zip(draws, results, strict=True):
        _, table = task_draws[0]
        # A task that failed as a whole has its error in each of its draws.
        outcomes = result.get("resamples") or [result] * len(task_draws)
        by_table[table] += [outcome for outcome in outcomes if "error" not in outcome]
        if table == ALL_TABLES:
            errors += [outcome["error"] for outcome in outcomes if "error" in outcome]
    outcomes = by_table.pop(ALL_TABLES)
    if len(tables) == 1:
        by_table = dict.fromkeys(tables, outcomes)
    names = list(outcomes[0]["calibrated"]) if outcomes else []
    data = {
        "resamples": keys.resamples,
        "seed": keys.seed,
        "failed": len(errors),
        "resamples_by_table": {table: len(of_table) for table, of_table in by_table.items()},
        "factors": {name: _factor_data(name, model, base, outcomes, by_table) for name in names},
    }
    return data, [*_cautions(data, errors), *_drawn_again_cautions(outcomes)]


def _cautions(data: Data, errors: Sequence[str]) -> list[Caution]:
    cautions = []
    if errors:
        message = (
            f"{len(errors)} of {data['resamples']} resamples could not be calibrated, and the spread leaves them out, "
            f"so it is too narrow. The first: {errors[0]}"
        )
        cautions.append(Caution("resamples_failed", message))
    if held := [name for name, spread in data["factors"].items() if spread["at_bound"] >= FRACTILES["low"]]:
        message = f"In 5% or more of the resamples, a bound holds {listed(held, 8)}, and so narrows the spread."
        cautions.append(Caution("at_bound", message))
    return cautions


def _drawn_again_cautions(outcomes: Sequence[Data]) -> list[Caution]:
    """Warn of the samples that were drawn again so often that a reported fractile might have been among those draws."""
    counts = Counter(sample for outcome in outcomes for sample in outcome.get("drawn_again", []))
    shares = {sample: count / len(outcomes) for sample, count in counts.most_common()}
    often = [f"{sample} ({share:.0%})" for sample, share in shares.items() if share >= FRACTILES["low"]]
    if not often:
        return []
    message = (
        f"Some resamples had too few different values to be fitted, and were drawn again: {listed(often, 8)}. "
        "So the spread is too narrow just where the data is weakest."
    )
    return [Caution("resamples_failed", message)]
