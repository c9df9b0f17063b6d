"""Element values of the Thevenin cell."""

from collections.abc import Callable

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.curve import Curve
from lfp_spice.cell.ends import END_FACTOR, END_SOC, with_ends
from lfp_spice.cell.model import (
    COLDEST_C,
    GAS_CONSTANT_J_PER_MOL_K,
    LAG_LINEAR_C_RATE,
    ZERO_CELSIUS_K,
    Arrhenius,
    TheveninCell,
)


class Lookup:
    """Evaluates a `Curve`."""

    def __init__(self, curve: Curve) -> None:
        self._polynomial, self._is_signed = curve.polynomial, curve.signed
        self._flat = np.zeros(0) if curve.polynomial else curve.grid.ravel()
        self._axes = [(k, np.array(axis)) for k, axis in enumerate(curve.axes) if len(axis) > 1]
        self._by_current = len(curve.current_A) > 1

    def __call__(
        self, soc: Array, current_A: Array | float = 0.0, temperature_C: Array | float = 25.0
    ) -> Array:
        if self._polynomial:
            return np.polyval(self._polynomial, np.minimum(np.maximum(soc, 0.0), 1.0))
        if not self._axes:
            return self._flat
        if self._by_current and not self._is_signed:
            current_A = np.abs(current_A)
        at = soc, current_A, temperature_C
        if len(self._axes) == 1:
            return np.asarray(np.interp(at[self._axes[0][0]], self._axes[0][1], self._flat))
        corner: Array | int = 0
        stride, ways = 1, []
        for k, axis in reversed(self._axes):
            index, along = _locate(at[k], axis)
            corner = corner + stride * index
            ways.append((stride, along))
            stride *= len(axis)
        return self._blend(corner, ways)

    def _blend(self, corner: Array | int, ways: list[tuple[int, Array]]) -> Array:
        """Linear along each axis in turn."""
        if not ways:
            return np.asarray(self._flat[corner])
        (stride, along), *others = ways
        near, far = self._blend(corner, others), self._blend(corner + stride, others)
        return np.asarray(near + along * (far - near))


def _locate(x: Array | float, axis: Array) -> tuple[Array, Array]:
    """The interval that each x falls in, and how far along it."""
    position = np.interp(x, axis, np.arange(len(axis), dtype=float))
    index = np.fmin(position, len(axis) - 2).astype(int)
    return index, position - index


def arrhenius(law: Arrhenius, temperature_C: Array | float, reference_C: float) -> Array:
    kelvin = np.maximum(temperature_C, COLDEST_C) + ZERO_CELSIUS_K
    colder_per_K = 1 / kelvin - 1 / (reference_C + ZERO_CELSIUS_K)
    exponent = law.activation_J_per_mol / GAS_CONSTANT_J_PER_MOL_K * colder_per_K
    return np.asarray(law.floor + (1 - law.floor) * np.exp(exponent))


def lag_rate(c_rate: Array, exponent: Array | float) -> Array:
    """What drives the lags: 1 at 1C, linear around zero, and a power of the rate above."""
    size = (np.abs(c_rate) + LAG_LINEAR_C_RATE) / (1 + LAG_LINEAR_C_RATE)
    return np.asarray(c_rate * size ** (exponent - 1))


class TheveninElements:
    def __init__(self, cell: TheveninCell) -> None:
        self._cell, self._factor = cell, cell.temperature_factor
        self._ocv, self._r0, self._capacity = map(
            Lookup, (cell.ocv_V, cell.r0_ohm, cell.capacity_Ah)
        )
        self._ocv_table = with_ends(cell.ocv_V)
        self._pairs = [
            (Lookup(pair.r_ohm), Lookup(storage), pair.tau_s is not None)
            for pair in cell.rc
            if (storage := pair.c_F or pair.tau_s)
        ]
        self._lags = [(Lookup(lag.soc_at_1C), lag) for lag in cell.lags]
        knees = cell.knees
        self._added = knees and (Lookup(knees.after_charge), Lookup(knees.after_discharge))
        self.pair_count = len(cell.rc)
        self.saturations_V = {k: p.saturation_V for k, p in enumerate(cell.rc) if p.saturation_V}
        self.is_linear = len(cell.r0_ohm.current_A) < 2
        self.has_feedback = bool(cell.capacity_Ah.soc or cell.capacity_Ah.polynomial)

    def ocv_V(self, soc: Array, temperature_C: Array | float) -> Array:
        if self._ocv_table:
            return np.asarray(np.interp(soc, *self._ocv_table))
        return np.asarray(self._ocv(soc, 0.0, temperature_C) * np.interp(soc, END_SOC, END_FACTOR))

    def soc_per_As(self, soc: Array, current_A: Array, temperature_C: Array | float) -> Array:
        return self._cell.efficiency / 3600 / self._capacity(soc, current_A, temperature_C)

    def series_ohm(self, soc: Array, temperature_C: Array | float) -> Callable[[Array], Array]:
        if not self._factor:
            return lambda current_A: self._r0(soc, current_A, temperature_C)
        factor = arrhenius(self._factor.r0, temperature_C, self._factor.reference_C)
        return lambda current_A: self._r0(soc, current_A, temperature_C) * factor

    def pairs(
        self, soc: Array, temperature_C: Array | float, current_A: Array, h: Array | float
    ) -> list[tuple[Array, Array | float]]:
        pairs: list[tuple[Array, Array | float]] = []
        for resistance, storage, is_time_constant in self._pairs:
            r_ohm, value = (curve(soc, current_A, temperature_C) for curve in (resistance, storage))
            pairs.append((r_ohm, value / r_ohm if is_time_constant else value))
        if not (self._factor or self._added):
            return pairs
        law = self._factor
        factor = arrhenius(law.rc, temperature_C, law.reference_C) if law else np.ones(1)
        if self._added:
            charged, discharged = (curve(soc, 0.0, temperature_C) for curve in self._added)
            added = ((1 + h) * charged + (1 - h) * discharged) / 2
            factor = factor + added * self._knee_factor(temperature_C)
        return [(r_ohm * factor, c_F) for r_ohm, c_F in pairs]

    def lags(
        self, soc: Array, temperature_C: Array | float, c_rate: Array
    ) -> list[tuple[Array, Array | float]]:
        factor = self._knee_factor(temperature_C)
        return [
            (
                depth(soc, 0.0, temperature_C) * lag_rate(c_rate, lag.rate_exponent) / lag.tau_s,
                1 / (factor * lag.tau_s),
            )
            for depth, lag in self._lags
        ]

    def _knee_factor(self, temperature_C: Array | float) -> Array | float:
        law = self._factor
        return arrhenius(law.knees or law.rc, temperature_C, law.reference_C) if law else 1.0
