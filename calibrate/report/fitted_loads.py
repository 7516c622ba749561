"""What `calibrate fit` gives for records of loads: its JSON, its frame, and its entry for a problem file."""

from dataclasses import asdict

import pandas as pd

from calibrate.fit.groups import CONFIDENCE
from calibrate.fit.loads import RETURN_PERIODS, LoadFit
from calibrate.problem.schema import FORMAT
from calibrate.problem.table import number_in
from calibrate.report.fitted import inline_table, toml_key
from calibrate.report.json import Data, finite, fits_data


def _number_or_text(text: str) -> float | str:
    number = number_in(text.replace(",", "."))
    return text if number is None else number


def load_entry(fit: LoadFit) -> str:
    """Return the TOML to paste into a problem file. It names the table, so that the problem follows the records."""
    keys = fit.data.keys
    data: Data = fit.file_keys | keys.model_dump(exclude_defaults=True)
    if keys.wide and not keys.by:
        data["by"] = "station"
    if keys.missing:
        data["missing"] = [_number_or_text(text) for text in keys.missing]
    variable: Data = {"dist": fit.data.dist}
    if keys.date or keys.zero_is_absent:
        variable["interval"] = 1
    variable["data"] = data
    remark = "# Add the code's nominal value, such as fractile = 0.98. Without one, the mean is taken."
    return f"[variables]\n{toml_key(fit.name)} = {inline_table(variable)}\n{remark}\n"


def load_fit_data(fit: LoadFit) -> Data:
    groups = fits_data(fit.data)
    periods = list(map(str, RETURN_PERIODS))
    # Transposed, the shapes are (labels, return periods) and (labels, return periods, 2).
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
