"""The shape of the model to fit: its tables' axes, its unknowns, and what keeps them smooth."""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.model import Arrhenius
from lfp_spice.fitting.survey import Survey

REFERENCE_C = 25.0

_OCV_ENDS = np.array([0, 0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08])
_OCV_SOC = np.concatenate([_OCV_ENDS, np.linspace(0.1, 0.9, 33), 1 - _OCV_ENDS[::-1]])
_OHM_SOC = np.array([0, 0.02, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.98, 1])


class Nonlinear(NamedTuple):
    """The unknowns that the voltage is not linear in."""

    tau_s: Array
    hysteresis_rate: float
    r0: Arrhenius
    rc: Arrhenius
    top_soc: Array  # the highest that each test reaches
    stretch: Array  # the cell's capacity over that seen in each test


class Structure:
    """The linear unknowns, in order: the OCV as a first value and rises, the hysteresis magnitude,
    then a table of R0 and one for each RC pair. All have lower bounds."""

    def __init__(self, survey: Survey, pairs: int, hysteresis: bool | None) -> None:
        tests, capacity_Ah = survey.tests, survey.capacity_Ah
        self.pairs, self.ohm = pairs, survey.typical_ohm
        self.ocv_soc, self.ohm_soc = (
            _covering(axis, survey.soc_range) for axis in (_OCV_SOC, _OHM_SOC)
        )
        discharged = max((t.drawn_Ah - np.minimum.accumulate(t.drawn_Ah)).max() for t in tests)
        charged = max((np.maximum.accumulate(t.drawn_Ah) - t.drawn_Ah).max() for t in tests)
        both_ways = min(charged, discharged) > 0.3 * max(charged, discharged)
        self.has_hysteresis = bool(both_ways) if hysteresis is None else hysteresis
        self.has_temperatures = bool(np.ptp(np.concatenate([t.temperature_C for t in tests])) >= 5)

        current_A = np.concatenate([test.data.current_A for test in tests])
        sides = [_levels_A(sign * current_A, capacity_Ah) for sign in (-1, 1)]
        self.rc_current_A = np.concatenate([-sides[0][::-1], sides[1]])
        # R0 differs by direction alone, so that its drop always rises with the current.
        self.r0_current_A = np.concatenate([-sides[0][:1], sides[1][:1]])
        sizes = [len(self.ocv_soc), len(self.ohm_soc) * self.has_hysteresis]
        sizes += [len(self.ohm_soc) * len(axis) for axis in self.current_axes]
        blocks = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.ocv, self.magnitude, *self.tables = blocks
        self.size = sum(sizes)

    @property
    def current_axes(self) -> list[Array]:
        return [self.r0_current_A] + [self.rc_current_A] * self.pairs

    def lower_bounds(self, so_far: Array | None = None) -> Array:
        """Given a first solution, no pair's resistance may collapse below its usual level.

        At a fixed time constant that would swell its capacitance, and so create energy and heat.
        """
        lower = np.full(self.size, 0.01 * self.ohm)
        lower[self.tables[0]] = 0.3 * self.ohm
        lower[self.ocv] = np.append(0.1, 2e-3 * np.diff(self.ocv_soc))  # rising by 2 mV at least
        lower[self.magnitude] = 0
        if so_far is None:
            return lower
        for table in self.tables[1:]:
            ohm = so_far[table].reshape(len(self.ohm_soc), -1)
            least = np.full(ohm.shape, max(0.01 * self.ohm, 0.3 * np.median(ohm)))
            if (knee := int(self.ohm_soc.searchsorted(0.15))) < len(ohm):  # nor fall towards empty
                least[:knee] = np.maximum(least[:knee], 0.7 * ohm[knee])
            lower[table] = least.ravel()
        return lower

    def branch_rises(self) -> Array:
        """Rows for the rise of the charge and discharge branches over each OCV interval, in V."""
        if not self.has_hysteresis:
            return np.empty((0, self.size))
        unknowns = np.eye(self.size)
        tents = [np.interp(self.ocv_soc, self.ohm_soc, row) for row in np.eye(len(self.ohm_soc))]
        widening = np.diff(np.array(tents).T, axis=0) @ unknowns[self.magnitude]
        return np.concatenate([unknowns[self.ocv][1:] + side * widening for side in (1, -1)])

    def roughness(self) -> tuple[Array, list[Array]]:
        """Rows that are of order 1 where a table changes by as much as is plausible.

        The second part holds each resistance's changes with SOC, which may prove far smaller.
        """
        unknowns, soc = np.eye(self.size), self.ocv_soc
        slope = unknowns[self.ocv][1:] / np.diff(soc)[:, None]
        rows = [np.diff(slope, axis=0) * np.maximum(_calm(soc[1:-1, None]) ** 4, 1e-6)]
        middles = (self.ohm_soc[1:] + self.ohm_soc[:-1]) / 2
        at, between = (np.maximum(_calm(s) ** 2, 0.3)[:, None] for s in (self.ohm_soc, middles))
        if self.has_hysteresis:
            magnitude = unknowns[self.magnitude]
            rows += [np.diff(magnitude, axis=0) * between / 0.01, magnitude]
        by_soc = []
        for table in self.tables:
            ohm = unknowns[table].reshape(len(self.ohm_soc), -1, self.size) / self.ohm
            levels = np.sqrt(ohm.shape[1])
            rows.append(0.03 * ohm * at[:, None] / levels)  # keeps a slow pair from posing as OCV
            ohm = ohm * (4 if table is self.tables[0] else 1)  # R0 varies least
            change = np.diff(ohm, axis=0) * between[:, None]
            rows += [np.diff(change, axis=1), np.diff(ohm, axis=1) / 4]
            by_soc.append(change.reshape(-1, self.size) / levels)
        return np.concatenate([block.reshape(-1, self.size) for block in rows]), by_soc


def _calm(soc: Array) -> Array:
    """1 on the plateau, falling to 0 at empty and full, where everything changes fast."""
    return np.interp(soc, [0, 0.15, 0.85, 1], [0, 1, 1, 0])


def _covering(axis: Array, soc_range: tuple[float, float]) -> Array:
    low, high = soc_range
    inside = axis[(axis > low + 1e-3) & (axis < high - 1e-3)]
    return np.concatenate([[low], inside, [max(high, low + 1e-6)]]).round(6)


def _levels_A(current_A: Array, capacity_Ah: float) -> Array:
    """The points of the current axis in one direction: none, one, or a low and a high one."""
    flowing_A = current_A[current_A > 0.005 * np.abs(current_A).max()]
    if len(flowing_A) < 10:
        return np.empty(0)
    low_A, high_A = np.quantile(flowing_A, [0.05, 0.995])
    low_A = max(low_A, min(0.2 * capacity_Ah, 0.2 * high_A))
    count = int(np.clip(1 + np.log(high_A / low_A) / np.log(3), 1, 2))
    return np.array([float(f"{level:.2g}") for level in np.geomspace(low_A, high_A, count)])
