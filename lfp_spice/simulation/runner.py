"""Takes an engine through a protocol, step by step, calling the controller on the way."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.engine.contract import (
    CHARGE,
    ENERGY,
    POWER_LIMIT,
    SOC,
    TIME,
    VOLTAGE,
    Engine,
    Leg,
    Limit,
    Load,
    Order,
    Start,
)
from lfp_spice.engine.row_times import RowTimes
from lfp_spice.errors import SimulationError
from lfp_spice.protocol.step import Mode, Step
from lfp_spice.simulation import cautions, intent
from lfp_spice.simulation.control import ControlLoop
from lfp_spice.simulation.excursions import excursions
from lfp_spice.simulation.limits import Guard, limiting_cell, step_limits
from lfp_spice.simulation.recorder import Recorder
from lfp_spice.simulation.result import Result, StepResult
from lfp_spice.simulation.schedule import Schedule, horizon_s

Progress = Callable[[float, str], None]  # the fraction done, and a few words
RowPlan = Callable[[Step], tuple[RowTimes, Array | None]]

_GRACE_S = 0.1  # for an open protector to notice a new load, and close


class Runner:
    def __init__(
        self,
        engine: Engine,
        start: Start,
        recorder: Recorder,
        schedule: Schedule,
        guard: Guard = Guard.ALL,
        control: ControlLoop | None = None,
        progress: Progress | None = None,
        rows: RowPlan | None = None,
    ) -> None:
        self._engine, self._start, self._recorder = engine, start, recorder
        self._schedule, self._rows = schedule, rows or schedule
        self._guard = guard
        self._control, self._progress = control, progress
        self._step_start_s, self._in_controller = 0.0, False
        self._now: Array | None = None
        self._cut_off: tuple[Limit, ...] = ()

    def watch_for_cut_off(self, column: int) -> None:
        """End a step once this column says that the circuit has stopped its current."""
        detail = "the circuit cut the current off"
        self._cut_off = (Limit(slice(column, column + 1), 0.5, 1, 1e-3, "cut off", detail),)

    def run(self, steps: Sequence[Step], notes: Sequence[str], has_circuit: bool) -> Result:
        recorder, warnings = self._recorder, [*notes, *cautions.about_start(self._start)]
        try:
            for step in steps:
                self._run_step(step)
            extremes = self._engine.extremes()
        except SimulationError as error:
            failure = SimulationError(f"{self._failed(steps)}: {error}")
            failure.partial = self._partial(warnings)
            raise failure from None
        except Exception as error:
            if self._in_controller:  # its own exception goes on, for the user to catch
                error.add_note(f"{self._failed(steps)}, in the controller.")
                vars(error)["partial"] = self._partial(warnings)
            raise
        warnings += cautions.about_run(self._start, extremes, recorder.steps)
        is_steered = has_circuit or bool(self._control)
        warnings += intent.about_steps(recorder.pack, steps, recorder.steps, is_steered)
        if is_steered:
            warnings += cautions.about_guard(recorder.steps)
        result = recorder.result(extremes.low, extremes.high, self._last, warnings)
        if self._guard is Guard.NONE:
            return replace(result, out_of_range=excursions(recorder.pack, extremes))
        return result

    def _failed(self, steps: Sequence[Step]) -> str:
        number = min(len(self._recorder.steps) + 1, len(steps))
        time_s = self._step_start_s + (0 if self._now is None else self._now[TIME])
        return f"Step {number} ({steps[number - 1].text}) failed at {time_s:.9g} s"

    def _partial(self, warnings: Sequence[str]) -> Result | None:
        recorder = self._recorder
        if self._now is not None:
            recorder.add(self._now[None])
        unknown = np.full(recorder.layout.width, np.nan)
        return recorder.result(unknown, unknown, unknown, warnings) if recorder.count else None

    def _run_step(self, step: Step) -> None:
        pack, control = self._start.pack, self._control
        row_times, shown_s = self._rows(step)
        end_s, rows_before = horizon_s(step, pack), self._recorder.count
        leg = self._advance(Order(0.0, row_times, self._load(step), limits=()))
        limits = step_limits(step, pack, leg.now, self._guard)
        order, reached_s = Order(end_s, limits=limits), 0.0
        waiting, grace_s = self._cut_off, _GRACE_S + (control.period_s if control else 0)
        while leg.stop is None and reached_s < end_s:
            if waiting and reached_s < grace_s:
                order = order._replace(end_s=min(end_s, grace_s))
            elif waiting:
                limits, waiting = limits + waiting, ()
                order = order._replace(limits=limits)
            if control:
                order = self._controlled(control, step, leg.now, reached_s, order)
            leg, reached_s = self._advance(order), order.end_s
            order = Order(end_s)
        if leg.stop is None and step.duration_s is None:
            raise SimulationError(
                f"it had not ended after {end_s / 86400:.3g} days and may never end. Add a "
                "duration ('for 2 hours or until ...'), or a condition that the battery can reach."
            )
        if self._recorder.count == rows_before:  # over at once, but it still has a first row
            self._recorder.add(leg.now[None])
        self._finish(step, leg, limits, shown_s)

    def _controlled(
        self, control: ControlLoop, step: Step, now: Array, reached_s: float, order: Order
    ) -> Order:
        """Call the controller if it is due, and cut the order short at its next instant."""
        fuzz_s = 1e-12 * (self._step_start_s + reached_s + control.period_s)
        load, switches = None, None
        if control.next_s - self._step_start_s <= reached_s + fuzz_s:
            before_A, self._in_controller = control.current_A, True
            switches, self._in_controller = control.call(now) or None, False
            load = None if control.current_A == before_A else self._load(step)
        due_s = control.next_s - self._step_start_s
        end_s = due_s if due_s < order.end_s - fuzz_s else order.end_s
        return Order(end_s, None, load, order.limits, switches)

    def _load(self, step: Step) -> Load:
        if self._control and self._control.current_A is not None:
            return Load.constant(Mode.CURRENT, self._control.current_A)
        if step.profile:
            return Load(step.mode, step.profile.knots_s, step.profile.values)
        scale = self._start.pack.rated_Ah if step.c_rate else 1
        return Load.constant(step.mode, step.value * scale, step.ohm)

    def _advance(self, order: Order) -> Leg:
        for leg in self._engine.advance(order):
            self._now = leg.now
            self._recorder.add(leg.rows)
            self._schedule.require_room(self._recorder.count)
            if self._progress:
                time_s = self._step_start_s + leg.now[TIME]
                words = f"step {len(self._recorder.steps) + 1}, {time_s:,.6g} s"
                self._progress(min(time_s / self._schedule.total_s, 0.99), words)
        return leg

    def _finish(self, step: Step, leg: Leg, limits: Sequence[Limit], shown_s: Array | None) -> None:
        reason, detail, cell = "duration", "end of profile" if step.profile else "time", None
        if leg.stop == POWER_LIMIT:
            reason, detail = "power limit", "cannot give this power"
        elif leg.stop is not None:
            is_cut = [limit for limit in self._cut_off if leg.now[limit.columns] > limit.threshold]
            limit = is_cut[0] if is_cut else limits[leg.stop]  # which a taper would also meet
            reason, detail, cell = limit.reason, limit.detail, limiting_cell(limit, leg.now)
        now = leg.now[: ENERGY + 1].tolist()
        result = StepResult(
            number=len(self._recorder.steps) + 1,
            text=step.text,
            start_s=self._step_start_s,
            duration_s=now[TIME],
            reason=reason,
            detail=detail,
            cell=None if cell is None else self._start.pack.cell_name(cell),
            charge_Ah=now[CHARGE],
            energy_Wh=now[ENERGY],
            end_voltage_V=now[VOLTAGE],
            end_soc=now[SOC],
        )
        self._recorder.end_step(result, leg.now, shown_s)
        self._step_start_s += now[TIME]
        self._now, self._last = None, leg.now
