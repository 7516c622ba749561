"""Reliability-based calibration of the safety factors of structural codes.

The names in `__all__` are the public API. Everything else in the package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calibrate.api import assess, design_values, fit_loads, fit_tests, run, study
    from calibrate.errors import InputError, NoAnswerError
    from calibrate.problem.function import Function
    from calibrate.results import DesignValueResult, FitResult, LoadFitResult, Result, StudyResult

__all__ = [
    "DesignValueResult",
    "FitResult",
    "Function",
    "InputError",
    "LoadFitResult",
    "NoAnswerError",
    "Result",
    "StudyResult",
    "assess",
    "design_values",
    "fit_loads",
    "fit_tests",
    "run",
    "study",
]


def __getattr__(name: str) -> object:
    # Nothing heavy is imported until it is used, so that the command starts at once.
    if name not in __all__:
        raise AttributeError(f"module 'calibrate' has no attribute '{name}'")
    if name.endswith("Error"):
        module = "errors"
    elif name.endswith("Result"):
        module = "results"
    elif name == "Function":
        module = "problem.function"
    else:
        module = "api"
    return getattr(import_module(f"calibrate.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
