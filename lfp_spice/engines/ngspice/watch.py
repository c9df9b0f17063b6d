"""Watching the limits point by point."""

import math
from collections.abc import Sequence

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.engines.contract import Limit
from lfp_spice.engines.layout import CHARGE, CURRENT, ENERGY, SOC

_FAR = 1e6  # resolutions: 0.1 V, 1 K or 1 % SOC
FAR_V = 0.1


class Watch:
    def __init__(self, limits: Sequence[Limit], is_one_cell: bool) -> None:
        self.limits, self._is_one_cell, self.is_far = limits, is_one_cell, False
        self.nearest = 0.0  # the least margin at the last point
        self._scalars = [
            (limit.columns.start, limit.threshold, limit.side / limit.resolution, limit.gate_A)
            for limit in limits
        ]

    def margins(self, row: Array) -> list[float]:
        """In units of each limit's resolution; at 1 or less it is met."""
        if self._is_one_cell:  # plain floats are several times quicker than numpy here
            values = row.tolist()
            margins = [(level - values[column]) * gain for column, level, gain, _ in self._scalars]
        else:
            margins = []
            for limit in self.limits:
                cells = row[limit.columns]
                value = cells.max() if (limit.side > 0) != limit.every else cells.min()
                margins.append(float(limit.threshold - value) * limit.side / limit.resolution)
        if margins and min(margins) <= 1:
            current_A = row.item(CURRENT)
            for i, (*_, gate_A) in enumerate(self._scalars):
                if gate_A:
                    margins[i] = max(margins[i], 10 - 10 * current_A / gate_A)
        return margins

    def met(self, row: Array) -> int | None:
        margins = self.margins(row)
        nearest = self.nearest = min(margins, default=math.inf)
        self.is_far = nearest > _FAR
        if nearest > 1:
            return None
        return next(i for i, margin in enumerate(margins) if margin <= 1)

    def window(self, row: Array) -> list[tuple[int, float, float]]:
        """Columns and their bounds, for the points after `row`. Within, no limit is met."""
        low = np.full(len(row), -np.inf)
        high = np.full(len(row), np.inf)
        for limit in self.limits:
            columns, side = limit.columns, limit.side
            bound = limit.threshold - side * limit.resolution
            if limit.gate_A and (side * row[columns] >= side * bound).any():  # it waits for current
                columns, side = slice(CURRENT, CURRENT + 1), -1 if limit.gate_A < 0 else 1
                bound = 0.9 * limit.gate_A
            elif columns.start in (SOC, CHARGE, ENERGY):  # these are worked out later
                bound = -side * np.inf
            if side > 0:
                high[columns] = np.minimum(high[columns], bound)
            else:
                low[columns] = np.maximum(low[columns], bound)
        bounded = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        return [(column, low.item(column), high.item(column)) for column in bounded.tolist()]
