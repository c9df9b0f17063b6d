"""The hysteresis state in closed form. It depends on the path of SOC alone, not on time."""

import itertools
import math

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.model import HYSTERESIS_TAPER


def slide(h: Array, push: Array) -> Array:
    """The state after a one-way change of SOC, where `push` is that change times the rate."""
    direction = np.where(push < 0, -1.0, 1.0)
    gap, travel = 1 - direction * h, np.abs(push)
    free = np.minimum(np.maximum(gap - HYSTERESIS_TAPER, 0), travel)
    moved: Array = direction * (1 - (gap - free) * np.exp((free - travel) / HYSTERESIS_TAPER))
    return moved


def _slide_one(h: float, push: float) -> float:
    direction = math.copysign(1, push)
    gap = 1 - direction * h
    free = min(max(gap - HYSTERESIS_TAPER, 0), abs(push))
    return direction * (1 - (gap - free) * math.exp((free - abs(push)) / HYSTERESIS_TAPER))


def along(h: Array, soc: Array, rate: float) -> Array:
    """The state at every point of a path of shape (instants, cells), starting from `h`."""
    rising = np.diff(soc, axis=0) > 0
    starts = np.append(0, np.flatnonzero((rising[1:] != rising[:-1]).any(axis=1)) + 1)
    pushes = rate * np.diff(soc[starts], axis=0)
    if h.size == 1:  # a drive cycle turns thousands of times, and plain floats are far quicker
        turns = itertools.accumulate(pushes[:, 0].tolist(), _slide_one, initial=h.item())
        at_starts = np.array(list(turns))[:, None]
    else:
        at_starts = np.array(list(itertools.accumulate(pushes, slide, initial=h)))
    run = np.searchsorted(starts, np.arange(len(soc)), side="right") - 1
    return slide(at_starts[run], rate * (soc - soc[starts[run]]))
