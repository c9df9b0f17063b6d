"""Array types, and the few whole-trace operations that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def rounded(values: Any, digits: int = 4) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in np.ravel(values))


def running_integral(time_s: Array, values: Array) -> Array:
    """The trapezoidal integral along the first axis, starting from zero."""
    half_s = np.diff(time_s).reshape(-1, *[1] * (values.ndim - 1)) / 2
    total = np.zeros(values.shape)
    np.cumsum(half_s * (values[1:] + values[:-1]), axis=0, out=total[1:])
    return total


def recurrence(keep: Array, add: Array, start: Array | float) -> Array:
    """Solve `y[i+1] = keep[i]*y[i] + add[i]` along the first axis, in log2(n) passes."""
    keep, y = keep.copy(), np.empty((len(add) + 1, *add.shape[1:]))
    y[0], y[1:] = start, add
    reach = 1
    while reach < len(y):
        y[reach:] += keep[reach - 1 :] * y[:-reach]
        keep[reach:] *= keep[:-reach]
        reach *= 2
    return y


def exponential_update(step_s: Array, drive: Array, decay: Array) -> tuple[Array, Array]:
    """`keep` and `add` such that y1 = keep*y0 + add, exact for a target that moves linearly.

    The equation is dy/dt = drive - decay*y. The first axis of `drive` and `decay` runs through
    the ends of the intervals.
    """
    lag = step_s * (decay[:-1] + decay[1:]) / 2
    lost = -np.expm1(-lag)
    late = np.where(lag < 1e-4, lag * (0.5 - lag / 6), 1 - lost / np.maximum(lag, 1e-4))
    target = drive / decay
    return 1 - lost, target[:-1] * (lost - late) + target[1:] * late
