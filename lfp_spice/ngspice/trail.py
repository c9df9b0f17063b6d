"""ngspice's recent time points: rows are interpolated from them, and the next is forecast."""

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.engine.contract import TIME
from lfp_spice.engine.extremes import Extremes
from lfp_spice.engine.row_times import RowTimes


class Forecast:
    """A polynomial through the last points since a corner, of degree 2 at most."""

    def __init__(self, row: Array) -> None:
        self.row, self.degree = row, 0
        self.last_step_s = self.span_s = 0.0  # over the last two points, and the last three
        self.slope = self._bend = row

    def corner(self) -> None:
        self.degree = 0

    def add(self, row: Array, step_s: float) -> None:
        slope = (row - self.row) / step_s
        self.span_s = self.last_step_s + step_s
        if self.degree:
            self._bend = (slope - self.slope) / self.span_s
        self.row, self.slope, self.last_step_s = row, slope, step_s
        self.degree = 2 if self.degree else 1

    def __call__(self, step_s: float) -> Array:
        slope = self.slope
        if self.degree == 2:
            slope = slope + (step_s + self.last_step_s) * self._bend
        return self.row + step_s * slope


class Trail:
    """The points that have not yet been turned into rows."""

    def __init__(self, row: Array, rows_per_leg: int, extremes: Extremes) -> None:
        self.points, self._curved = [row], [False]
        self.row_times, self._most = RowTimes(), rows_per_leg
        self._sent = 1  # points already reported, where rows are the solver's own
        self.extremes = extremes

    def add(self, row: Array, curved: bool) -> None:
        """`curved` says that no corner lies among this point and the two before it."""
        self.points.append(row)
        self._curved.append(curved)
        self.extremes.note(row[None])

    def restart(self, row: Array) -> None:
        """After a jump in the load, rows that are due show the new one."""
        self.points, self._curved, self._sent = [row], [False], 0
        self.extremes.note(row[None])

    def take_rows(self, before_s: float) -> Array:
        """Up to a leg's worth of the rows that are due."""
        if self.row_times.at_solver_points:
            rows = np.array(self.points[self._sent :])
        else:
            rows = self._interpolate(self.row_times.take(before_s, self._most))
        if not self.row_times.due(before_s):
            del self.points[:-3], self._curved[:-3]
        self._sent = len(self.points)
        return rows

    def _interpolate(self, due_s: Array) -> Array:
        if not len(due_s):
            return due_s
        if len(due_s) == 1:  # a controller's usual case: one row, on a point
            when_s = due_s.item()
            for point in self.points[:3]:
                if point.item(TIME) == when_s or when_s < self.points[0].item(TIME):
                    row = point.copy()
                    row[TIME] = when_s
                    return row
        points = np.array(self.points)
        time_s = points[:, TIME]
        when = np.maximum(due_s, time_s[0])
        late = time_s.searchsorted(when).clip(max=len(points) - 1)
        early, earlier = np.maximum(late - 1, 0), np.maximum(late - 2, 0)
        t0, t1, t2 = time_s[earlier], time_s[early], time_s[late]
        curved = np.array(self._curved)[late] & (late >= 2)
        along = (when - t1) / np.maximum(t2 - t1, 1e-300)
        bend = np.where(curved, (when - t1) * (when - t2), 0) / np.where(curved, t2 - t0, 1)
        along += bend / np.maximum(t2 - t1, 1e-300)
        back = bend / np.maximum(t1 - t0, 1e-300)
        middle = points[early]
        rows: Array = middle + along[:, None] * (points[late] - middle)
        rows -= back[:, None] * (middle - points[earlier])
        rows[:, TIME] = due_s
        return rows
