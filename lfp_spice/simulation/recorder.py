"""Boils an engine's wide rows down to the traces that were asked for."""

import copy
from collections.abc import Sequence

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.pack import Pack
from lfp_spice.engines.layout import CURRENT, SOC, TIME, VOLTAGE, Layout
from lfp_spice.simulation.result import CellStatistics, CellTraces, Result, StepResult

_BATCH_PIECES = 1000


class Recorder:
    def __init__(self, pack: Pack, engine: str, per_cell: bool, probes: Sequence[str]) -> None:
        self.pack, self.layout = pack, Layout(pack.size)
        self.count = 0
        self.steps: list[StepResult] = []
        self._engine, self._probes = engine, probes
        self._per_cell = per_cell or pack.size == 1
        self._waiting: list[Array] = []  # a controller delivers rows one by one
        self._waiting_rows = 0
        self._kept: list[list[Array]] = []
        self._step_ends: list[int] = []
        self._shown_s: dict[int, Array] = {}

    def copy(self) -> "Recorder":
        """Rows are never changed once they are here, so the two can share them."""
        other = copy.copy(self)
        for name in ("steps", "_waiting", "_kept", "_step_ends", "_shown_s"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def add(self, rows: Array) -> None:
        if len(rows):
            self._waiting.append(rows)
            self.count += len(rows)
            self._waiting_rows += len(rows)
            if len(self._waiting) > _BATCH_PIECES or self._waiting_rows >= self.layout.rows_per_leg:
                self._reduce()

    def end_step(self, step: StepResult, last: Array, shown_s: Array | None) -> None:
        if shown_s is not None:
            self._shown_s[len(self.steps)] = shown_s
        self.add(last[None])
        self.steps.append(step)
        self._step_ends.append(self.count)

    def _reduce(self) -> None:
        rows, layout = np.concatenate(self._waiting), self.layout
        self._waiting, self._waiting_rows = [], 0
        columns = [rows[:, column] for column in (TIME, CURRENT, VOLTAGE, SOC)]
        columns.append(rows[:, layout.ocv].sum(axis=1) / self.pack.parallel)
        columns.append(rows[:, layout.temperature].max(axis=1))
        columns += [rows[:, layout.probes.start + i] for i in range(len(self._probes))]
        if self._per_cell:
            blocks = (layout.current, layout.voltage, layout.soc, layout.temperature)
            columns += [rows[:, block] for block in blocks]
        self._kept.append([column.copy() for column in columns])

    def result(
        self, low: Array, high: Array, last: Array, warnings: Sequence[str], goes_on: bool = False
    ) -> Result:
        """The rows so far. Any after the last finished step belong to the one that failed."""
        if self._waiting:
            self._reduce()
        pieces = [list(column) for column in zip(*self._kept, strict=True)]
        self._kept = []
        columns = [np.concatenate(pieces.pop(0)) for _ in range(len(pieces))]
        self._kept = [[column.copy() for column in columns]] if goes_on else []
        time_s, step = columns[0], np.empty(self.count, dtype=int)
        first, start_s = 0, 0.0
        for index, end in enumerate([*self._step_ends, self.count]):
            if index in self._shown_s:
                time_s[first : end - 1] = self._shown_s[index][: end - 1 - first]
            time_s[first:end] += start_s
            step[first:end] = index + 1
            first, start_s = end, time_s[end - 1]
        shape, layout = (self.pack.series, self.pack.parallel), self.layout
        probes_end = 6 + len(self._probes)
        traces = [column.reshape(-1, *shape) for column in columns[probes_end:]]
        return Result(
            self.pack,
            self._engine,
            time_s,
            step,
            current_A=columns[1],
            voltage_V=columns[2],
            soc=columns[3],
            ocv_V=columns[4],
            temperature_C=columns[5],
            steps=tuple(self.steps),
            cell_statistics=CellStatistics(
                np.maximum(-low, high)[layout.current].reshape(shape),
                low[layout.voltage].reshape(shape).copy(),
                high[layout.temperature].reshape(shape).copy(),
                last[layout.soc].reshape(shape).copy(),
            ),
            probes=dict(zip(self._probes, columns[6:probes_end], strict=True)),
            warnings=tuple(warnings),
            _cells=CellTraces(*traces) if traces else None,
        )
