"""How long each of ngspice's time steps should be.

A step is sized so that a forecast from the last points stays accurate, which is also what makes
the interpolated rows accurate. Where a table bends without warning, the deck's tripwire makes
ngspice reject the step, and a shorter one is tried.
"""

import math

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.model import TheveninCell
from lfp_spice.engine.contract import CURRENT, EDGE_S, SOC, VOLTAGE, Layout, Load
from lfp_spice.netlist.text import ODD
from lfp_spice.ngspice.bends import Bends
from lfp_spice.ngspice.messages import Job
from lfp_spice.ngspice.trail import Forecast
from lfp_spice.protocol.step import Mode

_FORECAST_V, _TRIP_V = 2e-6, 2e-5  # aimed for, and put up with, for each cell in series
_SMALL_DROP_V = 0.005
# Far from every limit, no voltage decides a set current, so its tolerance is wider by these
# factors: a little in general, and more where time steps are costly or very many.
_CURRENT_SLACK, _COSTLY_SLACK = 2.5, 25.0
_LARGE_PACK, _LONG_PROFILE = 100, 100
_CLOSE = 1e4  # resolutions from a limit: 1 mV, or 0.01 % SOC
_LONGEST_LAGGED_SOC = 0.005  # lags move the OCV's corners, and two within a step can cancel unseen
_REACH = 1000  # a forecast may run this many times further than the points it rests on


class StepSizer:
    def __init__(self, job: Job, forecast: Forecast) -> None:
        pack, cell = job.pack, job.pack.cell
        self._job, self._forecast = job, forecast
        self._weights = _error_weights(job, len(forecast.row))
        self._next_s = [0.0, 1.0, 1.0]  # by the forecast's degree
        self._slack = self._far_slack = 1.0
        self._is_source = False
        fastest_s = cell.fastest_s
        self._first_s = min(0.01, 0.003 * fastest_s)
        self.edge_s = min(1e-7, 1e-3 * min(job.max_step_s, fastest_s))
        # Below this, ngspice's own error control resolves the user's switching better than ours.
        self.floor_s = min(1e-4, job.max_step_s) if job.has_circuit else EDGE_S
        # The tripwire sees the sum of the cells. Unequal ones bend one at a time.
        is_uniform = not (pack.has_spread or pack.cells or pack.faults)
        self._trip_V = _TRIP_V * (pack.series if is_uniform else min(pack.series, 10))
        self._trip_V /= 4 if job.has_circuit else 1  # it goes blind sooner there
        # It cannot see a bend in a table of capacity over SOC at all.
        is_blind = isinstance(cell, TheveninCell) and cell.capacity_Ah.soc
        longest_soc = 1e-3 if is_blind else _LONGEST_LAGGED_SOC if cell.lags else math.inf
        self._longest_As = longest_soc * 3600 * pack.usable_Ah
        self._bends = Bends(job, forecast, self._first_s)

    def set_load(self, load: Load) -> None:
        job, self._is_source = self._job, load.mode is Mode.SOURCE
        is_long_profile = len(load.knots_s) > _LONG_PROFILE and job.pack.size > 1
        if is_long_profile or (job.is_timed and job.pack.size >= _LARGE_PACK):
            self._far_slack = _COSTLY_SLACK
        else:
            is_plain = load.mode is Mode.CURRENT and not job.has_circuit
            self._far_slack = _CURRENT_SLACK if is_plain else 1.0

    def propose(self, left_s: float, ngspice_s: float, margin: float) -> float:
        """The next step, from the time left, ngspice's proposal and the nearest limit."""
        forecast, job, bend_s = self._forecast, self._job, self._bends.longest_s()
        if forecast.degree:
            step_s = min(self._next_s[forecast.degree], _REACH * forecast.span_s)
        else:  # a short step to learn the slope. It is blind, so shorter still next to a limit
            step_s = min(self._first_s * min(margin / _CLOSE, 1), 1.01 * left_s / _REACH)
        step_s = min(step_s, self._longest_As / (abs(forecast.row.item(CURRENT)) + 1e-30))
        step_s = min(max(step_s, self.floor_s), job.max_step_s)
        if job.has_circuit:
            # ngspice at most doubles its step. With no breakpoint to miss, we may go faster.
            is_growing = not forecast.degree or ngspice_s > 1.99 * forecast.last_step_s
            if job.has_breakpoints or not is_growing:
                step_s = min(step_s, ngspice_s * (ODD if is_growing else 1))
        return min(left_s if step_s >= (1 - 1e-9) * left_s else min(step_s, left_s / 2), bend_s)

    def trip_V(self, step_s: float) -> float | None:
        """How far this step may stray from its forecast, or None if it cannot be guarded."""
        # ngspice's error estimate cannot see a step that is tiny beside the ones before it.
        blind_s = self._forecast.span_s * (0.15 if self._job.has_circuit else 2e-5)
        if step_s <= max(self.floor_s, blind_s):
            return None
        return self._trip_V * max(self._slack / _CURRENT_SLACK, 1)

    def rejected(self, retry_s: float) -> None:
        self._next_s[self._forecast.degree] = max(retry_s, self.floor_s)

    def accepted(
        self, degree: int, step_s: float, miss: Array, was_retry: bool, is_far: bool
    ) -> None:
        """Size the next step from how far a forecast of this degree missed."""
        error = float((np.abs(miss) * self._weights).max()) / self._slack + 1e-9
        if self._is_source:  # a small drop sets the current, and so the step's end
            drop_V = abs(self._forecast.row.item(CURRENT)) * self._job.deck.trip_ohm
            error /= min(max(drop_V / self._job.pack.series / _SMALL_DROP_V, 0.1), 1)
        next_s = self._next_s
        if degree == 1:
            next_s[1] = min(max(next_s[1], step_s) * min(2, (3 / error) ** 0.5), 1e4)
            next_s[2] = step_s * min(4, (10 / error) ** 0.5)
        else:
            factor = min(max(0.9 * error ** (-1 / 3), 0.5), 4)
            was_cut_short = step_s < 0.99 * next_s[2] and factor > 1
            next_s[2] = max(step_s * factor, next_s[2] if was_cut_short else 0)
        if was_retry:  # the bend is still close ahead, so do not grow yet
            next_s[2] = min(next_s[2], step_s)
        self._slack = self._far_slack if is_far else 1.0


def _error_weights(job: Job, width: int) -> Array:
    """One over each column's tolerance."""
    pack, layout, weights = job.pack, Layout(job.pack.size), np.zeros(width)
    weights[VOLTAGE] = 1 / (_FORECAST_V * pack.series)
    weights[CURRENT] = weights[VOLTAGE] * job.deck.trip_ohm
    weights[SOC], weights[layout.temperature] = 1 / 2e-7, 1 / 2e-4
    # Among many cells, one or another is always at a bend: ask less of each.
    weights[layout.voltage] = weights[layout.ocv] = 1 / (25 * _FORECAST_V)
    weights[layout.current] = pack.cell.least_ohm / (25 * _FORECAST_V)
    weights[layout.soc] = 1 / 2e-6
    return weights
