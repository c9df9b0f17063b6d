"""The hysteresis state in closed form. It depends on the path of SOC alone, not on time."""

import functools
import itertools

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import HYSTERESIS_TAPER
from lfp_spice.engines.reference.maths import ARRAYS, FLOATS, Maths, Value


def slide(h: Value, push: Value, maths: Maths = ARRAYS) -> Value:
    """The state after a one-way change of SOC, where `push` is that change times the rate."""
    direction = maths.copysign(1.0, push)
    gap, travel = 1 - direction * h, abs(push)
    free = maths.minimum(maths.maximum(gap - HYSTERESIS_TAPER, 0), travel)
    return direction * (1 - (gap - free) * maths.exp((free - travel) / HYSTERESIS_TAPER))


def along(h: Array, soc: Array, rate: float) -> Array:
    """The state at every point of a path of shape (instants, cells), starting from `h`."""
    rising = np.diff(soc, axis=0) > 0
    starts = np.append(0, np.flatnonzero((rising[1:] != rising[:-1]).any(axis=1)) + 1)
    pushes = rate * np.diff(soc[starts], axis=0)
    if h.size == 1:  # a drive cycle turns thousands of times
        one = functools.partial(slide, maths=FLOATS)
        turns = itertools.accumulate(pushes[:, 0].tolist(), one, initial=h.item())
        at_starts = np.array(list(turns))[:, None]
    else:
        at_starts = np.array(list(itertools.accumulate(pushes, slide, initial=h)))
    run = np.searchsorted(starts, np.arange(len(soc)), side="right") - 1
    return np.asarray(slide(at_starts[run], rate * (soc - soc[starts[run]])))
