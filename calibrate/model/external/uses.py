"""Where a problem may call its models: only where a surrogate's error can be traced into β."""

from calibrate.errors import Faults
from calibrate.model.usage import keys_that_use
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem


def called_models(problem: Problem) -> list[str]:
    """Return the names of the models that a check, a limit state or the evidence calls. Any other use is refused."""
    called = []
    faults = Faults()
    for name in problem.models:
        keys = keys_that_use(problem, name)
        if keys:
            called.append(name)
        for key in keys:
            is_check = key[0] in ("design", "calibration") and key[-2] == "checks"
            if not (is_check or key[0] in ("limit_states", "evidence")):
                faults.add(
                    join_key(key),
                    f'uses the model "{name}", which can stand only in checks, limit states and evidence. '
                    "Elsewhere the error of its surrogate would go uncounted",
                )
    faults.raise_any()
    return called
