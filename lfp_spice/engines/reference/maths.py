"""The equations are written once, and run on arrays or on plain floats.

numpy takes a microsecond for any operation, however small. For one cell at one instant, floats
are ten times quicker.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

Value = Any  # a float, or an array of them
Function = Callable[[Value], Value]


class Maths(NamedTuple):
    exp: Function
    tanh: Function
    asinh: Function
    copysign: Callable[[Value, Value], Value]
    minimum: Callable[[Value, Value], Value]
    maximum: Callable[[Value, Value], Value]
    line: Callable[[Sequence[float], Sequence[float]], Function]  # through points, flat outside


def _line_of_arrays(axis: Sequence[float], values: Sequence[float]) -> Function:
    points = np.array(axis, dtype=float), np.array(values, dtype=float)
    return lambda x: np.interp(x, *points)


def _line_of_floats(axis: Sequence[float], values: Sequence[float]) -> Function:
    xs, ys = list(map(float, axis)), list(map(float, values))
    slopes = [0.0, *(np.diff(ys) / np.diff(xs)).tolist(), 0.0]
    pieces = list(zip([xs[0], *xs], [ys[0], *ys], slopes, strict=True))

    def at(x: float) -> Value:
        start, value, slope = pieces[bisect.bisect(xs, x)]
        return value + slope * (x - start)

    return at


ARRAYS = Maths(np.exp, np.tanh, np.arcsinh, np.copysign, np.minimum, np.maximum, _line_of_arrays)
FLOATS = Maths(math.exp, math.tanh, math.asinh, math.copysign, min, max, _line_of_floats)
