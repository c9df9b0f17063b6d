"""The cost of a fit near one point: a quadratic bowl, with walls that cost only beyond them."""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array


class Bowl(NamedTuple):
    curvature: Array
    gradient: Array
    walls: Array  # how far beyond each the point is; below zero, it is inside
    wall_slopes: Array  # a row for each unknown

    def step(self, damping: Array) -> Array:
        """Towards the lowest point. It slides along the walls that it meets, or it would stall."""
        damped = self.curvature + np.diag(damping)
        is_met = self.walls > 0
        while True:
            slopes = self.wall_slopes[:, is_met]
            gradient = self.gradient + slopes @ self.walls[is_met]
            step = -np.linalg.solve(damped + slopes @ slopes.T, gradient)
            is_new = (self.walls + step @ self.wall_slopes > 0) & ~is_met
            if not is_new.any():
                return np.asarray(step)
            is_met = is_met | is_new
