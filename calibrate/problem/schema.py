"""A whole problem file. What needs the population to be checked is checked in `model`."""

from typing import Annotated

from pydantic import Field, PlainValidator

from calibrate.problem.calibration import Calibration
from calibrate.problem.data import Uncertainty
from calibrate.problem.design import Design, Parameter
from calibrate.problem.external_models import ExternalModelKeys
from calibrate.problem.factors import FactorKeys
from calibrate.problem.frame import Frame
from calibrate.problem.meeting import OnView
from calibrate.problem.population import Axis
from calibrate.problem.practical import Practical
from calibrate.problem.raw import RawKeys, RawValue
from calibrate.problem.reliability import Reliability
from calibrate.problem.report import Report
from calibrate.problem.values import Computed, Formula, Positive, Section, Text, Texts, one_of
from calibrate.problem.variables import LibraryEntry, Variable

FORMAT = 1


class Robust(Section):
    """The scenarios that one set of factors must serve, and how their objectives are combined."""

    scenarios: Annotated[Texts, Field(min_length=1)]
    weights: list[Positive] | None = None
    combine: Annotated[str, one_of("way to combine", "weighted", "worst")] = "weighted"


def _format(value: object) -> int:
    if isinstance(value, bool) or value not in (FORMAT, str(FORMAT)):
        raise ValueError(f"this release reads format {FORMAT}, not {value!r:.20}")
    return FORMAT


def _only_at_the_top(_: object) -> None:
    raise ValueError("belongs at the top of the file, where it serves the scenarios too")


class Problem(Section):
    """Every section of a problem file. Scenarios and sweeps stay raw, and are checked once they are applied."""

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
    factors: dict[str, FactorKeys] = {}
    frame: Frame | None = None
    models: dict[str, ExternalModelKeys] = {}
    design: Design | None = None
    limit_states: Annotated[dict[str, Computed], Field(min_length=1)]
    quantities: dict[str, Formula] = {}
    evidence: dict[str, Text] = Field({}, alias="given")
    reliability: Reliability = Field(default_factory=Reliability)
    calibration: Calibration = Field(default_factory=Calibration)
    practical: Practical | None = None
    report: Report = Field(default_factory=Report)
    scenarios: dict[str, RawKeys] = {}
    sweep: dict[str, Annotated[list[RawValue], Field(min_length=1)]] = {}
    robust: Robust | None = None
    uncertainty: Uncertainty | None = None
    meeting: OnView | None = None
    #: The reader of a file takes `libraries` out, and puts the entries that are used under `library`.
    libraries: Annotated[Texts, PlainValidator(_only_at_the_top)] = []
    library: dict[str, LibraryEntry] = {}

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The design parameters, in the order in which they are sized."""
        return self.design.by_parameter if self.design else {}
