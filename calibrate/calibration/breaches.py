"""Factors that were set by hand may break the floor, a constraint or `groups`, which a calibration would have kept."""

import numpy as np

from calibrate.assessment.assessor import ROUND_OFF, Assessment
from calibrate.assessment.factor_sets import below_floor
from calibrate.calibration.relations import figure_name, relations_of
from calibrate.errors import Caution
from calibrate.formulas.program import evaluate
from calibrate.model.factor_groups import grouped_factors


def breaches(assessment: Assessment, name: str) -> list[Caution]:
    """`name` is that of the assessment's set of factors."""
    model = assessment.assessor.model
    values = {figure_name(figure, 0): value for figure, value in assessment.constraint_figures.items()}
    values |= assessment.factors
    broken: dict[str, None] = {}
    for relation in relations_of(model):
        margin = np.asarray(evaluate(relation.margin, values.__getitem__))
        excess = np.abs(margin) if relation.equation else -margin
        if not (excess <= ROUND_OFF).all():
            broken[relation.text] = None
    for factor in grouped_factors(model.problem, model.factors.entries):
        if len(factor.groups(assessment.factors)) > factor.most_values:
            broken[f"{factor.key}.groups = {factor.most_values}"] = None
    return below_floor(assessment, name) + [
        Caution("constraint_broken", f'The {name} factors do not keep "{text}".') for text in broken
    ]
