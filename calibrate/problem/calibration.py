"""The `[calibration]` section of a problem file, and its targets."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from calibrate.penalties.registry import PENALTIES
from calibrate.problem.values import (
    ByLimitState,
    Columns,
    Flag,
    Formula,
    Positive,
    Section,
    Text,
    Texts,
    key_of,
    one_of,
)

SAFETY_COSTS = ("high", "moderate", "low")
CONSEQUENCES = ("small", "some", "moderate", "great")
#: The columns of the JCSS's table of annual targets.
ANNUAL_CONSEQUENCES = ("minor", "moderate", "large", "serviceability")
#: The further keys of a target by cost, each with those that it needs.
_COST_KEYS = {
    "interest": ("cost", "failure_cost"),
    "obsolescence": ("interest",),
    "fatalities": ("interest", "life_saving_cost"),
    "life_saving_cost": ("fatalities",),
    "societal_interest": ("fatalities",),
}
#: The sets of keys that each state a target. A target has exactly one of them.
_KINDS_OF_TARGET = (
    {"beta"},
    {"pf"},
    {"safety_cost", "consequence"},
    {"life_safety", "lethality", "years"},
    {"cost", "failure_cost"},
    {"checks"},
    {"checks", "by"},
)


class Target(Section):
    """A target β, or what it is found from. A bare number or formula stands for `beta`."""

    beta: Formula | None = None
    safety_cost: Annotated[str, one_of("cost of safety", *SAFETY_COSTS)] | None = None
    consequence: Annotated[str, one_of("consequence", *CONSEQUENCES, *ANNUAL_CONSEQUENCES)] | None = None
    annual: Flag = False
    pf: Formula | None = None
    life_safety: Formula | None = None
    lethality: Formula | None = None
    years: Formula | None = None
    cost: Formula | None = None
    failure_cost: ByLimitState | None = None
    interest: Formula | None = None
    obsolescence: Formula | None = None
    fatalities: ByLimitState | None = None
    life_saving_cost: Formula | None = None
    societal_interest: Formula | None = None
    #: The checks of an older code, and the columns whose labels each get its mean β as their target.
    checks: Annotated[dict[str, Text], Field(min_length=1)] | None = None
    by: Columns | None = None
    reference_period: Positive | None = None

    @property
    def is_annual(self) -> bool:
        return self.annual or self.interest is not None

    @model_validator(mode="before")
    @classmethod
    def _from_formula(cls, value: object) -> object:
        return value if isinstance(value, Mapping) else {"beta": value}

    @field_validator("checks", mode="before")
    @classmethod
    def _from_tables_by_parameter(cls, checks: object) -> object:
        """A check in a table of its parameter gets a name such as "As.bending"."""
        if not isinstance(checks, Mapping):
            return checks
        flat: dict[str, object] = {}
        for key, entry in checks.items():
            if isinstance(entry, Mapping):
                flat |= {f"{key}.{name}": text for name, text in entry.items()}
            else:
                flat[key] = entry
        return flat

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        for key in self.given(*_COST_KEYS):
            if missing := [needed for needed in _COST_KEYS[key] if getattr(self, needed) is None]:
                raise ValueError(f"{key} needs {' and '.join(missing)} beside it")
        if self.model_fields_set - {"reference_period", "annual", *_COST_KEYS} not in _KINDS_OF_TARGET:
            raise ValueError(
                'a target is a number, a formula, "current", or a table with exactly one of: '
                "pf; safety_cost and consequence; life_safety, lethality and years; cost and failure_cost; checks"
            )
        if self.annual and self.life_safety is not None:
            raise ValueError("annual does not go with life_safety, whose period is its years")
        columns = ANNUAL_CONSEQUENCES if self.annual else CONSEQUENCES
        if self.consequence and self.consequence not in columns:
            table = "the JCSS's annual table" if self.annual else "ISO 2394's table, without annual = true,"
            raise ValueError(f'consequence: {table} has {", ".join(columns)}; not "{self.consequence}"')
        return self


class Calibration(Section):
    """What a calibration aims at: the targets, the penalty for missing them, and the constraints."""

    target: Target | None = None
    targets: dict[str, Target] = {}
    reference_period: Positive | None = None
    penalty: Annotated[str, key_of("penalty", PENALTIES)] = "squared"
    #: Whether a design's penalty is that of its governing limit state, or the mean over each of them.
    limit_states: Annotated[str, one_of("choice", "governing", "each")] = "governing"
    #: The quantity that counts as the material.
    material: Text | None = None
    asymmetry: Positive = 4.35
    min_beta: Formula | None = None
    constraints: Texts = []
    #: The basis of the target, for the report.
    description: Text = ""
    source: Text = ""
