"""What `calibrate fit` gives for records of loads: its JSON, its frame, and its entry for a problem file."""

from dataclasses import asdict

import pandas as pd

from calibrate.fit.groups import CONFIDENCE
from calibrate.fit.loads import RETURN_PERIODS, LoadFit
from calibrate.problem.schema import FORMAT
from calibrate.problem.table import number_in
from calibrate.report.fitted import inline_table, toml_key
from calibrate.report.json import Data, finite, fits_data


def load_entry(fit: LoadFit) -> str:
    """TOML to paste. It names the table, so that the problem follows the records."""
    keys = fit.data.keys
    data = fit.file_keys | keys.model_dump(exclude_defaults=True)
    data |= {"by": "station"} if keys.wide and not keys.by else {}
    data |= (
        {"missing": [text if (code := number_in(text.replace(",", "."))) is None else code for text in keys.missing]}
        if keys.missing
        else {}
    )
    interval = {"interval": 1} if keys.date or keys.zero_is_absent else {}
    return f"[variables]\n{toml_key(fit.name)} = {inline_table({'dist': fit.data.dist, **interval, 'data': data})}\n"


def load_fit_data(fit: LoadFit) -> Data:
    groups, periods = fits_data(fit.data), list(map(str, RETURN_PERIODS))
    by_label = zip(groups.values(), fit.levels.T.tolist(), fit.intervals.T.tolist(), strict=True)
    for group, levels, intervals in by_label:
        group["return_levels"] = dict(zip(periods, map(finite, levels), strict=True))
        group["return_level_intervals"] = {
            period: list(map(finite, ends)) for period, ends in zip(periods, intervals, strict=True)
        }
    return {
        "format": FORMAT,
        "confidence": CONFIDENCE,
        "warnings": [asdict(caution) for caution in fit.warnings],
        "groups": groups,
        "entry": load_entry(fit),
    }


def load_summary_frame(fit: LoadFit) -> pd.DataFrame:
    frame = pd.DataFrame.from_dict(fits_data(fit.data), orient="index").rename_axis("group")
    for period, level, low, high in zip(RETURN_PERIODS, fit.levels, *fit.intervals, strict=True):
        frame = frame.assign(**{f"level_{period}": level, f"level_{period}_low": low, f"level_{period}_high": high})
    return frame
