"""The options of `calibrate fit`, checked as the keys of a variable's `data` are."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from calibrate.errors import InputError, unknown
from calibrate.formulas.parser import is_name
from calibrate.model.data.rows import as_option
from calibrate.problem.data import DataKeys


def data_keys(name: str, options: Mapping[str, Any]) -> DataKeys:
    """An option that is None has not been given. `name` is the variable's."""
    if not is_name(name):
        raise InputError(f'--name: a formula cannot use the name "{name}"; use letters, digits and _')
    given = {
        key: list(value) if isinstance(value, tuple) else value for key, value in options.items() if value is not None
    }
    valid = [key for key in DataKeys.model_fields if key not in ("rows", "file")]
    if others := [key for key in given if key not in valid]:
        raise InputError(unknown("option", others[0], valid))
    try:
        return DataKeys.model_validate(given)
    except ValidationError as error:
        faults = [
            (f"{as_option(str(fault['loc'][0]))}: " if fault["loc"] else "")
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        ]
        raise InputError(*faults) from None
