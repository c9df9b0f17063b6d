"""Reading a cell's curves at an SOC, a current and a temperature."""

import bisect
from collections.abc import Callable, Sequence

import numpy as np

from lfp_spice.battery.curve import Curve
from lfp_spice.engines.reference.maths import ARRAYS, Maths, Value

Lookup = Callable[[Value, Value, Value], Value]


def lookup(curve: Curve, maths: Maths = ARRAYS) -> Lookup:
    """A constant comes back as a float, whatever the shape of the arguments."""
    if curve.polynomial:
        return lambda soc, *_: _horner(curve.polynomial, maths.minimum(maths.maximum(soc, 0), 1))
    axes = _axes_of(curve)
    if not axes:
        value = curve.grid.item()
        return lambda *_: value
    if axes == [0]:
        line = maths.line(curve.soc, curve.grid.ravel().tolist())
        return lambda soc, current_A, temperature_C: line(soc)
    grid = _Grid([curve], maths)
    return lambda *at: grid(*at)[0]


def lookups(curves: Sequence[Curve], maths: Maths) -> Lookup:
    """Several at once. Tables on one grid share the search."""
    if len({curve.axes for curve in curves}) == 1 and any(_axes_of(curves[0])):
        return _Grid(curves, maths)
    each = [lookup(curve, maths) for curve in curves]
    return lambda soc, current_A, temperature_C: [f(soc, current_A, temperature_C) for f in each]


def _axes_of(curve: Curve) -> list[int]:
    return [k for k, axis in enumerate(curve.axes) if len(axis) > 1]


def _horner(coefficients: Sequence[float], x: Value) -> Value:
    total = 0 * x
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


class _Grid:
    """Each box of the grid, and each beyond its edges, holds a + b*x + c*y + d*x*y and so on."""

    def __init__(self, curves: Sequence[Curve], maths: Maths) -> None:
        first, self._of_arrays = curves[0], maths is ARRAYS
        self._is_signed = first.signed
        axes = [(k, np.array(first.axes[k])) for k in _axes_of(first)]
        terms = np.array([[curve.grid.reshape([len(a) for _, a in axes]) for curve in curves]])
        for place, (_, axis) in enumerate(axes, 2):
            values = np.moveaxis(terms, place, -1)
            flat = np.zeros_like(values[..., :1])
            slopes = np.concatenate([flat, np.diff(values) / np.diff(axis), flat], axis=-1)
            origin = np.arange(-1, len(axis)).clip(0)
            both = np.concatenate([values[..., origin] - slopes * axis[origin], slopes])
            terms = np.moveaxis(both, -1, place)
        self._terms = np.ascontiguousarray(terms.reshape(len(terms), len(curves), -1))
        self._axes = [(k, axis if self._of_arrays else axis.tolist()) for k, axis in axes]

    def __call__(self, soc: Value, current_A: Value, temperature_C: Value) -> Value:
        at = soc, current_A if self._is_signed else abs(current_A), temperature_C
        box: Value = 0
        if self._of_arrays:
            for k, axis in self._axes:
                box = box * (len(axis) + 1) + axis.searchsorted(at[k])
            terms = self._terms.take(box, axis=2)
            for k, _ in reversed(self._axes):
                half = len(terms) // 2
                terms = terms[:half] + at[k] * terms[half:]
            return terms[0]
        products = [1.0]
        for k, axis in self._axes:
            box = box * (len(axis) + 1) + bisect.bisect(axis, at[k])
            products += [product * at[k] for product in products]
        return np.dot(products, self._terms[..., box]).tolist()
