"""The fast integrator, for a single loop of cells under a set current or power.

There each variable only relaxes towards a moving target, so thousands of exact exponential
updates are done in a few array operations. One update across each interval is compared with two
across its halves, which gives the error and a correction. Each sweep refines the mesh where that
is needed, and settles weak feedback, such as heat on resistance.
"""

from collections.abc import Callable

import numpy as np

from lfp_spice.arrays import Array, exponential_update, recurrence, running_integral
from lfp_spice.engines.layout import CHARGE, ENERGY, TIME, moved
from lfp_spice.engines.reference import hysteresis
from lfp_spice.engines.reference.dynamics import Cells, Dynamics, Term, stacked
from lfp_spice.engines.reference.loaded import LoadedPack, Point, Stretch

MAX_SOC_INTERVAL = 0.004  # so that no limit is crossed and crossed back unseen
_MAX_SOC_WINDOW = 0.5  # bounds the work thrown away when a limit ends the step
_MESH_VALUES = 2000  # intervals times cells: small enough to stay in the processor's cache
_LEAST_INTERVALS = 32  # in a long window, so that its peaks are seen
_FREE_VALUES = 250  # a sweep of fewer is no quicker
# Over a time too short to hide a transient, heat is nearly a square of the current, and for that
# the correction is exact.
_HEAT_SLACK = 25
_MOST_PIECES = 8  # into which one sweep cuts an interval
_MOST_SWEEPS, _MOST_WINDOWS = 40, 4


