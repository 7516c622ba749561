"""The sections of a problem file. What needs the population to be checked is checked in `design`."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from calibrate.problem.frame import Frame
from calibrate.problem.table import label_of
from calibrate.problem.values import ByLabel, Computed, Count, Formula, Number, Positive, Section, Seed, Text, one_of

FORMAT = 1
METHODS = ("form", "sorm", "exact", "sampling")
PENALTIES = ("squared", "absolute", "asymmetric", "log_probability", "worst")
APPROXIMATIONS = ("aij_table", "aij_quantile", "improved_solve", "improved_table")
SAFETY_COSTS = ("high", "moderate", "low")
CONSEQUENCES = ("small", "some", "moderate", "great")


class Axis(Section):
    values: list[Any] | None = None
    weights: list[Number] | None = None
    start: Number | None = Field(None, alias="from")
    to: Number | None = None
    count: Count | None = None
    #: A list of rows, or a `Table`. The reader puts a file's table here.
    rows: Any = None
    file: Text | None = None
    sheet: Text | None = None
    sample: Count | None = None
    seed: Seed | None = None
    columns: dict[str, tuple[Number, Number]] | None = None
    source: Text = ""
    description: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        if not isinstance(value, Mapping | list | tuple):
            raise ValueError(f"an axis is a list such as [0.2, 0.5], or a table; not {value!r:.60}")
        return value if isinstance(value, Mapping) else {"values": list(value)}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        keys = set(
            self.given("values", "weights", "start", "to", "count", "rows", "sheet", "sample", "seed", "columns")
        )
        kinds = (
            ({"values"}, "weights"),
            ({"start", "to", "count"}, "weights"),
            ({"rows"}, ""),
            ({"sample", "columns"}, "seed"),
        )
        if not any(keys - {optional} == needed for needed, optional in kinds):
            raise ValueError("an axis needs exactly one of: values; from, to and count; rows; file; sample and columns")
        return self


class Statistics(Section):
    dist: Text | None = None
    mean: Formula | None = None
    bias: Formula | None = None
    cov: Formula | None = None
    std: Formula | None = None
    nominal: Formula | None = None
    fractile: Formula | None = None
    maximum_of: Formula | None = None
    lower: Formula | None = None
    upper: Formula | None = None
    unit: Text = ""
    source: Text = ""
    description: Text = ""


class Variable(Statistics):
    dist: Text
    companion: Statistics | None = None
    alpha: Formula | None = None


def _fixed(value: Any) -> bool | list[str]:
    if not isinstance(value, bool | list):
        raise ValueError(f"must be true, false or a list of labels, not {value!r:.60}")
    return value if isinstance(value, bool) else [label_of(label) for label in value]


class Factor(Section):
    value: ByLabel
    min: ByLabel | None = None
    max: ByLabel | None = None
    step: ByLabel | None = None
    by: Text | None = None
    fixed: Annotated[bool | list[str], PlainValidator(_fixed)] = False
    source: Text = ""
    description: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"value": value, "fixed": True}


class Design(Section):
    parameter: Text
    checks: dict[str, Text] = {}
    min: Formula | None = None
    unit: Text = ""


class Reliability(Section):
    method: Annotated[str, one_of("method", *METHODS)] = "form"
    combine: Annotated[str, one_of("way to combine", "lowest", "series")] = "lowest"
    seed: Seed = 0
    standard_error: Positive = 0.005


class Target(Section):
    beta: Formula | None = None
    safety_cost: Annotated[str, one_of("cost of safety", *SAFETY_COSTS)] | None = None
    consequence: Annotated[str, one_of("consequence", *CONSEQUENCES)] | None = None
    life_safety: Formula | None = None
    lethality: Formula | None = None
    years: Formula | None = None
    cost: Formula | None = None
    failure_cost: Formula | None = None
    reference_period: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_formula(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"beta": value}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = (
            {"beta"},
            {"safety_cost", "consequence"},
            {"life_safety", "lethality", "years"},
            {"cost", "failure_cost"},
        )
        if self.model_fields_set - {"reference_period"} not in kinds:
            raise ValueError(
                'a target is a number, a formula, "current", or a table with exactly one of: '
                "safety_cost and consequence; life_safety, lethality and years; cost and failure_cost"
            )
        return self


Texts = Annotated[list[Text], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class Calibration(Section):
    target: Target | None = None
    targets: dict[str, Target] = {}
    reference_period: Positive | None = None
    penalty: Annotated[str, one_of("penalty", *PENALTIES)] = "squared"
    asymmetry: Positive = 4.35
    min_beta: Formula | None = None
    constraints: Texts = []


class Practical(Section):
    resistance: Text
    loads: Annotated[Texts, Field(min_length=1)]
    approximation: Annotated[str, one_of("approximation", *APPROXIMATIONS)]
    margin: Formula


class Robust(Section):
    scenarios: Annotated[Texts, Field(min_length=1)]
    weights: list[Positive] | None = None
    combine: Annotated[str, one_of("way to combine", "weighted", "worst")] = "weighted"


def _format(value: Any) -> int:
    if isinstance(value, bool) or value not in (FORMAT, str(FORMAT)):
        raise ValueError(f"this release reads format {FORMAT}, not {value!r:.20}")
    return FORMAT


class Problem(Section):
    format: Annotated[int, PlainValidator(_format)]
    title: Text = ""
    description: Text = ""
    source: Text = ""
    population: dict[str, Axis] = {}
    where: Text | None = Field(None, alias="population.where")
    define: dict[str, Computed] = {}
    variables: Annotated[dict[str, Variable], Field(min_length=1)]
    correlation: list[tuple[Text, Text, Formula]] = []
    normal_correlation: list[tuple[Text, Text, Formula]] = []
    factors: dict[str, Factor] = {}
    frame: Frame | None = None
    design: Design | None = None
    limit_states: Annotated[dict[str, Computed], Field(min_length=1)]
    reliability: Reliability = Field(default_factory=Reliability)
    calibration: Calibration = Field(default_factory=Calibration)
    practical: Practical | None = None
    scenarios: dict[str, dict[str, Any]] = {}
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    robust: Robust | None = None
