"""Finding the instant at which a limit ends the step."""

from collections.abc import Sequence

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.engines.contract import EDGE_S, Limit
from lfp_spice.engines.layout import CURRENT, TIME
from lfp_spice.engines.reference.loaded import Point, Stretch


def margins(limits: Sequence[Limit], rows: Array) -> Array:
    """How far each row is from each limit, in units of its resolution. At 1 or less it is met."""
    result = np.empty((len(limits), len(rows)))
    for margin, limit in zip(result, limits, strict=True):
        values = rows[:, limit.columns]
        if values.shape[1] == 1:
            nearest = values[:, 0]
        else:
            nearest = values.max(axis=1) if (limit.side > 0) != limit.every else values.min(axis=1)
        np.multiply(limit.threshold - nearest, limit.side / limit.resolution, out=margin)
        if limit.gate_A:
            np.maximum(margin, 10 - rows[:, CURRENT] * (10 / limit.gate_A), out=margin)
    return result


class Lookout:
    """One quick comparison that clears most rows of all the limits."""

    def __init__(self, limits: Sequence[Limit], width: int) -> None:
        self.limits = tuple(limits)
        self._low, self._high = np.full(width, -np.inf), np.full(width, np.inf)
        for limit in limits:
            bound, nearer = (self._high, np.minimum) if limit.side > 0 else (self._low, np.maximum)
            reach = limit.threshold - 2 * limit.side * limit.resolution
            bound[limit.columns] = nearer(bound[limit.columns], reach)

    def clears(self, rows: Array) -> bool:
        return not (np.count_nonzero(rows < self._low) or np.count_nonzero(rows > self._high))


def _waiting_from(limit: Limit, rows: Array) -> int | None:
    """The last row with no current, if the limit stood reached there, as for an empty cell."""
    if not limit.gate_A or not len(shut := np.flatnonzero(rows[:, CURRENT] / limit.gate_A < 0.9)):
        return None
    is_reached = margins([limit._replace(gate_A=0.0)], rows[shut[-1:]]).item() <= 1
    return int(shut[-1]) if is_reached else None


def first_event(limits: Sequence[Limit], stretch: Stretch) -> tuple[Point, int] | None:
    """The first point of the stretch, after its start, at which a limit is met, and which."""
    at_nodes = margins(limits, stretch.rows)
    if not len(met := np.flatnonzero(at_nodes[:, 1:].min(axis=0, initial=2) <= 1)):
        return None
    before = stretch.rows[: int(met[0]) + 1]
    node, limits = len(before), list(limits)
    for index in np.flatnonzero(at_nodes[:, node] <= 1):
        if (shut := _waiting_from(limits[index], before)) is not None:
            gate_A, node = limits[index].gate_A, shut + 1
            side, column = (1 if gate_A > 0 else -1), slice(CURRENT, CURRENT + 1)
            limits[index] = Limit(column, gate_A, side, abs(gate_A) / 10, "", "")
            at_nodes[index] = margins([limits[index]], stretch.rows)[0]
            break
    crossed = at_nodes[:, node] <= 1
    early_s, late_s = stretch.rows[node - 1 : node + 1, TIME]
    early, late = at_nodes[crossed, node - 1].min(), at_nodes[crossed, node].min()
    point, last_side = None, 0
    if late_s - early_s > EDGE_S and late < -1:
        for _ in range(200):  # the Illinois variant of false position
            time_s = (early_s * late - late_s * early) / (late - early)
            if not early_s < time_s < late_s:
                break
            trial = stretch.at(np.array([time_s]))
            margin = margins(limits, trial.rows)[crossed].min()
            if abs(margin) < 0.01:
                point = trial
                break
            if margin < 0:
                point, late_s, late = trial, time_s, margin
                early, last_side = early / 2 if last_side < 0 else early, -1
            else:
                early_s, early = time_s, margin
                late, last_side = late / 2 if last_side > 0 else late, 1
    point = point or stretch.at(np.array([late_s]))
    final = np.where(crossed, margins(limits, point.rows)[:, 0], np.inf)
    return point, int(np.argmax(final <= max(1, final.min())))
