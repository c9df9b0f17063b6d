"""One cell under a steady load for a short time, as in a user's loop, worked in plain floats.

Each variable takes an exponential step towards its target, and then again with the target moving
to where that step found it. The gap between the two bounds the error. Whatever is hard, such as
a stiff hold or a power near the greatest, is left to the other integrators.
"""

import math
from typing import NamedTuple

import numpy as np

from lfp_spice.battery.start import Start
from lfp_spice.engines.layout import CHARGE, CURRENT, ENERGY, TIME
from lfp_spice.engines.reference.dynamics import Cells, Dynamics
from lfp_spice.engines.reference.hysteresis import slide
from lfp_spice.engines.reference.loaded import LoadedPack, Point, Stretch
from lfp_spice.engines.reference.maths import FLOATS
from lfp_spice.engines.reference.trace import MAX_SOC_INTERVAL, between_nodes
from lfp_spice.protocol.step import Mode

_MOST_TRIES = 12  # by then, arrays would have been as quick
_HELD = 1e-4  # the gap allowed in a current that follows from the voltage, as a share of it
_LEAST_HEADROOM = 0.1  # of the greatest power

Terms = list[tuple[float, float]]


class _Node(NamedTuple):
    cells: Cells
    current_A: float
    cell_V: float
    voltage_V: float


class _TooHard(Exception):
    pass


class LoneCell:
    def __init__(self, start: Start, tolerance: list[float]) -> None:
        self._dynamics, self._tolerance = Dynamics(start, FLOATS), tolerance
        self._lead_ohm = start.pack.connection_ohm
        self._last: tuple[object, Cells] | None = None  # a state as an array, and as floats

    def load(self, loaded: LoadedPack, now: Point) -> Point | None:
        """Take on the load, and give the same instant under it."""
        self._loaded, self._demand = loaded, loaded.load.values.item()
        if loaded.dynamics.ambient_C != self._dynamics.ambient_C:
            self._dynamics, self._last = self._dynamics.under(loaded.dynamics.ambient_C, None), None
        row = now.rows[0].tolist()
        try:
            node = self._node(self._cells_at(now), row[CURRENT])
        except (_TooHard, ArithmeticError):
            return None
        return Point(now.state, np.array([self._row(node, row[TIME], row[CHARGE], row[ENERGY])]))

    def next(self, start: Point, end_s: float) -> Stretch | None:
        try:
            return self._cross(start, end_s)
        except (_TooHard, ArithmeticError):
            return None

    def _cross(self, start: Point, end_s: float) -> Stretch:
        rows = start.rows.tolist()
        time_s, voltage_V, current_A, _, charge_Ah, energy_Wh, cell_V = rows[0][: ENERGY + 2]
        nodes = [node := _Node(self._cells_at(start), current_A, cell_V, voltage_V)]
        longest_s = MAX_SOC_INTERVAL * self._dynamics.smallest_As / (abs(current_A) + 1e-30)
        step_s, terms = longest_s, node.cells.terms(current_A)
        for tries_left in range(_MOST_TRIES, 0, -1):
            pieces = math.ceil((end_s - time_s) / min(step_s, longest_s))
            if pieces > tries_left:
                break
            step_s = (end_s - time_s) / pieces
            after, gap = self._step(node, terms, step_s)
            if gap <= 1:
                nodes.append(after)
                time_s = end_s if pieces == 1 else time_s + step_s
                charge_Ah += step_s / 7200 * (node.current_A + after.current_A)
                watts = node.current_A * node.voltage_V + after.current_A * after.voltage_V
                energy_Wh += step_s / 7200 * watts
                rows.append(self._row(node := after, time_s, charge_Ah, energy_Wh))
                if pieces == 1:
                    return self._stretch(nodes, rows)
                terms = node.cells.terms(node.current_A)
            step_s *= 0.8 / (gap + 0.01) ** 0.5
        raise _TooHard

    def _step(self, node: _Node, terms: Terms, step_s: float) -> tuple[_Node, float]:
        """The node after the step, and the gap in tolerances."""
        state = node.cells.state
        guess = self._relaxed(state, terms, terms, step_s)
        ahead = self._node(Cells(self._dynamics, guess), node.current_A)
        state = self._relaxed(state, terms, ahead.cells.terms(ahead.current_A), step_s)
        after = self._node(Cells(self._dynamics, state), ahead.current_A)
        gaps = [abs(a - b) / c for a, b, c in zip(state, guess, self._tolerance, strict=True)]
        gaps.append(abs(after.current_A - ahead.current_A) / (_HELD * abs(after.current_A) + 1e-12))
        if not math.isfinite(sum(gaps)):
            raise _TooHard
        return after, max(gaps)

    def _relaxed(self, state: list[float], first: Terms, last: Terms, step_s: float) -> list[float]:
        after = [state[0] + step_s * (first[0][0] + last[0][0]) / 2]
        for k in range(1, self._dynamics.relaxing.stop):
            (drive, decay), (late_drive, late_decay) = first[k], last[k]
            lag, target = step_s * (decay + late_decay) / 2, drive / decay
            lost = -math.expm1(-lag)
            late = lag / 2 if lag < 1e-7 else 1 - lost / lag
            moved = lost * (target - state[k]) + late * (late_drive / late_decay - target)
            after.append(state[k] + moved)
        if hysteresis := self._dynamics.hysteresis:
            after.append(slide(state[-1], hysteresis.rate * (after[0] - state[0]), FLOATS))
        return after

    def _cells_at(self, point: Point) -> Cells:
        if not self._last or self._last[0] is not point.state:
            self._last = point.state, Cells(self._dynamics, point.state.ravel().tolist())
        return self._last[1]

    def _node(self, cells: Cells, current_A: float) -> _Node:
        """The current that meets the load, found from a guess."""
        load, demand, emf_V = self._loaded.load, self._demand, cells.emf_V
        current_A = demand if load.mode is Mode.CURRENT else current_A
        for _ in range(_MOST_TRIES):
            own_ohm, before_A = cells.ohm(current_A), current_A
            ohm = own_ohm + self._lead_ohm
            if load.mode is Mode.SOURCE:
                current_A = (emf_V - demand) / (ohm + load.ohm)
            elif load.mode is Mode.POWER:
                if emf_V <= 0 or (room := 1 - 4 * ohm * demand / emf_V**2) < _LEAST_HEADROOM:
                    break
                current_A = 2 * demand / (emf_V * (1 + room**0.5))
            if abs(current_A - before_A) * ohm < 1e-9:
                return _Node(cells, current_A, emf_V - current_A * own_ohm, emf_V - current_A * ohm)
        raise _TooHard

    def _row(self, node: _Node, time_s: float, charge_Ah: float, energy_Wh: float) -> list[float]:
        cells, current_A, cell_V, voltage_V = node
        soc, degC = cells.state[0], self._dynamics.temperature_C(cells.state)
        pack = [time_s, voltage_V, current_A, soc, charge_Ah, energy_Wh]
        return [*pack, cell_V, current_A, soc, degC, cells.ocv_V, 1.0]

    def _stretch(self, nodes: list[_Node], listed: list[list[float]]) -> Stretch:
        rows, state = np.array(listed), np.array([node.cells.state for node in nodes]).T[..., None]
        end = Point(state[:, -1:], rows[-1:])
        self._last = end.state, nodes[-1].cells
        return Stretch(rows, end, between_nodes(self._loaded, rows, state))
