"""The `[design]` section of a problem file."""

from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from calibrate.problem.document import Key
from calibrate.problem.raw import RawValue
from calibrate.problem.table import header_in
from calibrate.problem.values import Formula, Number, Section, Text, keys_of_list, one_of

MOST_PARAMETERS = 6
#: The header of a column, with or without backticks.
Header = Annotated[Text, AfterValidator(header_in)]


class SizeKeys(Section):
    """A catalogue: a list of sizes, or a table with a row for each section."""

    values: list[Number] | None = None
    #: A list of rows, or a `Table`. The reader puts a file's table here.
    rows: RawValue = None
    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    #: A condition on the columns, which keeps some of the rows.
    where: Text | None = None
    #: The column by which the sections are tried, least first; and the column of their names.
    order: Header | None = None
    name: Header | None = None
    source: Text = ""
    description: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: object) -> object:
        return keys_of_list(value, "is a list such as [2, 2.5, 3.1], or a table with rows or file")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.values is None) == (self.rows is None):
            raise ValueError("needs exactly one of: a list of sizes; rows; file")
        return self


class Parameter(Section):
    """How one design parameter is chosen."""

    checks: dict[str, Text] = {}
    choose: Annotated[str, one_of("choice", "smallest", "largest")] = "smallest"
    min: Formula | None = None
    max: Formula | None = None
    sizes: SizeKeys | None = None
    unit: Text = ""


class Design(Parameter):
    """The design parameters, in one of two forms. Read either form through `by_parameter`.

    In the short form there is one parameter, whose name is `parameter` and whose keys stand in `[design]` itself. In
    the long form each has a table in `parameters`.
    """

    parameter: Header | None = None
    parameters: dict[Header, Parameter] = {}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not self.parameters and self.parameter is None:
            raise ValueError("needs parameter, the name of the size; or a table in design.parameters for each size")
        if self.parameters and (beside := sorted(self.model_fields_set - {"parameters"})):
            raise ValueError(
                f"has parameters, so design.{beside[0]} cannot stand beside them. "
                "Give each size a table [design.parameters.NAME] with its own keys"
            )
        if len(self.parameters) > MOST_PARAMETERS:
            raise ValueError(f"has {len(self.parameters)} parameters, and the limit is {MOST_PARAMETERS}")
        return self

    @property
    def by_parameter(self) -> dict[str, Parameter]:
        """The keys of each design parameter, in the order in which they are sized."""
        return self.parameters or {str(self.parameter): self}

    def key_of(self, parameter: str) -> Key:
        """The table in which a parameter's keys stand."""
        return ("design", "parameters", parameter) if self.parameters else ("design",)
