"""The `[reliability]` section of a problem file."""

from typing import Annotated

from calibrate.problem.values import Positive, Section, Seed, Text, key_of, one_of
from calibrate.reliability.methods.registry import FORM, METHODS

COMBINATIONS = ("turkstra", "process")
MEASURES = ("period", "last_year")


class Reliability(Section):
    """How β is found, and which event it is the β of."""

    method: Annotated[str, key_of("method", METHODS)] = FORM
    combine: Annotated[str, one_of("way to combine", "lowest", "series")] = "lowest"
    combination: Annotated[str, one_of("load combination", *COMBINATIONS)] = "turkstra"
    #: The name by which limit states know the age in years.
    age: Text | None = None
    measure: Annotated[str, one_of("measure", *MEASURES)] = "period"
    seed: Seed = 0
    standard_error: Positive = 0.005
    #: Whether every design gets its true β, or none. If it is not given, the cost decides.
    true_beta: bool | None = None
