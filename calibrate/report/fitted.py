"""What `calibrate fit` gives: its JSON, its frames, and its entries for a problem file."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibrate.arrays import Array
from calibrate.errors import listed
from calibrate.fit.candidates import Candidate
from calibrate.fit.fitting import Fit
from calibrate.fit.groups import CONFIDENCE, Group
from calibrate.problem.document import join_key
from calibrate.problem.schema import FORMAT
from calibrate.report.json import Data, finite


class EntryParts(NamedTuple):
    """What a fit adds to a problem."""

    #: The keys of the variable. With groups, those that differ name a column of the axis.
    keys: Data
    #: A row of a new axis of the population for each group. Empty without groups.
    rows: list[Data]


def toml_key(name: str) -> str:
    """Return a name as a key of TOML, which takes only ASCII without quotes."""
    return join_key([name]) if name.isascii() else json.dumps(name, ensure_ascii=False)


def inline_table(keys: Data) -> str:
    """Return a dictionary as an inline table of TOML."""

    def spelt(value: object) -> str:
        return inline_table(value) if isinstance(value, dict) else json.dumps(value, ensure_ascii=False)

    pairs = (f"{toml_key(key)} = {spelt(value)}" for key, value in keys.items())
    return "{ " + ", ".join(pairs) + " }"


def has_lognormals(fit: Fit) -> bool:
    return all(group.lognormal for group in fit.groups)


def axis_of(fit: Fit) -> str:
    """Return the name of the axis that has a row for each group."""
    return str(fit.specimens.keys.by).strip("`")


def entry_parts(fit: Fit, with_tests: bool) -> EntryParts:
    """Return the parts of the entry. `with_tests` chooses the lognormal that allows for the number of tests."""
    by_group = [group.keys_with_tests if with_tests else group.keys for group in fit.groups]
    if fit.specimens.keys.by is None:
        return EntryParts(by_group[0], [])
    differing = ("bias", "cov", "tests") if with_tests else ("dist", "bias", "cov", "shape")
    columns = {key: f"{key}_{fit.name}" for key in differing if key in by_group[0]}
    rows = [
        {axis_of(fit): group.name, **{column: keys[key] for key, column in columns.items()}}
        for group, keys in zip(fit.groups, by_group, strict=True)
    ]
    source = f"{sum(len(group.ratios) for group in fit.groups)} tests"
    by_likelihood = [group.name for group in fit.groups if group.entry.method == "likelihood"]
    if by_likelihood and not with_tests:
        source += f", by maximum likelihood for {listed(by_likelihood)}"
    return EntryParts(by_group[0] | columns | {"source": source}, rows)


def entry(fit: Fit, with_tests: bool = False) -> str:
    """Return the TOML to paste into a problem file."""
    keys, rows = entry_parts(fit, with_tests)
    lines = "".join(f"  {inline_table(row)},\n" for row in rows)
    population = f"[population]\n{toml_key(axis_of(fit))} = {{ rows = [\n{lines}] }}\n\n" if rows else ""
    return f"{population}[variables]\n{toml_key(fit.name)} = {inline_table(keys)}\n"


def _fractiles(group: Group) -> dict[str, float | None]:
    if group.lognormal is None:
        return {"characteristic": None, "design": None}
    return {"characteristic": group.lognormal.characteristic, "design": group.lognormal.design}


def _candidate_data(candidate: Candidate) -> Data:
    keys = ("mean", "cov", "aic", "distance", "design", "design_by_moments")
    return {"dist": candidate.dist, **{key: finite(getattr(candidate, key)) for key in keys}}


def _group_data(group: Group) -> Data:
    return {
        "count": len(group.ratios),
        "censored": int(np.count_nonzero(group.censoring)),
        "bias": finite(group.bias),
        "bias_interval": [finite(end) for end in group.bias_interval],
        "cov": finite(group.cov),
        "cov_interval": [finite(end) for end in group.cov_interval],
        "dist": group.chosen.dist,
        **_fractiles(group),
        "entry_method": group.entry.method,
        "entry_bias": finite(group.entry.bias),
        "entry_cov": finite(group.entry.cov),
        "entry_design": finite(group.entry.design),
        "candidates": [_candidate_data(candidate) for candidate in group.candidates],
    }


def fit_data(fit: Fit) -> Data:
    def rows_with(key: str, remarks: Array) -> list[Data]:
        return [{"row": int(fit.specimens.lines[row]), key: remarks[row]} for row in np.flatnonzero(remarks != "")]

    return {
        "format": FORMAT,
        "confidence": CONFIDENCE,
        "target": fit.target,
        "warnings": [{"code": caution.code, "message": caution.message} for caution in fit.warnings],
        "groups": {group.name: _group_data(group) for group in fit.groups},
        "left_out": rows_with("reason", fit.specimens.left_out),
        "flagged": rows_with("flag", fit.flags),
        "entry": entry(fit),
        "entry_with_tests": entry(fit, with_tests=True) if has_lognormals(fit) else None,
    }


def _summary_row(group: Group) -> Data:
    return {
        "group": group.name,
        "count": len(group.ratios),
        "bias": group.bias,
        "bias_low": group.bias_interval[0],
        "bias_high": group.bias_interval[1],
        "cov": group.cov,
        "cov_low": group.cov_interval[0],
        "cov_high": group.cov_interval[1],
        "dist": group.chosen.dist,
        **_fractiles(group),
        "entry_bias": group.entry.bias,
        "entry_cov": group.entry.cov,
        "entry_design": group.entry.design,
    }


def summary_frame(fit: Fit) -> pd.DataFrame:
    frame = pd.DataFrame([_summary_row(group) for group in fit.groups]).set_index("group")
    return frame.astype({"characteristic": float, "design": float})
