"""A part of a report that cannot be made says so, and never costs the rest."""

import warnings
from collections.abc import Callable
from typing import TypeVar

from calibrate.errors import InputError, NoAnswerError

Part = TypeVar("Part")


def or_reason(make: Callable[[], Part], subject: str) -> Part | str:
    """Return what `make` gives. If it fails, return a sentence that says why the `subject` is missing."""
    try:
        return make()
    except (InputError, NoAnswerError) as error:
        return f"{subject} could not be made: {error}"
    except Exception as error:
        # A fault of this program. The factors may have taken an hour, and they do not depend on this part.
        reason = f"{subject} could not be made ({type(error).__name__}: {error})."
        warnings.warn(reason, RuntimeWarning, stacklevel=1)
        return reason
