"""Which solver to use, and a record of its work. Asking imports neither Pyomo nor a solver."""

from dataclasses import dataclass
from importlib.util import find_spec

from calibrate.errors import InputError, unknown

#: The solvers' names as messages spell them.
#: SciPy's solver is SLSQP, or L-BFGS-B for many factors that have only bounds.
SOLVER_NAMES = {"ipopt": "IPOPT", "scipy": "SciPy"}
_SOLVERS = tuple(SOLVER_NAMES)


@dataclass(frozen=True)
class SolverWork:
    """What one solver did in one stage of the search."""

    stage: str
    solver: str
    solves: int
    iterations: int


def installed_solvers() -> list[str]:
    """Return the solvers that can be used here, with the default first."""
    return ["ipopt", "scipy"] if find_spec("cyipopt") else ["scipy"]


def chosen_solver(name: str | None) -> str:
    """The solver that was asked for, or else IPOPT where it is installed."""
    if name is not None and name not in _SOLVERS:
        raise InputError(f"--solver: {unknown('solver', name, _SOLVERS)}")
    if name is not None and name not in installed_solvers():
        raise InputError("--solver: ipopt needs cyipopt, which conda-forge has. Install it, or use --solver scipy")
    return name or installed_solvers()[0]
