"""Whether a catalogue's order keeps most of its sections from being chosen, as when the heaviest comes first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from calibrate.arrays import Array, Values, take
from calibrate.errors import Caution
from calibrate.formulas.program import evaluate
from calibrate.formulas.tree import Node
from calibrate.model.model import Model
from calibrate.model.parameters import DesignParameter
from calibrate.sizing.sizes import Catalogue

#: The sections are compared in this many designs, spread over the population.
_DESIGNS = 16


def catalogue_cautions(model: Model) -> Iterator[Caution]:
    """Yield the warnings about each catalogue's table, and one if its order hides most of its sections."""
    for position, parameter in enumerate(model.parameters):
        catalogue = parameter.catalogue
        keys = model.problem.parameters[parameter.name].sizes
        if catalogue is None or keys is None:
            continue
        yield from catalogue.cautions
        if keys.order is not None or parameter.is_largest or not parameter.checks:
            continue
        usable, hidden = _usable_and_hidden(model, parameter, catalogue)
        if hidden.sum() > usable.sum() / 2:
            advice = "List the cheapest first"
            if model.only_gets_worse(position):
                advice += f', or set {parameter.place}.choose = "largest"'
            elif keys.values is None:
                advice += f", or name a column such as the mass in {parameter.place}.sizes.order"
            message = (
                f"{parameter.place}.sizes: {hidden.sum():,} of its {len(catalogue):,} entries, such as "
                f"{catalogue.labels[hidden.argmax()]}, can never be chosen. A design takes the first entry that "
                f"passes, and an earlier one is at least as strong. {advice}."
            )
            yield Caution("suspect_input", message)


def _usable_and_hidden(model: Model, parameter: DesignParameter, catalogue: Catalogue) -> tuple[Array, Array]:
    """Return two masks by section: the sections that keep the limits in some design, and the hidden ones among them.

    A check with a variable or a factor in it is one of strength. The others, such as a greatest depth, are limits. A
    section is hidden, and so is never chosen, if wherever it keeps the limits, an earlier one keeps them too and is as
    strong in each check.
    """
    margins = [check.margin for _, check in parameter.checks if check.margin.names & catalogue.properties.keys()]
    known = model.factors.columns(model.factors.current)
    if parameter is not model.parameters[0]:
        known |= model.sizer.sizes(model.sizer_inputs(model.factors.current)).symbols
    variables_and_factors = {*model.variables.names, *model.factors.index}
    of_strength = [margin for margin in margins if margin.names & variables_and_factors] or margins
    designs = np.unique(np.linspace(0, model.population.size - 1, _DESIGNS).astype(int))

    sizes = catalogue.properties[catalogue.parameter]
    keeps_limits = sizes[:, None] >= np.broadcast_to(take(parameter.least, designs), len(designs))
    for margin in margins:
        if margin not in of_strength:
            keeps_limits &= _by_section_and_design(margin, model, catalogue, designs, known) >= 0
    strengths = np.array([_by_section_and_design(margin, model, catalogue, designs, known) for margin in of_strength])

    usable = keeps_limits.any(axis=1)
    hidden = np.zeros(len(catalogue), bool)
    for section in np.flatnonzero(usable):
        is_as_strong = (strengths[:, :section] >= strengths[:, [section]]).all(axis=0)
        has_earlier = (is_as_strong & keeps_limits[:section]).any(axis=0)
        hidden[section] = has_earlier[keeps_limits[section]].all()
    return usable, hidden


def _by_section_and_design(
    margin: Node, model: Model, catalogue: Catalogue, designs: Array, known: Mapping[str, Values]
) -> Array:
    """Return a check's margin, of shape (sections, designs). `known` has the factors and the earlier sizes."""
    design_of_pair = np.tile(designs, len(catalogue))

    def values_of(name: str) -> Array:
        if name in catalogue.properties:
            return np.repeat(catalogue.properties[name], len(designs))
        return take(known[name] if name in known else model.nominal(name), design_of_pair)

    return np.broadcast_to(evaluate(margin, values_of), len(design_of_pair)).reshape(len(catalogue), len(designs))
