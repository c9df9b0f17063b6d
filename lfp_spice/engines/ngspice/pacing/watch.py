"""Watching the limits point by point, and closing in on them."""

import math
from collections.abc import Sequence

from lfp_spice.arrays import Array
from lfp_spice.engines.contract import Limit
from lfp_spice.engines.layout import CURRENT
from lfp_spice.engines.ngspice.pacing.trail import Forecast

# The share of the distance to a limit that a step leaves in hand, by the forecast's degree.
_KEPT_SHARE = (1.0, 0.3, 0.03)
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

    def approach(self, forecast: Forecast, step_s: float, least_s: float) -> tuple[float, Array]:
        """Shorten the step so that it stops just short of a limit, and forecast its end.

        ngspice cannot take back a point, so each step covers most of the distance left.
        """
        expected, keep = forecast(step_s), _KEPT_SHARE[forecast.degree] * self.nearest
        if min(self.margins(expected), default=math.inf) >= keep:
            return step_s, expected
        safe_s = 0.0
        while step_s - safe_s > 0.02 * step_s and step_s > least_s:
            trial_s = (safe_s + step_s) / 2 if safe_s else step_s / 4
            if min(self.margins(forecast(trial_s))) < keep:
                step_s = trial_s
            else:
                safe_s = trial_s
        step_s = max(safe_s, least_s)
        return step_s, forecast(step_s)
