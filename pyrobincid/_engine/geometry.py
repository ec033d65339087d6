"""Where rows stand in a working model, and their leverage."""

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen


@frozen
class Geometry:
    """Some rows under one arm's model. In these coordinates G is the identity; `gain` is μ′/V."""

    x: Floats
    slope: Floats | float
    gain: Floats | float
    separated: bool

    @property
    def place(self) -> Floats:
        """What a row's distance from its pool is measured on.

        Under separation G is huge along x − x̄ while W is not small, so κ would be negative. Centring √W x
        instead keeps κ a share, and is the same for a linear model.
        """
        return self.x * np.sqrt(self.slope * self.gain) if self.separated else self.x

    def leverage(self, centre: Floats) -> Floats:
        gap = self.place - centre
        return np.asarray(np.einsum("ij,ij->j", gap, gap) * (1 if self.separated else self.slope * self.gain))
