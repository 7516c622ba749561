"""Each design's section from a catalogue, how much of it is used, and what the rest adds to β."""

import numpy as np

from calibrate.arrays import Array
from calibrate.assessment.assessor import Assessment
from calibrate.sizing.catalogue import CatalogueSizer
from calibrate.sizing.sizes import Catalogue, Sizes


def section_results(assessment: Assessment) -> dict[str, dict[str, Array]]:
    """Return the results of each parameter that has a catalogue, as arrays by design under their keys in the JSON."""
    model = assessment.assessor.model
    sizers = model.parameter_sizers if assessment.sizes else []
    return {
        model.parameters[place].name: _of_parameter(assessment, place, sizer)
        for place, sizer in enumerate(sizers)
        if isinstance(sizer, CatalogueSizer)
    }


def _of_parameter(assessment: Assessment, place: int, sizer: CatalogueSizer) -> dict[str, Array]:
    """Return the `section`, the `utilisation` and the `beta_spare` of parameter number `place`.

    `beta_spare` is β less that of a section whose properties are all shrunk in proportion until it just passes. The
    other sizes stay as they are. Where the largest size is chosen, the section grows instead.
    """
    model = assessment.assessor.model
    size = assessment.sizes.parameters[place]
    inputs = model.inputs_of_parameter(place, assessment.theta, assessment.sizes)
    own = Sizes((size,))
    labels = sizer.catalogue.labels[size.section]
    share = sizer.scaled_to_fit(own, inputs, grows=model.parameters[place].is_largest)
    scale = np.nan_to_num(share, nan=1)
    scaled = {name: values * (1 if name in sizer.catalogue.flags else scale) for name, values in size.symbols.items()}
    fully_used = Catalogue(size.parameter, scaled, labels).sizes(np.arange(len(labels))).first
    outcome = assessment.assessor.analysis.evaluate(assessment.sizes.with_size(place, fully_used))
    beta = assessment.governing(outcome.beta)
    return {
        "section": labels,
        "utilisation": sizer.utilisation(own, inputs),
        "beta_spare": np.where(np.isfinite(beta + share), assessment.beta - beta, np.nan),
    }
