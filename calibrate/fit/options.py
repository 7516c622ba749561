"""The options of `calibrate fit`, checked as the keys of a variable's `data` are."""

from collections.abc import Mapping

from pydantic import ValidationError

from calibrate.errors import InputError, unknown
from calibrate.formulas.parser import is_name
from calibrate.model.data.rows import as_option
from calibrate.problem.data import DataKeys


def data_keys(name: str, options: Mapping[str, object]) -> DataKeys:
    """Check the variable's `name` and the options, and return them as keys. An option that is None was not given."""
    if not is_name(name):
        raise InputError(f'--name: a formula cannot use the name "{name}"; use letters, digits and _')
    given = {
        key: list(value) if isinstance(value, tuple) else value for key, value in options.items() if value is not None
    }
    valid = [key for key in DataKeys.model_fields if key not in ("rows", "file")]
    for key in given:
        if key not in valid:
            raise InputError(unknown("option", key, valid))
    try:
        return DataKeys.model_validate(given)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            option = f"{as_option(str(fault['loc'][0]))}: " if fault["loc"] else ""
            faults.append(option + fault["msg"].removeprefix("Value error, "))
        raise InputError(*faults) from None
