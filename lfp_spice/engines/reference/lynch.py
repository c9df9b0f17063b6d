"""Element values of the Lynch cell. Equation numbers are the paper's."""

from lfp_spice.battery.cell import COLDEST_C, LynchCell, LynchResistance
from lfp_spice.battery.ends import END_FACTOR, END_SOC
from lfp_spice.engines.reference.maths import ARRAYS, Function, Maths, Value


class LynchElements:
    pair_count = 1
    is_linear = False
    has_feedback = False

    def __init__(self, cell: LynchCell, maths: Maths = ARRAYS) -> None:
        self._cell, self._maths = cell, maths
        self._ends = maths.line(END_SOC, END_FACTOR)
        self._bulk_V = maths.line((0.0, 1.0), cell.bulk_range_V)  # equation 13
        self.saturations_V: dict[int, float] = {}

    def ocv_V(self, soc: Value, temperature_C: Value) -> Value:
        """Equation 12, with the low-SOC exponential subtracted."""
        k, vb, exp = self._cell.ocv, self._bulk_V(soc), self._maths.exp
        square = vb * vb
        knees_V = k.kg1_V * exp(k.km1_per_V * vb) - k.kg0_V * exp(-k.km0_per_V * vb)
        return (k.vn_V + vb * (1 + square * (k.k3 + k.k5 * square)) + knees_V) * self._ends(soc)

    def soc_per_As(self, soc: Value, current_A: Value, temperature_C: Value) -> Value:
        return 1 / (3600 * self._cell.capacity_Ah)

    def series_ohm(self, soc: Value, temperature_C: Value, scale: Value = 1.0) -> Function:
        return self._resistance(self._cell.rs, soc, temperature_C, scale)

    def pairs(
        self, soc: Value, temperature_C: Value, current_A: Value, h: Value, scale: Value = 1.0
    ) -> list[tuple[Value, Value]]:
        ohm = self._resistance(self._cell.rp, soc, temperature_C, scale)
        return [(ohm(current_A), self._cell.cp_F)]

    def lags(self, soc: Value, temperature_C: Value, c_rate: Value) -> list[tuple[Value, Value]]:
        return []

    def _resistance(self, k: LynchResistance, soc: Value, degC: Value, scale: Value) -> Function:
        """Equations 4 to 10."""
        t, vb, maths = self._cell.temperature_factor, self._bulk_V(soc), self._maths
        factor = scale * (t.kn * maths.exp(t.kt_per_K * maths.maximum(degC, COLDEST_C)) + t.km)
        near_empty = maths.exp((k.kx0_V - vb) * k.ke0_per_V)
        near_full = maths.exp((vb - k.kx1_V) * k.ke1_per_V)

        def ohm(current_A: Value) -> Value:
            d = 0.5 + 0.5 * maths.tanh(current_A / self._cell.direction_width_A)
            by_current = k.rb_ohm * (1 + k.kg * (abs(current_A) + k.ky_A) ** k.kz) + k.rbd_ohm * d
            by_soc = 1 + (k.kc0 + (k.kd0 - k.kc0) * d) * near_empty
            by_soc = by_soc * (1 + (k.kc1 + (k.kd1 - k.kc1) * d) * near_full)
            return by_current * factor * by_soc

        return ohm
