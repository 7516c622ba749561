"""`[uncertainty]`: which resamples a study draws, and what their factors come to."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrate.errors import Caution, InputError, listed
from calibrate.model.data.resampling import tables_of
from calibrate.model.model import Model
from calibrate.studies.resamples import Draw
from calibrate.studies.tasks import Data

#: A task calibrates this many resamples, and is kept as one if the study is stopped.
_IN_A_TASK = 10
#: Of several tables, each is also resampled alone: this share as often, and at least so many times.
_ALONE_SHARE, _LEAST_ALONE = 0.25, 20
FRACTILES = {"low": 0.05, "median": 0.5, "high": 0.95}
#: A factor that moves by less than this share of itself does not follow the data.
_STILL = 1e-5


def draws_by_task(model: Model) -> list[list[Draw]]:
    keys = model.problem.uncertainty
    if keys is None:
        return []
    if not model.fitted:
        raise InputError("uncertainty: resamples the data of the variables, but no variable has data")
    tables = tables_of(model.fitted)
    alone = min(max(round(_ALONE_SHARE * keys.resamples), _LEAST_ALONE), keys.resamples)
    counts = {"": keys.resamples} | (dict.fromkeys(tables, alone) if len(tables) > 1 else {})
    return [
        [(number, table) for number in range(start, min(start + _IN_A_TASK, count))]
        for table, count in counts.items()
        for start in range(0, count, _IN_A_TASK)
    ]


def _shares(name: str, by_table: Mapping[str, Sequence[Data]], centre: float) -> dict[str, float | None]:
    """Each table's part in the variance of one factor."""
    variances = {
        table: float(np.var([each["calibrated"][name] for each in outcomes])) if outcomes else 0.0
        for table, outcomes in by_table.items()
    }
    total = sum(variances.values())
    return {table: each / total if total > (_STILL * centre) ** 2 else None for table, each in variances.items()}


def _factor_data(name: str, model: Model, base: Data, outcomes: list[Data], by_table: Mapping[str, list[Data]]) -> Data:
    factor = next(each for each in model.factors.free_entries if each.name == name)
    values = np.array([each["calibrated"][name] for each in outcomes])
    data: Data = {key: float(np.quantile(values, probability)) for key, probability in FRACTILES.items()}
    data["at_bound"] = float(np.mean([bool(factor.bound_at(value)) for value in values.round(6)]))
    data["shares"] = _shares(name, by_table, abs(data["median"]))
    data["rounded_differs"] = None
    if factor.step and base.get("rounded"):
        rounded = np.array([each.get("rounded", {}).get(name, np.nan) for each in outcomes])
        is_same = np.abs(rounded - base["rounded"]["factors"][name]) < factor.step / 2
        data["rounded_differs"] = float(np.mean(~is_same))
    return data


def uncertainty_of(
    model: Model, base: Data, draws: Sequence[Sequence[Draw]], results: Sequence[Data]
) -> tuple[Data, list[Caution]]:
    """The JSON and the warnings, from that of the base problem and of each task."""
    keys, tables = model.problem.uncertainty, tables_of(model.fitted)
    assert keys is not None
    by_table: dict[str, list[Data]] = {table: [] for table in ("", *tables)}
    errors = []
    for its_draws, result in zip(draws, results, strict=True):
        table = its_draws[0][1]
        outcomes = result.get("resamples") or [result] * len(its_draws)
        by_table[table] += [each for each in outcomes if "error" not in each]
        errors += [each["error"] for each in outcomes if "error" in each and not table]
    outcomes = by_table.pop("")
    by_table = by_table if len(tables) > 1 else dict.fromkeys(tables, outcomes)
    names = list(outcomes[0]["calibrated"]) if outcomes else []
    data = {
        "resamples": keys.resamples,
        "seed": keys.seed,
        "failed": len(errors),
        "resamples_by_table": {table: len(each) for table, each in by_table.items()},
        "factors": {name: _factor_data(name, model, base, outcomes, by_table) for name in names},
    }
    return data, _cautions(data, errors)


def _cautions(data: Data, errors: Sequence[str]) -> list[Caution]:
    cautions = []
    if errors:
        message = (
            f"{len(errors)} of {data['resamples']} resamples could not be calibrated, and the spread leaves them out, "
            f"so it is too narrow. The first: {errors[0]}"
        )
        cautions.append(Caution("resamples_failed", message))
    if held := [name for name, each in data["factors"].items() if each["at_bound"] >= FRACTILES["low"]]:
        message = f"In 5% or more of the resamples, a bound holds {listed(held, 8)}, and so narrows the spread."
        cautions.append(Caution("at_bound", message))
    return cautions
