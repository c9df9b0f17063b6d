"""The shape of the model to fit: its tables' axes, its unknowns, and what keeps them smooth."""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.fitting.survey import Survey

REFERENCE_C = 25.0

_OCV_ENDS = np.array([0, 0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08])
_OCV_SOC = np.concatenate([_OCV_ENDS, np.linspace(0.1, 0.9, 33), 1 - _OCV_ENDS[::-1]])
_OHM_SOC = np.array([0, 0.02, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.98, 1])


class Nonlinear(NamedTuple):
    """The unknowns that the voltage is not linear in."""

    tau_s: Array
    hysteresis_rate: float
    r0_activation_J_per_mol: float
    rc_activation_J_per_mol: float
    soc: Array  # at the start of each test


class Structure:
    """The linear unknowns, in order: the OCV (with hysteresis, each of its two branches) as a
    first value and rises, then a table of R0 and one for each RC pair. All have lower bounds."""

    def __init__(self, survey: Survey, pairs: int, hysteresis: bool | None) -> None:
        tests, capacity_Ah = survey.tests, survey.capacity_Ah
        self.pairs, self.ohm = pairs, survey.typical_ohm
        self.ocv_soc, self.ohm_soc = (_covering(axis, survey.soc_range) for axis in (_OCV_SOC, _OHM_SOC))
        discharged = max((t.drawn_Ah - np.minimum.accumulate(t.drawn_Ah)).max() for t in tests)
        charged = max((np.maximum.accumulate(t.drawn_Ah) - t.drawn_Ah).max() for t in tests)
        both_ways = min(charged, discharged) > 0.3 * max(charged, discharged)
        self.has_hysteresis = bool(both_ways) if hysteresis is None else hysteresis
        self.has_temperatures = bool(np.ptp([test.ambient_C for test in tests]) >= 8)

        current_A = np.concatenate([test.data.current_A for test in tests])
        sides = [_levels_A(sign * current_A, capacity_Ah) for sign in (-1, 1)]
        self.rc_current_A = np.concatenate([-sides[0][::-1], sides[1]])
        # R0 differs by direction alone, so that its drop always rises with the current.
        self.r0_current_A = np.concatenate([-sides[0][:1], sides[1][:1]])
        sizes = [len(self.ocv_soc)] * (1 + self.has_hysteresis)
        sizes += [len(self.ohm_soc) * len(axis) for axis in self.current_axes]
        blocks = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.branches, self.tables = blocks[: -pairs - 1], blocks[-pairs - 1 :]
        self.size = sum(sizes)

    @property
    def current_axes(self) -> list[Array]:
        return [self.r0_current_A] + [self.rc_current_A] * self.pairs

    def lower_bounds(self) -> Array:
        lower = np.full(self.size, 0.002 * self.ohm)
        lower[self.tables[0]] = 0.2 * self.ohm
        for branch in self.branches:  # a slope of at least 2 mV over the whole range
            lower[branch] = np.append(0.1, 2e-3 * np.diff(self.ocv_soc))
        return lower

    def roughness(self) -> Array:
        """Rows that are of order 1 where a table changes by as much as is plausible."""
        unknowns, rows = np.eye(self.size), []
        soc = self.ocv_soc
        # Curves and resistances may change ever faster towards empty and full.
        calm = np.minimum(np.minimum(soc, 1 - soc) / 0.15, 1) ** 2 + 1e-3
        for branch in self.branches:
            slope = unknowns[branch][1:] / np.diff(soc)[:, None]
            rows.append(np.diff(slope, axis=0) * calm[1:-1, None] ** 2 / 1.0)
        if self.has_hysteresis:
            gap = unknowns[self.branches[1]] - unknowns[self.branches[0]]
            rows += [gap[1:] * calm[1:, None] / 0.02, gap.sum(axis=0, keepdims=True) / 0.5]
        middle = (self.ohm_soc[1:] + self.ohm_soc[:-1]) / 2
        calm = np.interp(middle, soc, calm)[:, None, None]
        for table in self.tables:
            ohm = unknowns[table].reshape(len(self.ohm_soc), -1, self.size) / self.ohm
            rows += [np.diff(ohm, axis=0) * calm, np.diff(ohm, axis=1) / 4, ohm / 200]
        return np.concatenate([block.reshape(-1, self.size) for block in rows])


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
    count = int(np.clip(1 + np.log(high_A / low_A) / np.log(3), 1, 3))
    return np.array([float(f"{level:.2g}") for level in np.geomspace(low_A, high_A, count)])
