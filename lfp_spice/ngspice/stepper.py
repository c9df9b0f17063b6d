"""Steers one ngspice transient through the runner's orders, a time step at a time.

The whole protocol is a single transient, so the user's circuit keeps its state. Each step is
sized so that a forecast from the last points stays accurate, which is also what makes the
interpolated rows accurate. Where a table bends without warning, the deck's tripwire makes
ngspice reject the step, and a shorter one is tried.
"""

import bisect
import math
import time
from collections.abc import Callable, Generator

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.model import TheveninCell
from lfp_spice.ngspice.messages import Job
from lfp_spice.ngspice.shared import Ngspice
from lfp_spice.ngspice.stride import StridePlanner, Strides
from lfp_spice.ngspice.trail import Forecast, Trail
from lfp_spice.ngspice.watch import Watch
from lfp_spice.protocol.step import Mode
from lfp_spice.simulation.contract import (
    CHARGE,
    CURRENT,
    EDGE_S,
    ENERGY,
    POWER_LIMIT,
    SOC,
    TIME,
    VOLTAGE,
    Layout,
    Load,
    Order,
)

Steps = Generator[float, tuple[bool, float], int | None]  # returns what stopped the step
Report = Callable[[Array, Array, int | None, bool], None]  # rows, now, stop, is it the last leg

_AT_REST = Load.constant(Mode.CURRENT, 0.0)
_MODE_NUMBERS = {Mode.CURRENT: 0.0, Mode.POWER: 1.0, Mode.SOURCE: 2.0}
_FORECAST_V = 2e-6  # aimed for, for each cell in series
_TRIP_V = 2e-5
_SMALL_DROP_V = 0.005
# Far from every limit, no voltage decides a set current, so its tolerance is wider by these
# factors: a little in general, and more where time steps are costly or very many.
_CURRENT_SLACK, _COSTLY_SLACK = 2.5, 25.0
_LARGE_PACK, _LONG_PROFILE = 100, 100
_UNARMED_V = 1e30
_REACH = 1000  # a forecast may run this many times further than the points it rests on
_HEARTBEAT_S = 0.2  # progress for the user, and a way to notice that the parent is gone


