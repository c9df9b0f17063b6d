"""Steers one ngspice transient through the runner's orders, a time step at a time.

The whole protocol is a single transient, so the user's circuit keeps its state. ngspice calls us,
so the methods that take time steps are generators: each yields a step's length, and hears back
whether ngspice accepted it.
"""

import bisect
import math
import time
from collections.abc import Callable, Generator

from lfp_spice.arrays import Array
from lfp_spice.engines.contract import AT_REST, EDGE_S, POWER_LIMIT, Load, Order
from lfp_spice.engines.layout import CHARGE, CURRENT, ENERGY, SOC, TIME, VOLTAGE, Layout
from lfp_spice.engines.ngspice.messages import Job
from lfp_spice.engines.ngspice.pacing.inputs import Inputs
from lfp_spice.engines.ngspice.pacing.sizing import INNER, StepSizer
from lfp_spice.engines.ngspice.pacing.stride import StridePlanner, Strides
from lfp_spice.engines.ngspice.pacing.trail import Forecast, Trail
from lfp_spice.engines.ngspice.pacing.watch import Watch
from lfp_spice.engines.ngspice.shared import Ngspice
from lfp_spice.protocol.step import Mode

Steps = Generator[float, tuple[bool, float], int | None]  # returns what stopped the step
Report = Callable[[Array, Array, int | None, bool], None]  # rows, now, stop, is it the last leg

_DAMP_EVERY = 40  # steps; each damping step is only of first order
_MAX_STALLS = 5000  # steps in a row under a microsecond, with no circuit to ask for them
_NEWTON_CUT = 8  # ngspice divides its step by this when Newton's method fails
_CAREFUL_ROWS = 10  # after a stride that could not be made, before the next is tried
_HEARTBEAT_S = 0.2  # progress for the user, and a way to notice that the parent is gone


