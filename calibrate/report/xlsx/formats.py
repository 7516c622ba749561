"""Python's number formats as Excel's, and the type of XlsxWriter's options."""

import math
import re
from typing import Any

#: Options of XlsxWriter, such as those of a cell's format or of a chart's axis.
Options = dict[str, Any]


def excel_format(spec: str, value: float = 0.0) -> str:
    """Return Excel's number format for one of Python's, such as "+.3f".

    Excel cannot show a number of significant digits, so "g" takes the decimals that `value` needs.
    """
    parts = re.fullmatch(r"(?P<sign>\+?)(?P<comma>,?)\.(?P<digits>\d+)(?P<kind>[feg%])", spec)
    if not parts:
        return "General"
    kind = parts["kind"]
    decimals = digits = int(parts["digits"])
    if kind == "g":
        is_short = abs(value) < 1e7 and math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=1e-13)
        if is_short or not math.isfinite(value):
            return "General"
        power = math.floor(math.log10(abs(value)))
        kind = "f" if -4 <= power < 7 else "e"
        decimals = max(digits - 1 - power, 0) if kind == "f" else digits - 1
    whole_part = "#,##0" if parts["comma"] else "0"
    fraction = "." + "0" * decimals if decimals else ""
    unsigned = whole_part + fraction + {"f": "", "e": "E+00", "%": "%"}[kind]
    # The three parts are for a positive number, a negative one and zero.
    return f"+{unsigned};-{unsigned};{unsigned}" if parts["sign"] else unsigned
