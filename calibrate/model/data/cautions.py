"""The warnings about the data of a model's variables, which depend on how its limit states use them."""

import numpy as np

from calibrate.errors import Caution
from calibrate.formulas.derivatives import derivative
from calibrate.model.data.fit_cautions import Tail, fit_cautions, typed_bound_cautions
from calibrate.model.data.variables import label_numbers
from calibrate.model.model import Model
from calibrate.problem.document import join_key


def governing_tails(model: Model, name: str) -> set[Tail]:
    """Return the tails of a variable that bring failure nearer, by the slopes of the limit states at the median point.

    Where those tell nothing, it is the lower tail of a ratio of strengths, and the upper tail of anything else.
    """
    tails: set[Tail] = set()
    if model.is_plain:
        for formula in model.formulas.values():
            slope = np.asarray(model.at_median()(derivative(formula, name)))
            if (slope > 0).any():
                tails.add("lower")
            if (slope < 0).any():
                tails.add("upper")
    return tails or {"lower" if model.fitted[name].keys.is_ratio else "upper"}


def data_cautions(model: Model) -> list[Caution]:
    """Return the warnings about the tables of data, and about the fits of the labels that some design has."""
    cautions: list[Caution] = []
    for name, data in model.fitted.items():
        in_use = data.of_labels(np.unique(label_numbers(data, model.population)))
        cautions += data.records.cautions
        place = join_key(("variables", name))
        cautions += fit_cautions(in_use, governing_tails(model, name), place)
        cautions += typed_bound_cautions(in_use, model.problem.variables[name], place)
    return list(dict.fromkeys(cautions))
