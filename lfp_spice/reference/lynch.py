"""Element values of the Lynch cell. Equation numbers are the paper's."""

from collections.abc import Callable

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.ends import END_FACTOR, END_SOC
from lfp_spice.cell.model import COLDEST_C, LynchCell, LynchResistance


class LynchElements:
    pair_count = 1
    is_linear = False
    has_feedback = False

    def __init__(self, cell: LynchCell) -> None:
        self._cell = cell
        self.saturations_V: dict[int, float] = {}

    def _bulk_V(self, soc: Array) -> Array:
        """Equation 13."""
        cell = self._cell
        stored_Ah: Array = cell.capacity_Ah * np.minimum(np.maximum(soc, 0.0), 1.0)
        return (stored_Ah - cell.ocv.peak_Ah) * (3600 / cell.ocv.cb_F)

    def ocv_V(self, soc: Array, temperature_C: Array | float) -> Array:
        """Equation 12, with the low-SOC exponential subtracted."""
        k, vb = self._cell.ocv, self._bulk_V(soc)
        square = vb * vb
        knees_V: Array = k.kg1_V * np.exp(k.km1_per_V * vb) - k.kg0_V * np.exp(-k.km0_per_V * vb)
        float_V = k.vn_V + vb * (1 + square * (k.k3 + k.k5 * square)) + knees_V
        return np.asarray(float_V * np.interp(soc, END_SOC, END_FACTOR))

    def soc_per_As(self, soc: Array, current_A: Array, temperature_C: Array | float) -> float:
        return 1 / (3600 * self._cell.capacity_Ah)

    def series_ohm(self, soc: Array, temperature_C: Array | float) -> Callable[[Array], Array]:
        return self._resistance(self._cell.rs, soc, temperature_C)

    def pairs(
        self, soc: Array, temperature_C: Array | float, current_A: Array, h: Array | float
    ) -> list[tuple[Array, Array | float]]:
        return [(self._resistance(self._cell.rp, soc, temperature_C)(current_A), self._cell.cp_F)]

    def lags(
        self, soc: Array, temperature_C: Array | float, c_rate: Array
    ) -> list[tuple[Array, Array | float]]:
        return []

    def _resistance(
        self, k: LynchResistance, soc: Array, temperature_C: Array | float
    ) -> Callable[[Array], Array]:
        """Equations 4 to 10."""
        t, vb = self._cell.temperature_factor, self._bulk_V(soc)
        by_temperature = t.kn * np.exp(t.kt_per_K * np.maximum(temperature_C, COLDEST_C)) + t.km
        near_empty = np.exp((k.kx0_V - vb) * k.ke0_per_V)
        near_full = np.exp((vb - k.kx1_V) * k.ke1_per_V)

        def ohm(current_A: Array) -> Array:
            d = 0.5 + 0.5 * np.tanh(current_A / self._cell.direction_width_A)
            by_current = (
                k.rb_ohm * (1 + k.kg * (np.abs(current_A) + k.ky_A) ** k.kz) + k.rbd_ohm * d
            )
            by_soc = 1 + (k.kc0 + (k.kd0 - k.kc0) * d) * near_empty
            by_soc = by_soc * (1 + (k.kc1 + (k.kd1 - k.kc1) * d) * near_full)
            return np.asarray(by_current * by_temperature * by_soc)

        return ohm
