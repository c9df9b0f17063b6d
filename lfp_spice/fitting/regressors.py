"""One test's voltage as a linear function of the OCV and resistance tables."""

import functools

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lfp_spice.arrays import Array
from lfp_spice.fitting.structure import REFERENCE_C, Nonlinear, Structure
from lfp_spice.fitting.survey import Test
from lfp_spice.measurement.start import start_hysteresis
from lfp_spice.reference import hysteresis
from lfp_spice.reference.thevenin import arrhenius


def lagged(lag: Array, target: Array | sparse.csr_array, rows: Array) -> Array:
    """Each column of `target` through a first-order lag that starts from zero, at `rows`.

    `lag` is each interval's length in time constants. Every sample is first carried forward to
    the next wanted row, so the recurrence itself runs over those rows alone.
    """
    total = np.append(0, np.cumsum(lag := np.minimum(lag, 1e4)))
    intervals = np.arange(rows[-1])
    lag, into = lag[intervals], rows.searchsorted(intervals + 1)
    lost = -np.expm1(-lag)
    late = np.where(lag < 1e-4, lag / 2, 1 - lost / np.maximum(lag, 1e-4))
    fade = np.exp(total[intervals + 1] - total[rows][into])
    weights = np.concatenate([(lost - late) * fade, late * fade])
    places = np.tile(into, 2), np.concatenate([intervals, intervals + 1])
    added = sparse.coo_array((weights, places), shape=(len(rows), len(total))) @ target
    bands = np.ones((2, len(rows)))
    bands[1, :-1] = -np.exp(-np.diff(total[rows]))
    dense = added.toarray(order="F") if sparse.issparse(added) else added
    return np.asarray(lapack.dtbtrs(bands, dense, uplo="L", diag="U")[0])


def _tents(x: Array, axis: Array) -> tuple[Array, Array]:
    """For each x, its two neighbours on the axis and their weights in a linear interpolation."""
    position = np.interp(x, axis, np.arange(len(axis), dtype=float))
    below = position.astype(int)
    index = np.column_stack([below, np.minimum(below + 1, len(axis) - 1)])
    return index, np.column_stack([1 - (position - below), position - below])


def _table(soc: Array, soc_axis: Array, current_A: Array, current_axis: Array) -> sparse.csr_array:
    """The matrix that takes a table's entries to its value at each row."""
    (row, down), (column, across) = _tents(soc, soc_axis), _tents(current_A, current_axis)
    index = row[:, :, None] * len(current_axis) + column[:, None, :]
    weights = down[:, :, None] * across[:, None, :]
    shape = len(soc), len(soc_axis) * len(current_axis)
    return sparse.csr_array(
        (weights.ravel(), index.ravel(), 4 * np.arange(len(soc) + 1)), shape=shape
    )


class Regressors:
    def __init__(
        self, test: Test, structure: Structure, capacity_Ah: float, most_rows: int
    ) -> None:
        self._test, self._structure = test, structure
        self._depth = (test.drawn_Ah - test.drawn_Ah.min()) / capacity_Ah  # below its fullest point
        self.rows, self.share = _thinned(test.data.current_A, most_rows)
        self.measured_V, self.current_A = (
            test.data.voltage_V[self.rows],
            test.data.current_A[self.rows],
        )
        self._h = functools.lru_cache(2)(self._hysteresis)
        self._tables = functools.lru_cache(2)(self._interpolators)

    def _hysteresis(self, rate: float) -> Array:
        start = np.array([start_hysteresis(self._test.soc)])
        return hysteresis.along(start, -self._depth[:, None], rate)[self.rows]

    def _interpolators(self, top_soc: float, stretch: float) -> list[Array | sparse.csr_array]:
        """From the unknowns to the OCV, the hysteresis magnitude, R0 and a pair's resistance."""
        s, soc, current_A = (
            self._structure,
            top_soc - stretch * self._depth,
            self._test.data.current_A,
        )
        kept_soc, kept_A = soc[self.rows], self.current_A
        rises = (kept_soc[:, None] - s.ocv_soc[:-1]) / np.diff(s.ocv_soc)
        magnitude = _table(kept_soc, s.ohm_soc, kept_A, np.zeros(1)).toarray()
        return [
            np.column_stack([np.ones(len(rises)), rises.clip(0, 1)]),
            magnitude if s.has_hysteresis else magnitude[:, :0],
            _table(kept_soc, s.ohm_soc, kept_A, s.r0_current_A).toarray(),
            _table(soc, s.ohm_soc, current_A, s.rc_current_A),
        ]

    def matrix(self, theta: Nonlinear, index: int, unknowns: Array | None = None) -> Array:
        """A column of volts for each linear unknown or, given their values, for each table."""
        s, data, temperature_C = self._structure, self._test.data, self._test.temperature_C
        *blocks, pair = self._tables(float(theta.top_soc[index]), float(theta.stretch[index]))
        blocks += [pair] * s.pairs
        if unknowns is not None:
            places = [s.ocv, s.magnitude, *s.tables]
            blocks = [block @ unknowns[at, None] for block, at in zip(blocks, places, strict=True)]
        ocv, magnitude, r0, *pairs = blocks
        h = self._h(theta.hysteresis_rate) if s.has_hysteresis else 0.0
        factor = arrhenius(theta.r0, temperature_C[self.rows], REFERENCE_C)
        columns = [ocv, magnitude * h, r0 * -(self.current_A * factor)[:, None]]
        factor = arrhenius(theta.rc, temperature_C, REFERENCE_C)
        stretched_s = np.diff(data.time_s) * (1 / factor[1:] + 1 / factor[:-1]) / 2
        drive = sparse.diags_array(-data.current_A * factor)
        for block, tau_s in zip(pairs, theta.tau_s, strict=True):
            columns.append(lagged(stretched_s / tau_s, drive @ block, self.rows))
        return np.concatenate(columns, axis=1)


def _thinned(current_A: Array, most: int) -> tuple[Array, Array]:
    """About `most` rows, denser just after the load changes, and the share that each stands for."""
    count = len(current_A)
    jumps = np.append(True, np.abs(np.diff(current_A)) > 0.1 * np.abs(current_A).max())
    since = np.arange(count) - np.maximum.accumulate(np.where(jumps, np.arange(count), 0))
    density = 1 / (since + 10) / np.sum(1 / (since + 10)) + 1 / count
    density = np.minimum(density * most / 2, 1) if count > most else np.ones(count)
    # The golden ratio picks evenly, yet cannot fall into step with a periodic load.
    rows = np.flatnonzero((np.arange(count) * 0.6180339887498949) % 1 < density)
    return rows, 1 / density[rows] / np.sum(1 / density[rows])
