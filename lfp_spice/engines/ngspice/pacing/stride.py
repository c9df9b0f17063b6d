"""A fast path for finely sampled current profiles: one time step for each row.

It serves a cell whose voltage is linear in its current, with rows much closer together than its
time constants. The trapezoidal rule is then already accurate, and needs no forecast. Without this,
such a drive cycle takes eight times as long.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import TheveninCell
from lfp_spice.battery.pack import Pack
from lfp_spice.engines.contract import Limit, Load
from lfp_spice.engines.layout import SOC, VOLTAGE, Layout
from lfp_spice.engines.ngspice.messages import Job
from lfp_spice.engines.row_times import RowTimes
from lfp_spice.protocol.step import Mode

_BLOCK_ROWS = 400  # planned at once, so that numpy's overhead is shared
_MAX_SHARE_OF_TAU = 0.02  # the trapezoidal rule is then off by 3e-5 of a pair's swing
_MAX_SOC_STEP = 1e-3  # so that the tables are as good as straight


class Strides(NamedTuple):
    time_s: list[float]
    current_A: list[float]
    low_V: float  # the voltage must stay within these, or the row is redone with care
    high_V: float


@dataclass
class _Room:
    """What the limits leave."""

    soc: float = np.inf
    low_V: float = -1e6
    high_V: float = 1e6


class StridePlanner:
    def __init__(self, cell: TheveninCell, layout: Layout) -> None:
        self._layout = layout
        self._longest_s = _MAX_SHARE_OF_TAU * cell.fastest_s
        self._soc_per_As = 1 / (3600 * cell.capacity_Ah.bounds()[0])

    @classmethod
    def serving(cls, job: Job) -> "StridePlanner | None":
        """A planner, if the job is of the kind that may stride."""
        cell = job.pack.cell
        if (
            isinstance(cell, TheveninCell)
            and job.pack == Pack(cell)
            and job.max_step_s == np.inf
            and not (cell.hysteresis or cell.thermal or cell.temperature_factor or cell.knees)
            and not any(curve.current_A for curve in cell.curves().values())
        ):
            return cls(cell, job.layout)
        return None

    def plan(
        self,
        load: Load,
        knot: int,
        end_s: float,
        row: Array,
        limits: Sequence[Limit],
        rows: RowTimes,
    ) -> Strides | None:
        """The profile's next rows after number `knot`, as far as they are safe to stride."""
        block = slice(knot, knot + _BLOCK_ROWS)
        time_s = load.knots_s[block]
        current_A = load.values[block]
        if load.mode is not Mode.CURRENT or len(time_s) < 3 or time_s[2] > end_s:
            return None
        room = self._room(row, limits)
        if not room:
            return None
        step_s = np.diff(time_s)
        size_A = np.abs(current_A)
        swing = step_s * np.maximum(size_A[:-1], size_A[1:]) * self._soc_per_As
        safe = (step_s <= self._longest_s) & (swing <= _MAX_SOC_STEP) & (time_s[1:] <= end_s)
        safe &= swing.cumsum() < room.soc
        # A row between two of the profile's could not be interpolated well.
        due_s = rows.peek(min(rows.due(time_s[-1]), 50 * _BLOCK_ROWS))
        place = np.interp(due_s, time_s, np.arange(len(time_s), dtype=float))
        is_between = np.abs(place - place.round()) > 1e-6
        safe[place[is_between].astype(int)] = False
        count = len(safe) if safe.all() else int(safe.argmin())
        if not count:
            return None
        ahead = slice(1, count + 1)
        return Strides(time_s[ahead].tolist(), current_A[ahead].tolist(), room.low_V, room.high_V)

    def _room(self, row: Array, limits: Sequence[Limit]) -> _Room | None:
        """None if there is a limit that a stride cannot watch."""
        layout = self._layout
        room = _Room()
        for limit in limits:
            column = limit.columns.start
            is_voltage = column in (VOLTAGE, layout.voltage.start)
            if is_voltage and limit.side < 0:
                room.low_V = max(room.low_V, limit.threshold)
            elif is_voltage:
                room.high_V = min(room.high_V, limit.threshold)
            elif column in (SOC, layout.soc.start):
                room.soc = min(room.soc, (limit.threshold - row[column]) * limit.side)
            elif column != layout.temperature.start:
                return None
        return room
