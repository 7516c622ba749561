"""The `[practical]` section of a problem file."""

from typing import Annotated

from pydantic import Field

from calibrate.problem.values import Formula, Section, Text, Texts, one_of

APPROXIMATIONS = ("aij_table", "aij_quantile", "improved_solve", "improved_table")


class Practical(Section):
    """The resistance, the loads and the variant of the AIJ's practical method (Mori, 2002)."""

    resistance: Text
    loads: Annotated[Texts, Field(min_length=1)]
    approximation: Annotated[str, one_of("approximation", *APPROXIMATIONS)]
    margin: Formula
