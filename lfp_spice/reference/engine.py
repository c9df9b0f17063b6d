"""The reference engine: carries out the runner's orders with the two integrators."""

from collections.abc import Iterator

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.engine.contract import (
    AT_REST,
    CHARGE,
    EDGE_S,
    ENERGY,
    POWER_LIMIT,
    TIME,
    Layout,
    Leg,
    Limit,
    Load,
    Order,
    Start,
)
from lfp_spice.engine.extremes import Extremes
from lfp_spice.engine.row_times import RowTimes
from lfp_spice.protocol.step import Mode
from lfp_spice.reference.dynamics import Dynamics
from lfp_spice.reference.events import first_event, margins
from lfp_spice.reference.loaded import HEADROOM, LoadedPack, Point, Stretch
from lfp_spice.reference.radau import Radau
from lfp_spice.reference.trace import Tracer

_GREATEST_POWER = Limit(slice(HEADROOM, None), 0.0, -1, 1e-12, "", "")
_VALUES_AT_ONCE = 60_000  # rows are worked out in batches that fit the processor's cache


class ReferenceEngine:
    def __init__(self, start: Start, fast_path: bool = True) -> None:
        self._dynamics, self._pack, self._fast_path = Dynamics(start), start.pack, fast_path
        self._layout = Layout(start.pack.size)
        self._batch = max(1, _VALUES_AT_ONCE // self._layout.width)
        self._now = Point(self._dynamics.initial, np.zeros((1, self._layout.width + 1)))
        self._load, self._bleed_S = AT_REST, np.zeros(start.pack.series)
        self._limits: tuple[Limit, ...] = ()
        self._row_times = RowTimes()
        self._extremes = Extremes(start.pack, self._layout.width + 1)
        self._stretch: Stretch | None = None
        self._event: tuple[Point, int] | None = None

    def extremes(self) -> Extremes:
        return self._extremes

    def advance(self, order: Order) -> Iterator[Leg]:
        stop = self._take(order)
        # Look past the order's end as far as the load has already held: a controller that
        # leaves things alone then costs next to no integration.
        horizon_s = max(order.end_s, 2 * self._time_s - self._applied_s)
        if stop is not None or self._time_s >= order.end_s:
            yield self._leg(self._now.rows[:0], stop)
        while stop is None and self._time_s < order.end_s:
            stretch = self._stretch = self._stretch or self._solve(horizon_s)
            start_s, last = self._time_s, self._event[0] if self._event else stretch.end
            if last.rows[0, TIME] <= order.end_s:
                self._now, self._stretch = last, None
                stop = self._event[1] if self._event else None
            else:
                self._now = stretch.at(np.array([order.end_s]))
            is_whole = self._now is stretch.end
            self._extremes.note(stretch.rows if is_whole else self._so_far(stretch, start_s))
            while self._row_times.due(self._time_s) > self._batch:
                rows = self._rows(stretch, start_s)
                yield Leg(rows[:, :HEADROOM], rows[-1, :HEADROOM])
            yield self._leg(self._rows(stretch, start_s), stop)
        # The next step must not start from the brink, or from a current that never flowed.
        if stop == POWER_LIMIT or (stop is not None and not self._time_s):
            self._apply(AT_REST)

    @property
    def _time_s(self) -> float:
        return float(self._now.rows[0, TIME])

    def _take(self, order: Order) -> int | None:
        """Make the order's changes, and return the limit that is met straight away, if any."""
        if order.rows is not None:
            self._extremes.end_step(self._time_s)
            self._row_times, rows = order.rows, self._now.rows.copy()
            rows[0, [TIME, CHARGE, ENERGY]] = 0
            self._now = Point(self._now.state, rows)
        for name, on in (order.switches or {}).items():
            assert self._pack.bleed_ohm
            self._bleed_S[int(name.removeprefix("bleed")) - 1] = on / self._pack.bleed_ohm
        if order.load or order.switches:
            self._apply(order.load or self._load)
            if self._now.rows[0, HEADROOM] <= 0:
                self._apply(AT_REST)
                self._extremes.note(self._now.rows)
                return POWER_LIMIT
            self._extremes.note(self._now.rows)
        elif order.limits is None:
            return None
        self._limits = self._limits if order.limits is None else order.limits
        met = margins(self._limits, self._now.rows)[:, 0] <= 1
        return int(met.argmax()) if met.any() else None

    def _apply(self, load: Load) -> None:
        bleed_S = self._bleed_S.copy() if self._bleed_S.any() else None
        loaded = LoadedPack(self._dynamics, load, bleed_S)
        state, rows = self._now
        flow = loaded.flow(rows[:, TIME], state, rows[:, self._layout.current])
        self._now = Point(
            state, loaded.rows(rows[:, TIME], state, flow, rows[:, CHARGE], rows[:, ENERGY])
        )
        self._load, self._applied_s, self._stretch = load, self._time_s, None
        traceable = self._fast_path and loaded.is_one_loop and load.mode is not Mode.SOURCE
        self._tracer, self._radau = Tracer(loaded) if traceable else None, Radau(loaded)

    def _solve(self, end_s: float) -> Stretch:
        stretch = self._tracer.next(self._now, end_s) if self._tracer else None
        if stretch is None:
            self._tracer, stretch = None, self._radau.next(self._now, end_s)
        power = (_GREATEST_POWER,) if self._load.mode is Mode.POWER else ()
        self._event = first_event(self._limits + power, stretch)
        if self._event and self._event[1] == len(self._limits):
            feasible_s = np.maximum(self._event[0].rows[:, TIME] - EDGE_S, self._time_s)
            self._event = (stretch.at(feasible_s), POWER_LIMIT)
        elif self._event:
            met_s = self._event[0].rows[0, TIME]
            if (edge_s := self._load.edge_end_s(met_s)) > stretch.end.rows[0, TIME]:
                self._event = None  # the next stretch will meet it again
            elif edge_s > met_s:
                self._event = (stretch.at(np.array([edge_s])), self._event[1])
        return stretch

    def _so_far(self, stretch: Stretch, start_s: float) -> Array:
        first, past = stretch.rows[:, TIME].searchsorted([start_s, self._time_s])
        return np.concatenate([stretch.rows[first:past], self._now.rows])

    def _rows(self, stretch: Stretch, start_s: float) -> Array:
        due_s = self._row_times.take(self._time_s, self._batch)
        return stretch.at(np.maximum(due_s, start_s)).rows if len(due_s) else stretch.rows[:0]

    def _leg(self, rows: Array, stop: int | None) -> Leg:
        return Leg(rows[:, :HEADROOM], self._now.rows[0, :HEADROOM], stop)