class Stepper:
    def __init__(
        self,
        spice: Ngspice,
        job: Job,
        inputs: Inputs,
        read: Callable[[], Array],
        proposed_s: float,
        report: Report,
    ) -> None:
        self._spice, self._job, self._read, self._report = spice, job, read, report
        self._inputs, self._proposed_s = inputs, proposed_s
        self._layout, self._forecast = Layout(job.pack.size), Forecast(read())
        self._sizer, self._watch = StepSizer(job, self._forecast), Watch((), True)
        self.trail = Trail(self._forecast.row, job)
        self._planner = StridePlanner.serving(job)
        self._stride_from = self._undamped = 0
        self._time_s, self._reported = 0.0, time.monotonic()

    def carry_out(self, order: Order) -> Steps:
        stop = None
        if order.rows is not None:
            self.trail.extremes.end_step(self._time_s)
            self.trail.row_times, self._time_s = order.rows, 0.0
            self._forecast.row = self._forecast.row.copy()
            self._forecast.row[[TIME, CHARGE, ENERGY]] = 0
        if order.limits is not None:
            self._watch = Watch(order.limits, self._job.pack.size == 1)
        if order.load and order.load.mode is Mode.POWER and self._is_collapsed():
            yield from self._jump(AT_REST, {})  # a power has two solutions: leave the low one
        if order.load or order.switches:
            stop = yield from self._jump(order.load, order.switches or {})
            if stop is not None and self._inputs.load.mode is Mode.SOURCE:
                stop = yield from self._find_branch()
            elif stop is not None:
                yield from self._jump(AT_REST, {})
        if stop is None and (order.load or order.switches or order.limits):
            stop = self._watch.met(self._forecast.row)
        # The jump at a step's start takes no time, as far as rows go.
        reached_s = self._time_s if self._time_s > 3 * self._sizer.edge_s else 0.0
        if stop is None:
            stop = yield from self._march(order.end_s)
            reached_s = order.end_s if stop is None else self._time_s
        now = self._forecast.row.copy()
        now[TIME] = reached_s
        self._send(now, stop, is_last=True)
        # The next step must not start from the brink, or from a current that never flowed.
        if stop == POWER_LIMIT or (
            stop is not None and not reached_s and not self._job.has_circuit
        ):
            yield from self._jump(AT_REST, {})
        return stop

    def flush(self) -> None:
        self._send(self._forecast.row, None, is_last=False)

    def _send(self, now: Array, stop: int | None, is_last: bool) -> None:
        reached_s, is_done = now.item(TIME), False
        while not is_done:
            rows = self.trail.take_rows(reached_s)
            is_done = not self.trail.row_times.due(reached_s)
            self._report(rows, now, stop if is_done else None, is_last and is_done)
        self._reported = time.monotonic()

    def _is_collapsed(self) -> bool:
        row = self._forecast.row
        return bool(row[VOLTAGE] < 0.75 * row[self._layout.ocv].mean() * self._job.pack.series)

    def _jump(self, load: Load | None, switches: dict[str, float]) -> Steps:
        """Ramp to new inputs in next to no time. The ramp lets Newton's method follow.

        Returns POWER_LIMIT if the solution that it follows comes to an end.
        """
        inputs, edge_s = self._inputs, max(self._sizer.edge_s, 64 * math.ulp(self._time_s))
        ramps = inputs.change(load, switches, self._forecast.row, self._time_s + edge_s)
        inputs.disarm()
        self._sizer.load = inputs.load
        if self._job.has_circuit:
            self._spice.restart_integration(edge_s)
        left_s, step_s, self._stride_from = edge_s, edge_s, 0
        while left_s > 1e-9 * edge_s:
            step_s = min(step_s, left_s, self._proposed_s if self._job.has_breakpoints else left_s)
            for source, before, after in ramps:
                inputs.values[source] = after + (before - after) * (left_s - step_s) / edge_s
            inputs.tick()
            accepted, self._proposed_s = yield step_s
            if accepted:
                self._take_point(self._time_s + step_s, step_s)
                left_s, step_s = left_s - step_s, 2 * step_s
            elif self._may_fold() and step_s < 1e-3 * edge_s:
                return POWER_LIMIT
            else:
                step_s /= 4
        # So brief a step converges before its heat flow is right, and the trapezoidal rule would
        # carry that flow into the next. One more, with nothing changing, sets it straight.
        if self._job.pack.cell.thermal and not self._job.has_circuit and (yield edge_s / 8)[0]:
            self._take_point(self._time_s + edge_s / 8, edge_s / 8)
        self._forecast.corner()
        self.trail.restart(self._forecast.row)
        return None

    def _may_fold(self) -> bool:
        mode = self._inputs.load.mode
        is_stiff_power = mode is Mode.POWER and not self._job.deck.is_compliant
        return is_stiff_power or (mode is Mode.SOURCE and not self._job.has_circuit)

    def _find_branch(self) -> Steps:
        """Where the drop falls with current, a hold's solution can vanish. Find the next."""
        load, current_A = self._inputs.load, self._forecast.row.item(CURRENT)
        for factor in (0.9, 1.1, 0.75, 1.3, 0.5, 2, 0):
            yield from self._jump(Load.constant(Mode.CURRENT, factor * current_A), {})
            if (yield from self._jump(load, {})) is None:
                return None
        raise RuntimeError("no current fits this voltage")

    def _take_point(self, time_s: float, step_s: float) -> Array:
        """Read the point that ngspice has just accepted, and complete its row."""
        row, before = self._read(), self._forecast.row
        v0, i0, _, charge_Ah, energy_Wh = before[VOLTAGE : ENERGY + 1].tolist()
        v1, i1, soc = row.item(VOLTAGE), row.item(CURRENT), row[self._layout.soc]
        row[TIME] = self._time_s = time_s
        row[SOC] = soc.item() if len(soc) == 1 else soc @ self._job.pack.soc_weights
        row[CHARGE] = charge_Ah + step_s * (i0 + i1) / 7200
        row[ENERGY] = energy_Wh + step_s * (v0 * (2 * i0 + i1) + v1 * (i0 + 2 * i1)) / 21600
        self._forecast.add(row, step_s)
        return row

    def _march(self, end_s: float) -> Steps:
        """Go from corner to corner of the load, until `end_s` or a limit."""
        knots_s = self._inputs.knots_s
        while end_s - self._time_s > 16 * math.ulp(end_s):
            knot = bisect.bisect_right(knots_s, self._time_s) - 1
            if strides := self._plan_strides(knot, end_s):
                yield from self._stride(strides)
                continue
            is_corner = knot + 1 < len(knots_s) and knots_s[knot + 1] <= end_s
            stop = yield from self._glide(knots_s[knot + 1] if is_corner else end_s)
            if stop is not None:
                return stop
            if is_corner:
                self._forecast.corner()
        return None

    def _plan_strides(self, knot: int, end_s: float) -> Strides | None:
        inputs, rows = self._inputs, self.trail.row_times
        if not self._planner or knot < self._stride_from or self._time_s != inputs.knots_s[knot]:
            return None
        row, limits = self._forecast.row, self._watch.limits
        strides = self._planner.plan(inputs.load, knot, end_s, row, limits, rows)
        self._stride_from = knot + (0 if strides else _CAREFUL_ROWS)
        return strides

    def _stride(self, strides: Strides) -> Steps:
        middle_V = (strides.high_V + strides.low_V) / 2
        within_V = (strides.high_V - strides.low_V) / 2 - 1e-4
        for time_s, current_A in zip(strides.time_s, strides.current_A, strict=True):
            self._inputs.follow(time_s)
            self._inputs.arm(middle_V, current_A, within_V)
            step_s = time_s - self._time_s
            if not (yield step_s)[0]:
                self._stride_from = bisect.bisect_left(self._inputs.knots_s, time_s) + _CAREFUL_ROWS
                break
            self.trail.add(self._take_point(time_s, step_s), curved=False)
            self._forecast.corner()
        self.flush()
        return None

    def _glide(self, end_s: float) -> Steps:
        """Cross a span in which the load is smooth."""
        forecast, inputs, sizer = self._forecast, self._inputs, self._sizer
        least_s, retry_s, stalls = max(1e-3 * sizer.edge_s, 16 * math.ulp(end_s)), math.inf, 0
        end_A = inputs.current_A(end_s, forecast.row.item(VOLTAGE))
        may_be_inner = sizer.is_slight(end_s - self._time_s, end_A)
        may_be_inner &= self.trail.row_times.none_within(self._time_s, end_s)
        while (left_s := end_s - self._time_s) > 16 * math.ulp(end_s):
            sizer.is_inner = may_be_inner and self._watch.is_far
            step_s = min(sizer.propose(left_s, self._proposed_s, self._watch.nearest), retry_s)
            degree, expected = forecast.degree, None
            if degree:
                step_s, expected = self._watch.approach(forecast, step_s, min(least_s, step_s))
            time_s = end_s if step_s >= left_s else self._time_s + step_s
            inputs.follow(time_s)
            is_guarded = self._arm(time_s, step_s, expected)
            if self._job.has_circuit:
                inputs.tick()
                self._damp(step_s)
            elif (stalls := stalls + 1 if step_s < sizer.floor_s else 0) > _MAX_STALLS:
                raise RuntimeError("the time step stays too small to go on")
            accepted, self._proposed_s = yield step_s
            if not accepted:
                retry_s = math.inf  # at a fold, it goes on from another solution or not at all
                if step_s > EDGE_S or not self._may_fold():
                    retry_s = sizer.rejected(step_s, self._proposed_s, is_guarded)
                if self._may_fold() and (yield from self._recover(step_s)) is not None:
                    return POWER_LIMIT
                continue
            self.trail.add(row := self._take_point(time_s, step_s), curved=degree > 0)
            stop = self._watch.met(row)
            if stop is not None and inputs.load.edge_end_s(time_s) == time_s:
                return stop
            if expected is not None:
                sizer.accepted(degree, step_s, row - expected)
            retry_s, is_full = math.inf, len(self.trail.points) > self._layout.rows_per_leg
            if is_full or time.monotonic() > self._reported + _HEARTBEAT_S:
                self.flush()
        return None

    def _arm(self, time_s: float, step_s: float, expected: Array | None) -> bool:
        """Set the tripwire for this step, and say whether it guards the forecast."""
        inputs, sizer = self._inputs, self._sizer
        inputs.disarm()
        if expected is None:
            if sizer.is_inner:  # a steep ramp could carry it past a limit
                volts = self._forecast.row.item(VOLTAGE)
                inputs.arm(volts, inputs.current_A(time_s, volts), sizer.blind_V)
            return False
        if (within_V := sizer.trip_V(step_s)) and sizer.is_inner:
            inputs.arm_inner(expected.item(INNER), within_V)
        elif within_V:
            inputs.arm(expected.item(VOLTAGE), expected.item(CURRENT), within_V)
        return bool(within_V)

    def _recover(self, failed_s: float) -> Steps:
        """After a failed step of a load that has several solutions, or perhaps none."""
        load = self._inputs.load
        if failed_s <= EDGE_S and load.mode is Mode.POWER:
            return POWER_LIMIT
        if failed_s <= EDGE_S:
            self.flush()
            return (yield from self._find_branch())
        if load.mode is Mode.POWER and self._proposed_s == failed_s / _NEWTON_CUT:
            # ngspice goes on from the failed iterate, which may lead to the low solution.
            self.flush()
            yield from self._jump(Load.constant(Mode.CURRENT, self._forecast.row.item(CURRENT)), {})
            return (yield from self._jump(load, {}))
        return None

    def _damp(self, step_s: float) -> None:
        """The trapezoidal rule lets small capacitors ring for ever, which would spoil forecasts."""
        if step_s >= self._sizer.floor_s > 1e-5:
            self._undamped = (self._undamped + 1) % _DAMP_EVERY
            if not self._undamped:
                self._spice.restart_integration(step_s)
