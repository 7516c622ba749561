"""`[quantities]`: what a design takes, such as its mass, its price or its embodied CO₂."""

from calibrate.errors import Faults, InputError, located, unknown
from calibrate.formulas.parser import is_name
from calibrate.formulas.tree import Node
from calibrate.model.names.scope import PARAMETER
from calibrate.model.variables import Variables
from calibrate.model.variables.in_checks import with_sized_statistics
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem

MEAN_BETA = "mean_beta"
RELATIVE_MATERIAL = "relative_material"


def read_quantities(problem: Problem, variables: Variables) -> dict[str, Node]:
    """Return each quantity as a formula of sizes, columns and nominal values.

    One quantity may use another, unless that name means something else in the problem.
    """
    scope = variables.scope
    quantities: dict[str, Node] = {}
    waiting = dict(problem.quantities)
    # Their order in the file does not matter. One that uses an unread quantity fails, and is tried in the next round.
    while waiting:
        faults = Faults()
        count_before = len(waiting)
        for name, text in list(waiting.items()):
            with faults.at(join_key(("quantities", name))):
                others = {other: formula for other, formula in quantities.items() if other not in scope.kinds}
                quantities[name] = _quantity(name, text, others, variables)
                del waiting[name]
        if len(waiting) == count_before:
            faults.raise_any()
    material = problem.calibration.material
    if material is not None and material not in quantities:
        with located("calibration.material"):
            raise InputError(f"{unknown('quantity', material, quantities)}. It must name an entry of [quantities]")
    return {name: quantities[name] for name in problem.quantities}


def _quantity(name: str, text: float | str, others: dict[str, Node], variables: Variables) -> Node:
    if not is_name(name):
        raise InputError(f'a constraint could not use the name "relative_{name}"; use letters, digits and _')
    is_column = variables.resolver.column_named(text) is not None
    formula = variables.resolver.number(text, in_check=True, names=None if is_column else others)
    variables.scope.allow(
        formula, ("variable", PARAMETER), "a quantity is a formula of sizes, columns and nominal values"
    )
    formula = with_sized_statistics(formula, variables)
    variables.scope.require_filled(formula)
    return formula


def has_material(problem: Problem) -> bool:
    """Whether one figure tells how much material a code takes.

    That is the quantity that `calibration.material` names, or else the size if there is only one and the smallest is
    chosen.
    """
    parameters = list(problem.parameters.values())
    size_is_material = len(parameters) <= 1 and all(parameter.choose == "smallest" for parameter in parameters)
    return size_is_material or problem.calibration.material is not None


def require_material(problem: Problem) -> None:
    if not has_material(problem):
        why = "there are several sizes" if len(problem.parameters) > 1 else "the largest size is chosen"
        raise InputError(f"needs calibration.material, as {why}. Give it the name of an entry of [quantities]")


def figure_names(problem: Problem) -> list[str]:
    """The figures of the whole population, as a constraint names them: the mean β, the material, and each quantity.

    The material has a name that no formula can spell where there is none, or where a quantity is called "material".
    """
    is_named = has_material(problem) and "material" not in problem.quantities
    of_material = RELATIVE_MATERIAL if is_named else "the material"
    return [MEAN_BETA, of_material, *(f"relative_{name}" for name in problem.quantities)]
