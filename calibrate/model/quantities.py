"""`[quantities]`: what a design takes, such as its mass, its price or its embodied CO₂."""

from calibrate.errors import Faults, InputError, located, unknown
from calibrate.formulas.parser import is_name
from calibrate.formulas.tree import Node
from calibrate.model.names.scope import PARAMETER
from calibrate.model.variables import Variables
from calibrate.model.variables.in_checks import with_sized_statistics
from calibrate.problem.document import join_key
from calibrate.problem.schema import Problem

MEAN_BETA, RELATIVE_MATERIAL = "mean_beta", "relative_material"


def read_quantities(problem: Problem, variables: Variables) -> dict[str, Node]:
    """Each as a formula of sizes, columns and nominal values. It may use another quantity, by a name that is free."""
    scope, quantities = variables.scope, dict[str, Node]()
    waiting = dict(problem.quantities)
    # Their order in the file does not matter, so each is read after those that it uses.
    while waiting:
        faults, count_before = Faults(), len(waiting)
        for name, text in list(waiting.items()):
            with faults.at(join_key(("quantities", name))):
                others = {other: formula for other, formula in quantities.items() if other not in scope.kinds}
                quantities[name] = _quantity(name, text, others, variables)
                del waiting[name]
        if len(waiting) == count_before:
            faults.raise_any()
    if (material := problem.calibration.material) is not None and material not in quantities:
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
    """Whether one figure tells how much material a code takes. A size does so only if it is the one, and the least."""
    parameters = list(problem.parameters.values())
    is_plain = len(parameters) <= 1 and all(each.choose == "smallest" for each in parameters)
    return is_plain or problem.calibration.material is not None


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