class Tracer:
    def __init__(self, loaded: LoadedPack) -> None:
        self._loaded, self._dynamics = loaded, loaded.dynamics
        self._most = max(2 * _LEAST_INTERVALS, _MESH_VALUES // loaded.pack.size)

    def next(self, start: Point, end_s: float) -> Stretch | None:
        """A window of time from `start`, or None if the feedback is too strong for this method."""
        for _ in range(_MOST_WINDOWS):
            mesh_s = self._first_mesh(start, end_s)
            if stretch := self._settle(start, mesh_s):
                return stretch
            end_s = mesh_s[0] + (mesh_s[-1] - mesh_s[0]) / 8
        return None

    def _first_mesh(self, start: Point, end_s: float) -> Array:
        loaded, dynamics, knots_s = self._loaded, self._dynamics, self._loaded.load.knots_s
        first = knots_s.searchsorted(start_s := start.rows[0, TIME], side="right")
        mesh_s = np.concatenate([[start_s], knots_s[first : first + self._most], [end_s]])
        mesh_s = np.append(mesh_s[mesh_s < end_s], end_s)[: self._most + 1]
        demand = loaded.demand(mesh_s)
        if dynamics.hysteresis:  # it turns round where the current does
            value = demand[:, 0]
            turns = np.flatnonzero(value[:-1] * value[1:] < 0)
            fraction = value[turns] / (value[turns] - value[turns + 1])
            mesh_s = np.union1d(mesh_s, mesh_s[turns] + fraction * np.diff(mesh_s)[turns])
            demand = loaded.demand(mesh_s)
        volts = 1 if loaded.knows_currents else 3 * loaded.pack.series
        peak_A, step_s = np.abs(demand).max(axis=1) / volts, np.diff(mesh_s)
        swing = np.maximum(peak_A[:-1], peak_A[1:]) * step_s / dynamics.smallest_As
        if (last := int(swing.cumsum().searchsorted(_MAX_SOC_WINDOW))) < len(swing):
            mesh_s, swing = mesh_s[: last + 2], swing[: last + 1]
            mesh_s[-1] -= step_s[last] * max(0, 1 - _MAX_SOC_WINDOW / swing[-1])
            swing[-1] = min(swing[-1], _MAX_SOC_WINDOW)
        least = max(_LEAST_INTERVALS, _FREE_VALUES // loaded.pack.size)
        longest_s = max((mesh_s[-1] - start_s) / least, dynamics.fastest_s / 8)
        pieces = np.maximum(swing / MAX_SOC_INTERVAL, np.diff(mesh_s) / longest_s).astype(int) + 1
        return _subdivide(mesh_s, pieces)[: 2 * self._most]

    def _settle(self, start: Point, mesh_s: Array) -> Stretch | None:
        dynamics, loaded = self._dynamics, self._loaded
        # The variables of the last sweep that the next one rests on.
        fed_back = np.full(len(start.state), not loaded.knows_currents)
        fed_back[0] |= dynamics.elements.has_feedback or dynamics.drains
        fed_back[dynamics.lags.stop : dynamics.relaxing.stop] = True
        time_s, state, previous = start.rows[:, TIME], start.state, np.inf
        for sweep in range(_MOST_SWEEPS):
            if len(time_s) == 1 or mesh_s.base is not time_s:
                known_s, time_s = time_s, _subdivide(mesh_s, np.full(len(mesh_s) - 1, 2))
                state, mesh_s = _interpolate(time_s, known_s, state), time_s[::2]
            before = state[fed_back]
            cells, current_A, added, carried = self._sweep(start, time_s, state)
            moved = np.abs(state[fed_back] - before) / dynamics.tolerance[fed_back]
            change = moved.max(initial=0)
            pieces = _pieces(mesh_s, added, carried)
            if pieces.max() > 1 and change < previous:
                mesh_s = _subdivide(mesh_s, pieces)[: _MOST_PIECES * self._most]
            elif change <= 1:
                return self._stretch(start, time_s, cells, current_A)
            elif sweep > 4 and not change < previous:
                break
            previous = max(change, 1)
        return None

    def _sweep(
        self, start: Point, time_s: Array, state: Array
    ) -> tuple[Cells, Array, Array, Array]:
        """Improve `state` in place.

        Also gives each variable's error in tolerances: what each interval adds, and the most
        that it carries.
        """
        loaded, dynamics = self._loaded, self._loaded.dynamics_at(time_s)
        current_A = _currents_A(loaded, time_s, state, start.rows[:, loaded.layout.current])
        step_s, relaxing = np.diff(time_s)[:, None], dynamics.relaxing
        added, carried = np.empty((2, relaxing.stop, len(step_s) // 2, state.shape[2]))

        def relax(rows: slice, terms: list[Term]) -> None:
            drive, decay = (part.swapaxes(0, 1) for part in stacked(terms, state.shape[1:]))
            solved = _relax(step_s[..., None], drive, decay, start.state[rows, 0])
            state[rows], added[rows], carried[rows] = (part.swapaxes(0, 1) for part in solved)

        rate = dynamics.soc_rate(state, current_A)
        state[0] = start.state[0] + running_integral(time_s, rate)
        added[0] = step_s[::2] * (2 * rate[1::2] - rate[:-1:2] - rate[2::2]) / 6
        carried[0] = added[0].cumsum(axis=0)
        if dynamics.hysteresis:
            state[-1] = hysteresis.along(start.state[-1, 0], state[0], dynamics.hysteresis.rate)
        terms, pair_ohms = dynamics.lagging(state, current_A)
        if terms:
            relax(slice(1, dynamics.lags.stop), terms)
        cells = Cells(dynamics, state)
        if dynamics.thermal:
            relax(slice(dynamics.lags.stop, relaxing.stop), [cells.warming(current_A, pair_ohms)])
            carried[-1] /= _HEAT_SLACK if step_s.max() < dynamics.fastest_s else 1
        tolerance = dynamics.tolerance[: relaxing.stop, 0]
        worst = np.abs(carried).max(axis=(1, 2))[:, None]
        return cells, current_A, np.abs(added).max(axis=2) / tolerance, worst / tolerance

    def _stretch(self, start: Point, time_s: Array, cells: Cells, current_A: Array) -> Stretch:
        loaded, state, zero = self._loaded, cells.state, np.zeros(1)
        rows = loaded.rows(time_s, state, loaded.flow(time_s, cells, current_A), zero, zero)
        for column, amount in zip((CHARGE, ENERGY), moved(rows[:-1], rows[1:]), strict=True):
            rows[0, column] = start.rows[0, column]
            rows[1:, column] = start.rows[0, column] + amount.cumsum()
        return Stretch(rows, Point(state[:, -1:], rows[-1:]), between_nodes(loaded, rows, state))


def _relax(step_s: Array, drive: Array, decay: Array, start: Array) -> tuple[Array, Array, Array]:
    """The values at every point, and for each interval the error that it adds and carries."""
    keeps, adds = exponential_update(step_s, drive, decay)
    keep, add = keeps[1::2] * keeps[::2], keeps[1::2] * adds[::2] + adds[1::2]
    rough_keep, rough_add = exponential_update(2 * step_s[::2], drive[::2], decay[::2])
    keep_error, add_error = (keep - rough_keep) / 3, (add - rough_add) / 3  # by Richardson's rule
    values = np.empty_like(drive)
    values[::2] = ends = recurrence(keep + keep_error, add + add_error, start)
    added = keep_error * ends[:-1] + add_error
    values[1::2] = keeps[::2] * ends[:-1] + adds[::2] + added / 2
    return values, added, recurrence(keep, added, 0.0)[1:]


def _pieces(mesh_s: Array, added: Array, carried: Array) -> Array:
    """Errors fall as the square of the pieces. Intervals that add the most are cut the most."""
    added, carried = added[carried[:, 0] > 1], carried[carried[:, 0] > 1]
    wanted = np.sqrt(2 * carried) * np.cbrt(added / added.max(axis=1, keepdims=True))
    pieces = np.ceil(wanted.max(axis=0, initial=1)).clip(max=_MOST_PIECES).astype(int)
    return np.where(np.diff(mesh_s) > 64 * np.spacing(mesh_s[-1]), pieces, 1)


def between_nodes(loaded: LoadedPack, rows: Array, state: Array) -> Callable[[Array], Point]:
    """A way to any instant: one more exponential update from the node before it."""
    time_s, current_A = rows[:, TIME], rows[:, loaded.layout.current]

    def at(when_s: Array) -> Point:
        node = time_s.searchsorted(when_s, side="right") - 1
        step_s = (when_s - time_s[node])[:, None]
        if not step_s.any():
            return Point(state[:, node], rows[node])
        used, place = np.unique(node, return_inverse=True)
        drive, decay = loaded.cells(time_s[used], state[:, used]).relaxation(current_A[used])
        guess = _interpolate(when_s, time_s, state)
        guess_A = _currents_A(loaded, when_s, guess, current_A[node])
        drive_then, decay_then = loaded.cells(when_s, guess).relaxation(guess_A)
        ends = np.array([drive[:, place], drive_then]), np.array([decay[:, place], decay_then])
        then = _leap(loaded.dynamics, step_s, state[:, node], *ends)
        point, before = loaded.point(when_s, then, guess_A, np.zeros(2)), rows[node, : ENERGY + 1]
        for column, amount in zip((CHARGE, ENERGY), moved(before, point.rows), strict=True):
            point.rows[:, column] = before[:, column] + amount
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


def _subdivide(mesh_s: Array, pieces: Array) -> Array:
    corners = np.append(0, pieces.cumsum())
    return np.interp(np.arange(corners[-1] + 1.0), corners, mesh_s)


def _interpolate(when_s: Array, time_s: Array, state: Array) -> Array:
    if len(time_s) == 1:
        return state.repeat(len(when_s), axis=1)
    position = np.interp(when_s, time_s, np.arange(len(time_s), dtype=float))
    node = np.minimum(position.astype(int), len(time_s) - 2)
    before, after = state.take(node, axis=1), state.take(node + 1, axis=1)
    return np.asarray(before + (position - node)[:, None] * (after - before))
