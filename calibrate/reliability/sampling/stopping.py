"""When a sampler stops, in a way that keeps its result continuous in the size.

A sampler works in stages of more and more draws, and its result is a weighted mean of the stages' results. It keeps for
each design the weight that is still `undecided`, which starts at 1. Each stage passes a share of that on to the later
stages, and takes the rest itself. A design is done when nothing is passed on.
"""

import numpy as np

from calibrate.arrays import Array

#: As the error of a stage goes from this share of the wanted error to all of it, the next stage takes over.
_HANDOVER = 0.8


def share_passed_on(error: Array, wanted_error: float) -> Array:
    """By design, the share of the result that is left to the later stages: 0 for a small error, and 1 for a large.

    A sharp rule would make the result jump at the size where one more stage is first needed.
    """
    x = np.clip((error / wanted_error - _HANDOVER) / (1 - _HANDOVER), 0, 1)
    return x * x * (3 - 2 * x)
