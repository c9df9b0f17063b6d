"""Element values of the Thevenin cell."""

from lfp_spice.battery.cell import (
    COLDEST_C,
    GAS_CONSTANT_J_PER_MOL_K,
    LAG_LINEAR_C_RATE,
    ZERO_CELSIUS_K,
    Arrhenius,
    TheveninCell,
)
from lfp_spice.battery.ends import END_FACTOR, END_SOC, with_ends
from lfp_spice.engines.reference.maths import ARRAYS, Function, Maths, Value
from lfp_spice.engines.reference.tables import lookup, lookups


def arrhenius(law: Arrhenius, reference_C: float, maths: Maths) -> Function:
    """The factor as a function of temperature."""
    scale_K, floor = law.activation_J_per_mol / GAS_CONSTANT_J_PER_MOL_K, law.floor
    offset, exp, maximum = scale_K / (reference_C + ZERO_CELSIUS_K), maths.exp, maths.maximum
    return lambda degC: (
        floor + (1 - floor) * exp(scale_K / (maximum(degC, COLDEST_C) + ZERO_CELSIUS_K) - offset)
    )


def lag_rate(c_rate: Value, exponent: Value) -> Value:
    """What drives the lags: 1 at 1C, linear around zero, and a power of the rate above."""
    size = (abs(c_rate) + LAG_LINEAR_C_RATE) / (1 + LAG_LINEAR_C_RATE)
    return c_rate * size ** (exponent - 1)


class TheveninElements:
    def __init__(self, cell: TheveninCell, maths: Maths = ARRAYS) -> None:
        self._cell = cell
        self._r0, self._capacity = lookup(cell.r0_ohm, maths), lookup(cell.capacity_Ah, maths)
        table = with_ends(cell.ocv_V)
        self._ocv = None if table else lookup(cell.ocv_V, maths)
        self._ends = maths.line(*(a.tolist() for a in table) if table else (END_SOC, END_FACTOR))
        self._pair_ohms = lookups([pair.r_ohm for pair in cell.rc], maths)
        self._storage = lookups([s for pair in cell.rc if (s := pair.c_F or pair.tau_s)], maths)
        self._is_timed = [pair.tau_s is not None for pair in cell.rc]
        self._lags = [(lookup(lag.soc_at_1C, maths), lag) for lag in cell.lags]
        knees, law = cell.knees, cell.temperature_factor
        self._added = knees and lookups([knees.after_charge, knees.after_discharge], maths)
        factors: list[Function] = [lambda degC: 1.0] * 3
        if law:
            laws = law.r0, law.rc, law.knees or law.rc
            factors = [arrhenius(each, law.reference_C, maths) for each in laws]
        self._r0_factor, self._rc_factor, self._knee_factor = factors
        self.pair_count = len(cell.rc)
        self.saturations_V = {k: p.saturation_V for k, p in enumerate(cell.rc) if p.saturation_V}
        self.is_linear = len(cell.r0_ohm.current_A) < 2
        self.has_feedback = bool(cell.capacity_Ah.soc or cell.capacity_Ah.polynomial)

    def ocv_V(self, soc: Value, temperature_C: Value) -> Value:
        if self._ocv:
            return self._ocv(soc, 0.0, temperature_C) * self._ends(soc)
        return self._ends(soc)

    def soc_per_As(self, soc: Value, current_A: Value, temperature_C: Value) -> Value:
        return self._cell.efficiency / 3600 / self._capacity(soc, current_A, temperature_C)

    def series_ohm(self, soc: Value, temperature_C: Value, scale: Value = 1.0) -> Function:
        factor = self._r0_factor(temperature_C) * scale
        if self.is_linear:
            ohm = self._r0(soc, 0.0, temperature_C) * factor
            return lambda current_A: ohm
        return lambda current_A: self._r0(soc, current_A, temperature_C) * factor

    def pairs(
        self, soc: Value, temperature_C: Value, current_A: Value, h: Value, scale: Value = 1.0
    ) -> list[tuple[Value, Value]]:
        factor = self._rc_factor(temperature_C)
        if self._added:
            charged, discharged = self._added(soc, 0.0, temperature_C)
            added = (charged + discharged + h * (charged - discharged)) / 2
            factor = factor + added * self._knee_factor(temperature_C)
        at, factor = (soc, current_A, temperature_C), factor * scale
        return [
            (r_ohm * factor, stored / r_ohm if is_timed else stored)
            for r_ohm, stored, is_timed in zip(
                self._pair_ohms(*at), self._storage(*at), self._is_timed, strict=True
            )
        ]

    def lags(self, soc: Value, temperature_C: Value, c_rate: Value) -> list[tuple[Value, Value]]:
        ease = 1 / self._knee_factor(temperature_C)
        return [
            (
                depth(soc, 0.0, temperature_C) * lag_rate(c_rate, lag.rate_exponent) / lag.tau_s,
                ease / lag.tau_s,
            )
            for depth, lag in self._lags
        ]
