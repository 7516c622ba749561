"""A small sizer from outside the package."""

from dataclasses import dataclass, replace

import numpy as np

from calibrate.sizing.sizer import LinearisedSizes, Sizer, SizerTraits
from calibrate.sizing.sizes import Sizes


@dataclass
class SquareSizer(Sizer):
    """z = load × γ², whatever the problem's checks say."""

    load: np.ndarray
    traits: SizerTraits
    inputs = ("gamma",)

    def take(self, rows):
        return replace(self, load=self.load[rows])

    def sizes(self, factors):
        return Sizes.continuous("z", np.log(self.load * factors[0] ** 2))

    trial_sizes = sizes

    def margins(self, sizes, factors):
        return [np.tanh((sizes.log_size - self.sizes(factors).log_size) / 2)]

    def linearised(self, factors, width):
        return LinearisedSizes(self.sizes(factors), np.broadcast_to(2 / factors[0], (1, 1, len(self.load))))
