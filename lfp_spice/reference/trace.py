"""The fast integrator, for a single loop of cells under a set current or power.

There each variable only relaxes towards a moving target, so thousands of exact exponential
updates are done in a few array operations. The mesh is refined until one update across each
interval agrees with two across its halves. Weak feedback, such as heat on resistance, is
settled by repeating the sweep.
"""

from collections.abc import Callable

import numpy as np

from lfp_spice.arrays import Array, exponential_update, recurrence, running_integral
from lfp_spice.engine.contract import CHARGE, CURRENT, ENERGY, TIME, VOLTAGE
from lfp_spice.reference import hysteresis
from lfp_spice.reference.dynamics import Cells, Dynamics
from lfp_spice.reference.loaded import LoadedPack, Point, Stretch

_MAX_SOC_WINDOW = 0.5  # bounds the work thrown away when a limit ends the step
MAX_SOC_INTERVAL = 0.004  # so that no limit is crossed and crossed back unseen
_MESH_VALUES = 4000  # intervals times cells: small enough to stay in the processor's cache


class Tracer:
    def __init__(self, loaded: LoadedPack) -> None:
        self._loaded, self._dynamics = loaded, loaded.dynamics
        self._most = max(16, _MESH_VALUES // loaded.pack.size)
        dynamics = self._dynamics
        feeds_back = dynamics.elements.has_feedback or dynamics.drains or dynamics.thermal
        self._one_sweep_is_exact = loaded.knows_currents and not feeds_back

    def next(self, start: Point, end_s: float) -> Stretch | None:
        """A window of time from `start`, or None if the feedback is too strong for this method."""
        mesh_s = self._first_mesh(start, end_s)
        known_s, known = start.rows[:, TIME], start.state
        failures = 0
        for _ in range(40):
            time_s = np.empty(2 * len(mesh_s) - 1)
            time_s[::2], time_s[1::2] = mesh_s, (mesh_s[:-1] + mesh_s[1:]) / 2
            solved = self._sweep(start, time_s, _interpolate(time_s, known_s, known))
            if solved is None:
                failures += 1
                if failures > 3:
                    break
                mesh_s = self._first_mesh(start, mesh_s[0] + (mesh_s[-1] - mesh_s[0]) / 8)
                continue
            known_s, known = time_s, solved[0]
            pieces = self._pieces_needed(time_s, *solved)
            if pieces.max() == 1:
                return self._stretch(start, time_s, *solved)
            mesh_s = _subdivide(mesh_s, pieces)[: 2 * self._most]
        return None

    def _first_mesh(self, start: Point, end_s: float) -> Array:
        loaded, start_s, knots_s = self._loaded, start.rows[0, TIME], self._loaded.load.knots_s
        dynamics = self._dynamics
        if len(knots_s) == 1 and end_s - start_s < dynamics.fastest_s / 8:  # as for a controller
            drawn_As = np.abs(start.rows[0, loaded.layout.current]).max() * (end_s - start_s)
            if drawn_As < MAX_SOC_INTERVAL * dynamics.smallest_As:
                return np.array([start_s, end_s])
        first = knots_s.searchsorted(start_s, side="right")
        mesh_s = np.concatenate([[start_s], knots_s[first : first + self._most], [end_s]])
        mesh_s = np.append(mesh_s[mesh_s < end_s], end_s)[: self._most + 1]
        demand = loaded.demand(mesh_s)
        if self._dynamics.hysteresis:  # it turns round where the current does
            value = demand[:, 0]
            turns = np.flatnonzero(value[:-1] * value[1:] < 0)
            fraction = value[turns] / (value[turns] - value[turns + 1])
            mesh_s = np.union1d(mesh_s, mesh_s[turns] + fraction * np.diff(mesh_s)[turns])
            demand = loaded.demand(mesh_s)
        peak_A = np.abs(demand).max(axis=1) / (
            1 if loaded.knows_currents else 3 * loaded.pack.series
        )
        swing = np.maximum(peak_A[:-1], peak_A[1:]) * np.diff(mesh_s) / dynamics.smallest_As
        if (last := int(swing.cumsum().searchsorted(_MAX_SOC_WINDOW))) < len(swing):
            mesh_s, swing = mesh_s[: last + 2], swing[: last + 1]
            mesh_s[-1] -= (mesh_s[-1] - mesh_s[-2]) * max(0, 1 - _MAX_SOC_WINDOW / swing[-1])
            swing[-1] = min(swing[-1], _MAX_SOC_WINDOW)
        by_length = np.diff(mesh_s) / max(
            (mesh_s[-1] - mesh_s[0]) / 32, self._dynamics.fastest_s / 8
        )
        pieces = np.maximum(swing / MAX_SOC_INTERVAL, by_length).astype(int) + 1
        return _subdivide(mesh_s, pieces)[: 2 * self._most]

    def _sweep(
        self, start: Point, time_s: Array, state: Array
    ) -> tuple[Array, Array, Array, Array] | None:
        """The state, currents, drive and decay over the whole mesh, improving on `state`."""
        dynamics, relaxing = self._loaded.dynamics_at(time_s), self._dynamics.relaxing
        current_A = start.rows[:, self._loaded.layout.current]
        step_s, previous = np.diff(time_s)[:, None, None], np.inf
        for iteration in range(30):
            before = state.copy()
            current_A = _currents_A(self._loaded, time_s, state, current_A)
            soc_rate = dynamics.soc_rate(state, current_A)
            state[0] = start.state[0] + running_integral(time_s, soc_rate)
            if dynamics.hysteresis:
                state[-1] = hysteresis.along(start.state[-1, 0], state[0], dynamics.hysteresis.rate)
            drive, decay = Cells(dynamics, state).relaxation(current_A)
            for k in range(relaxing.start, relaxing.stop):
                keep, add = exponential_update(step_s[:, 0], drive[k], decay[k])
                state[k] = recurrence(keep, add, start.state[k, 0])
            if self._one_sweep_is_exact:
                return state, current_A, drive, decay
            change = (np.abs(state - before) / dynamics.tolerance).max()
            if change < 0.1:
                return state, current_A, drive, decay
            if iteration > 4 and not change < previous:
                break
            previous = change
        return None

    def _pieces_needed(
        self, time_s: Array, state: Array, current_A: Array, drive: Array, decay: Array
    ) -> Array:
        step_s = np.diff(time_s[::2])[:, None]
        ends = [np.array([terms[:, :-2:2], terms[:, 2::2]]) for terms in (drive, decay)]
        error = np.abs(_leap(self._dynamics, step_s, state[:, :-2:2], *ends) - state[:, 2::2]) / 3
        # Errors add up over a variable's memory, so each interval gets its share of that span.
        share = np.minimum(step_s * decay[:, 1::2], 1) + 0.02
        share[0] = 5 * step_s * np.abs(ends[0][:, 0]).max(axis=0) + 1e-3
        excess = (error / (self._dynamics.tolerance * share)).max(axis=2).max(axis=0)
        divisible = step_s[:, 0] > 64 * np.spacing(time_s[-1])
        pieces = np.where(
            (excess > 1) & divisible, np.minimum(np.ceil(1.3 * np.sqrt(excess)), 8), 1
        )
        return pieces.astype(int)

    def _stretch(
        self,
        start: Point,
        time_s: Array,
        state: Array,
        current_A: Array,
        drive: Array,
        decay: Array,
    ) -> Stretch:
        rows = self._loaded.point(time_s, state, current_A, np.zeros(2)).rows
        for column, moved in zip((CHARGE, ENERGY), _moved(rows[:-1], rows[1:]), strict=True):
            rows[0, column] = start.rows[0, column]
            rows[1:, column] = start.rows[0, column] + moved.cumsum()
        at = between_nodes(self._loaded, rows, state, (drive, decay))
        return Stretch(rows, Point(state[:, -1:], rows[-1:]), at)


def between_nodes(
    loaded: LoadedPack, rows: Array, state: Array, terms: tuple[Array, Array] | None = None
) -> Callable[[Array], Point]:
    """A way to any instant: one more exponential update from the node before it."""

    def at(when_s: Array) -> Point:
        time_s, current_A = rows[:, TIME], rows[:, loaded.layout.current]
        node = time_s.searchsorted(when_s, side="right") - 1
        step_s = (when_s - time_s[node])[:, None]
        if not step_s.any():
            return Point(state[:, node], rows[node])
        drive, decay = terms or loaded.cells(time_s, state).relaxation(current_A)
        guess = _interpolate(when_s, time_s, state)
        guess_A = _currents_A(loaded, when_s, guess, current_A[node])
        drive_then, decay_then = loaded.cells(when_s, guess).relaxation(guess_A)
        ends = np.array([drive[:, node], drive_then]), np.array([decay[:, node], decay_then])
        then = _leap(loaded.dynamics, step_s, state[:, node], *ends)
        point, before = loaded.point(when_s, then, guess_A, np.zeros(2)), rows[node, : ENERGY + 1]
        for column, moved in zip((CHARGE, ENERGY), _moved(before, point.rows), strict=True):
            point.rows[:, column] = before[:, column] + moved
        return point

    return at


def _currents_A(loaded: LoadedPack, time_s: Array, state: Array, guess_A: Array) -> Array:
    if loaded.knows_currents:
        return loaded.demand(time_s)
    return loaded.flow(time_s, loaded.cells(time_s, state), guess_A).cell_A


def _leap(dynamics: Dynamics, step_s: Array, state: Array, drive: Array, decay: Array) -> Array:
    """One update from `state`. `drive` and `decay` hold both ends along a new first axis."""
    after, relaxing = np.empty(state.shape), dynamics.relaxing
    after[0] = state[0] + step_s * (drive[0, 0] + drive[1, 0]) / 2
    keep, add = exponential_update(step_s, drive[:, relaxing], decay[:, relaxing])
    after[relaxing] = keep[0] * state[relaxing] + add[0]
    if dynamics.hysteresis:
        after[-1] = hysteresis.slide(state[-1], dynamics.hysteresis.rate * (after[0] - state[0]))
    return after


def _moved(a: Array, b: Array) -> tuple[Array, Array]:
    """The Ah and Wh between rows, exact where current and voltage are both linear."""
    hours, both_A = (b[:, TIME] - a[:, TIME]) / 3600, a[:, CURRENT] + b[:, CURRENT]
    watts = a[:, VOLTAGE] * (both_A + a[:, CURRENT]) + b[:, VOLTAGE] * (both_A + b[:, CURRENT])
    return hours * both_A / 2, hours * watts / 6


def _subdivide(mesh_s: Array, pieces: Array) -> Array:
    corners = np.append(0, pieces.cumsum())
    return np.interp(np.arange(corners[-1] + 1), corners, mesh_s)


def _interpolate(when_s: Array, time_s: Array, state: Array) -> Array:
    if len(time_s) == 1:
        return state.repeat(len(when_s), axis=1)
    position = np.interp(when_s, time_s, np.arange(len(time_s), dtype=float))
    node = np.minimum(position.astype(int), len(time_s) - 2)
    before, after = state.take(node, axis=1), state.take(node + 1, axis=1)
    return np.asarray(before + (position - node)[:, None] * (after - before))
