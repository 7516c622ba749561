"""The `[meeting]` section of a problem file, and a scenario's `pin`: what the page had on view."""

import math
from collections.abc import Mapping
from typing import Annotated

from calibrate.errors import listed
from calibrate.problem.values import Number, Section, Text, Texts, one_of

#: The key that makes a scenario a whole problem, which takes nothing from the base.
PIN = "pin"
#: Two solvers agree on a factor to this share of it.
_SAME_FACTOR = 1e-3


class OnView(Section):
    """The factors that the page showed when a meeting was saved, or a scenario was pinned."""

    #: Which factors: those set by hand, which are called a trial; or those of a calibration.
    shown: Annotated[str, one_of("set of factors", "trial", "calibrated", "rounded")] = "trial"
    #: Their values by name. One that is left out has its current value.
    factors: dict[Text, Number] = {}
    #: In words, what had been changed on the page.
    changes: Texts = []

    def differences_from(self, factors: Mapping[str, float]) -> str:
        """Say in a sentence which of these `factors` differ from those that were on view. It is empty if none does."""
        changed = [
            f"{name} is {factors[name]:.4g} and was {value:.4g}" if name in factors else f"{name} is gone"
            for name, value in self.factors.items()
            if not math.isclose(factors.get(name, math.nan), value, rel_tol=_SAME_FACTOR, abs_tol=1e-6)
        ]
        return f"Its problem no longer gives the factors that were pinned: {listed(changed)}." if changed else ""
