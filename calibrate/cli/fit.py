"""`calibrate fit`, for tests or for records of loads."""

from argparse import Namespace

from calibrate import api
from calibrate.errors import InputError
from calibrate.executors import Progress
from calibrate.model.data.rows import as_option
from calibrate.results import FitResult, LoadFitResult

#: The options that only a fit of tests takes, those that only a fit of loads takes, and those of both.
_OF_TESTS = ("measured", "predicted")
_OF_LOADS = ("values", "wide", "date", "year_starts", "zero_is_absent")
_OF_BOTH = (
    "by",
    "where",
    "missing",
    "censored",
    "lower_tail",
    "upper_tail",
    "dist",
    "method",
    "sheet",
    "encoding",
    "name",
)


def fit_result(options: Namespace, progress: Progress) -> FitResult | LoadFitResult:
    """Fit loads if --values or --wide is given, and otherwise tests. An option of the other kind is refused."""
    chosen = {key: getattr(options, key) for key in (*_OF_TESTS, *_OF_LOADS, *_OF_BOTH)}
    given = {key: value for key, value in chosen.items() if value not in (None, False)}
    is_of_loads = "values" in given or "wide" in given
    if wrong := [key for key in (_OF_TESTS if is_of_loads else _OF_LOADS) if key in given]:
        fault = "is for tests, and does not go with" if is_of_loads else "is for loads, and needs"
        raise InputError(f"{as_option(wrong[0])}: {fault} --values or --wide")
    if is_of_loads:
        return api.fit_loads(options.file, progress=progress, **given)
    return api.fit_tests(options.file, target=options.target, progress=progress, **given)