class Stepper:
    def __init__(
        self, spice: Ngspice, job: Job, read: Callable[[], Array], proposed_s: float, report: Report
    ) -> None:
        pack = job.pack
        self._spice, self._job, self._read, self._report = spice, job, read, report
        self._inputs, self._proposed_s = spice.inputs, proposed_s
        self._prefix = f"v{job.deck.prefix}".encode()
        self._centre, self._width = self._source("centre"), self._source("width")
        self._inputs[self._width] = _UNARMED_V
        row = read()
        self._layout = Layout(pack.size)
        self._forecast, self.trail = Forecast(row), Trail(row, self._layout.rows_per_leg)
        self._watch, self._planner = Watch((), True), StridePlanner(pack)
        self._can_stride = (
            self._planner.applies and not job.has_circuit and job.max_step_s == math.inf
        )
        self._weights = self._error_weights(len(row))
        # The tripwire sees the sum of the cells. Unequal ones bend one at a time.
        is_uniform = not any(np.ptp(values) for values in pack.scales[:4]) and not pack.cells
        self._trip_V = _TRIP_V * (pack.series if is_uniform else min(pack.series, 10))
        self._trip_V /= 4 if job.has_circuit else 1  # it is blind sooner there
        # Below this, ngspice's own error control resolves the user's switching better than ours.
        self._floor_s = min(1e-4, job.max_step_s) if job.has_circuit else EDGE_S
        # The tripwire cannot see a bend in a table of capacity over SOC.
        is_blind = isinstance(pack.cell, TheveninCell) and pack.cell.capacity_Ah.soc
        self._longest_As = 1e-3 * 3600 * pack.usable_Ah if is_blind else math.inf
        # With more cells or more corners, leaving them to the tripwire is cheaper.
        bends = pack.cell.soc_bends
        self._bends = bends if pack.size == 1 and len(bends) < 200 and not job.has_circuit else []
        self._first_s = min(0.01, 0.003 * pack.cell.fastest_s)
        self._edge_s = min(1e-7, 1e-3 * min(job.max_step_s, pack.cell.fastest_s))
        self._step_s = [0.0, 1.0, 1.0]  # the next step, by the forecast's degree
        self._time_s, self._reported, self._slack = 0.0, time.monotonic(), 1.0
        self._set_load(_AT_REST)

    def _source(self, name: str) -> bytes:
        return self._prefix + name.encode()

    def _error_weights(self, width: int) -> Array:
        pack, layout, weights = self._job.pack, self._layout, np.zeros(width)
        weights[VOLTAGE] = 1 / (_FORECAST_V * pack.series)
        weights[CURRENT] = weights[VOLTAGE] * self._job.deck.trip_ohm
        # Among many cells, one or another is always at a bend: ask less of each.
        weights[layout.voltage] = weights[layout.ocv] = 1 / (25 * _FORECAST_V)
        weights[layout.current] = pack.cell.least_ohm / (25 * _FORECAST_V)
        weights[SOC], weights[layout.soc], weights[layout.temperature] = (
            1 / 2e-7,
            1 / 2e-6,
            1 / 2e-4,
        )
        return weights

    def carry_out(self, order: Order) -> Steps:
        stop = None
        if order.rows is not None:
            self.trail.row_times, self._time_s = order.rows, 0.0
            self._forecast.row = self._forecast.row.copy()
            self._forecast.row[[TIME, CHARGE, ENERGY]] = 0
        if order.limits is not None:
            self._watch = Watch(order.limits, self._job.pack.size == 1)
        if order.load and order.load.mode is Mode.POWER and self._is_collapsed():
            yield from self._jump(_AT_REST, {})  # a power has two solutions: leave the low one
        if order.load or order.switches:
            stop = yield from self._jump(order.load, order.switches or {})
            if stop == POWER_LIMIT:
                yield from self._jump(_AT_REST, {})
        if stop is None and (order.load or order.switches or order.limits):
            stop = self._watch.met(self._forecast.row)
        reached_s = 0.0 if order.rows is not None or stop is not None else order.end_s
        if stop is None and (stop := (yield from self._march(order.end_s))) is not None:
            reached_s = self._time_s
        self.flush(reached_s, stop, is_last=True)
        if stop == POWER_LIMIT:  # the next step must not start from the brink
            yield from self._jump(_AT_REST, {})
        return stop

    def flush(
        self, reached_s: float | None = None, stop: int | None = None, is_last: bool = False
    ) -> None:
        reached_s = self._time_s if reached_s is None else reached_s
        now = self._forecast.row
        if is_last and (reached_s or self._time_s <= 2 * self._edge_s):
            now = now.copy()
            now[TIME] = reached_s  # the jump at a step's start takes no time, as far as rows go
        while True:
            rows = self.trail.take_rows(reached_s)
            is_done = not self.trail.row_times.due(reached_s)
            self._report(rows, now, stop if is_done else None, is_last and is_done)
            if is_done:
                break
        self._reported = time.monotonic()

    def _set_load(self, load: Load) -> None:
        self._load, self._knots_s, self._values = load, load.knots_s.tolist(), load.values.tolist()
        self._value, self._stride_from = self._job.deck.sources[load.mode].encode(), 0
        size = self._job.pack.size
        is_long_profile = len(self._knots_s) > _LONG_PROFILE and size > 1
        if is_long_profile or (self._job.is_timed and size >= _LARGE_PACK):
            self._far_slack = _COSTLY_SLACK
        else:
            is_plain = load.mode is Mode.CURRENT and not self._job.has_circuit
            self._far_slack = _CURRENT_SLACK if is_plain else 1.0
        self._inputs[self._source("mode")] = _MODE_NUMBERS[load.mode]
        self._inputs[self._source("ohm")] = load.ohm

    def _demand(self, time_s: float) -> float:
        knots_s, values = self._knots_s, self._values
        if time_s >= knots_s[-1]:
            return float(values[-1])
        i = bisect.bisect_right(knots_s, time_s)
        fraction = (time_s - knots_s[i - 1]) / (knots_s[i] - knots_s[i - 1])
        return float(values[i - 1] + fraction * (values[i] - values[i - 1]))

    def _jump(self, load: Load | None, switches: dict[str, float]) -> Steps:
        """Ramp to new inputs in next to no time, from the values that describe the present."""
        inputs, targets = self._inputs, {}
        if load:
            volts, amps = self._forecast.row.item(VOLTAGE), self._cycler_A()
            self._set_load(load)
            present = {
                Mode.CURRENT: amps,
                Mode.POWER: volts * amps,
                Mode.SOURCE: volts - load.ohm * amps,
            }
            inputs[self._value] = present[load.mode]
        for name, value in switches.items():
            if name.startswith("bleed"):
                targets[self._source(name)] = value
            else:
                targets[self._source(f"set_{name}")], targets[self._source(f"taken_{name}")] = (
                    value,
                    1.0,
                )
        edge_s = max(self._edge_s, 64 * math.ulp(self._time_s))
        targets[self._value] = self._demand(self._time_s + edge_s)
        ramps = [(name, inputs[name], value) for name, value in targets.items()]
        inputs[self._width] = _UNARMED_V
        if self._job.has_circuit:
            self._spice.restart_integration(edge_s)
        left_s, step_s = edge_s, edge_s
        while left_s > 1e-9 * edge_s:
            step_s = min(step_s, left_s, self._proposed_s if self._job.has_breakpoints else left_s)
            for source, before, after in ramps:
                inputs[source] = after + (before - after) * (left_s - step_s) / edge_s
            accepted, self._proposed_s = yield step_s
            if accepted:
                self._advance(self._time_s + step_s, step_s, keep=False)
                left_s, step_s = left_s - step_s, 2 * step_s
            elif self._load.mode is Mode.POWER and step_s < 1e-3 * edge_s:
                return POWER_LIMIT
            else:
                step_s /= 4
        self._forecast.corner()
        self.trail.restart(self._forecast.row)
        return None

    def _is_collapsed(self) -> bool:
        row = self._forecast.row
        return bool(row[VOLTAGE] < 0.75 * row[self._layout.ocv].mean() * self._job.pack.series)

    def _cycler_A(self) -> float:
        if self._load.mode is Mode.CURRENT:
            return self._inputs[self._value]
        return float(self._forecast.row[CURRENT])

    def _advance(self, time_s: float, step_s: float, keep: bool = True) -> Array:
        """Take in the point that ngspice has just accepted."""
        row, before = self._read(), self._forecast.row
        v0, i0, _, charge_Ah, energy_Wh = before[VOLTAGE : ENERGY + 1].tolist()
        v1, i1, soc = row.item(VOLTAGE), row.item(CURRENT), row[self._layout.soc]
        row[TIME] = self._time_s = time_s
        row[SOC] = soc.item() if len(soc) == 1 else soc @ self._job.pack.soc_weights
        row[CHARGE] = charge_Ah + step_s * (i0 + i1) / 7200
        row[ENERGY] = energy_Wh + step_s * (v0 * (2 * i0 + i1) + v1 * (i0 + 2 * i1)) / 21600
        if keep:
            self.trail.add(row, curved=self._forecast.degree > 0)
        self._forecast.add(row, step_s)
        return row

    def _march(self, end_s: float) -> Steps:
        """Go from corner to corner of the load, until `end_s` or a limit."""
        knots_s = self._knots_s
        while end_s - self._time_s > 16 * math.ulp(end_s):
            knot = bisect.bisect_right(knots_s, self._time_s) - 1
            if self._can_stride and knot >= self._stride_from and self._time_s == knots_s[knot]:
                row, limits = self._forecast.row, self._watch.limits
                strides = self._planner.plan(
                    self._load, knot, end_s, row, limits, self.trail.row_times
                )
                self._stride_from = knot + (0 if strides else 10)
                if strides:
                    yield from self._stride(strides)
                    continue
            is_corner = knot + 1 < len(knots_s) and knots_s[knot + 1] <= end_s
            stop = yield from self._glide(knots_s[knot + 1] if is_corner else end_s)
            if stop is not None:
                return stop
            if is_corner:
                self._forecast.corner()
        return None

    def _stride(self, strides: Strides) -> Steps:
        inputs, trip_ohm = self._inputs, self._job.deck.trip_ohm
        middle_V = (strides.high_V + strides.low_V) / 2
        inputs[self._width] = (strides.high_V - strides.low_V) / 2 - 1e-4
        for time_s, current_A in zip(strides.time_s, strides.current_A, strict=True):
            inputs[self._value], inputs[self._centre] = current_A, middle_V + trip_ohm * current_A
            step_s = time_s - self._time_s
            if not (yield step_s)[0]:
                self._stride_from = bisect.bisect_left(self._knots_s, time_s) + 10
                break
            self._advance(time_s, step_s)
            self._forecast.corner()
        self.flush()
        return None

    def _glide(self, end_s: float) -> Steps:
        """Cross a span in which the load is smooth."""
        forecast, retry_s, stalls = self._forecast, math.inf, 0
        least_s = max(1e-3 * self._edge_s, 16 * math.ulp(end_s))
        while (left_s := end_s - self._time_s) > 16 * math.ulp(end_s):
            bend_s = self._bend_s()
            step_s = min(self._natural_step_s(left_s), retry_s, bend_s)
            expected, is_retry = None, retry_s < math.inf
            if forecast.degree:
                step_s, expected = self._watch.approach(forecast, step_s, min(least_s, step_s))
            time_s = end_s if step_s >= left_s else self._time_s + step_s
            self._inputs[self._value] = self._demand(time_s)
            is_armed = self._arm(expected, step_s)
            accepted, self._proposed_s = yield step_s
            stalls = stalls + 1 if step_s < self._floor_s and not self._job.has_circuit else 0
            if self._load.mode is Mode.POWER and step_s <= EDGE_S and not accepted:
                return POWER_LIMIT
            if stalls > 5000:
                raise RuntimeError("the time step stays too small to go on")
            if not accepted:
                retry_s = step_s / 3 if is_armed else min(step_s / 4, self._proposed_s)
                self._step_s[forecast.degree] = max(retry_s, self._floor_s)
                continue
            degree, row = forecast.degree, self._advance(time_s, step_s)
            if expected is not None:
                self._resize(degree, step_s, self._error(row, expected))
            if is_retry:  # the bend is still close ahead, so do not grow yet
                self._step_s[2] = min(self._step_s[2], step_s)
            retry_s = math.inf
            if (stop := self._watch.met(row)) is not None:
                return stop
            self._slack = self._far_slack if self._watch.is_far else 1.0
            if len(self.trail.points) > self._layout.rows_per_leg or (
                time.monotonic() > self._reported + _HEARTBEAT_S
            ):
                self.flush()
        return None

    def _bend_s(self) -> float:
        """The time until a lone cell meets a corner of its tables. On one, start afresh."""
        forecast, bends = self._forecast, self._bends
        rate = forecast.slope.item(SOC) if bends and forecast.degree else 0.0
        if abs(rate) * self._first_s < 1e-10:  # too slow to get clear of the corner
            return math.inf
        soc = forecast.row.item(SOC)
        ahead = bisect.bisect_left(bends, soc - math.copysign(1e-12, rate)) - (rate < 0)
        bend_s = (bends[ahead] - soc) / rate if 0 <= ahead < len(bends) else math.inf
        if bend_s > 1e-2 * self._first_s:
            return bend_s
        forecast.corner()
        return math.inf

    def _natural_step_s(self, left_s: float) -> float:
        forecast, job = self._forecast, self._job
        if forecast.degree:
            step_s = min(self._step_s[forecast.degree], _REACH * forecast.span_s)
        elif (
            self._can_stride
            and self._watch.is_far
            and self._planner.covers(
                self._load, self._time_s, self._time_s + left_s, self.trail.row_times
            )
        ):
            step_s = left_s
        else:  # a short step, to learn the slope
            step_s = min(self._first_s, 1.01 * left_s / _REACH)
        step_s = min(step_s, self._longest_As / (abs(forecast.row.item(CURRENT)) + 1e-30))
        step_s = min(max(step_s, self._floor_s), job.max_step_s)
        if job.has_circuit:
            # ngspice at most doubles its step. With no breakpoint to miss, we may go faster.
            is_growing = not forecast.degree or self._proposed_s > 1.99 * forecast.last_step_s
            if job.has_breakpoints or not is_growing:
                step_s = min(step_s, self._proposed_s)
        return left_s if step_s >= 0.999999 * left_s else min(step_s, left_s / 2)

    def _arm(self, expected: Array | None, step_s: float) -> bool:
        # ngspice's error estimate cannot see a step that is tiny beside the ones before it.
        blind_s = self._forecast.span_s * (0.15 if self._job.has_circuit else 2e-5)
        if expected is None or step_s <= max(self._floor_s, blind_s):
            self._inputs[self._width] = _UNARMED_V
            return False
        trip_ohm = self._job.deck.trip_ohm
        self._inputs[self._centre] = expected.item(VOLTAGE) + trip_ohm * expected.item(CURRENT)
        self._inputs[self._width] = self._trip_V * max(self._slack / _CURRENT_SLACK, 1)
        return True

    def _error(self, row: Array, expected: Array) -> float:
        """The forecast's error, in tolerances."""
        error = float((np.abs(row - expected) * self._weights).max()) / self._slack
        if self._load.mode is Mode.SOURCE:  # a small drop sets the current, and so the step's end
            drop_V = abs(row.item(CURRENT)) * self._job.deck.trip_ohm / self._job.pack.series
            error /= min(max(drop_V / _SMALL_DROP_V, 0.1), 1)
        return error

    def _resize(self, degree: int, step_s: float, error: float) -> None:
        """Size the next step from the error of this one."""
        if degree == 1:
            self._step_s[1] = max(self._step_s[1], step_s) * min(2, (3 / (error + 1e-9)) ** 0.5)
            self._step_s[1] = min(self._step_s[1], 1e4)
            self._step_s[2] = step_s * min(4, (10 / (error + 1e-9)) ** 0.5)
            return
        factor = min(max(0.9 * (error + 1e-9) ** (-1 / 3), 0.5), 4)
        was_cut_short = step_s < 0.99 * self._step_s[2] and factor > 1
        self._step_s[2] = max(step_s * factor, self._step_s[2] if was_cut_short else 0)
