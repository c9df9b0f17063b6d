"""One repeat of a protocol, as the ageing laws see it."""

from typing import NamedTuple

import numpy as np
import rainflow

from lfp_spice.arrays import Array

DAY_S = 86400.0
_LEAST_SOC = 1e-7  # a smaller swing is a solver's round-off


class Cycles(NamedTuple):
    """A value for each cycle or half cycle. Cycles and C-rates refer to the new capacity."""

    efc: Array  # equivalent full cycles
    depth: Array
    charge_rate: Array  # of those that charge; otherwise zero
    rate: Array  # while it flows
    daily_rate: Array  # over the day around it, rests included
    degC: Array


class Stress(NamedTuple):
    time_s: Array  # from zero
    soc: Array
    degC: Array
    cycles: Cycles

    def mean(self, values: Array) -> float:
        """Over time."""
        return float(np.trapezoid(values, self.time_s) / self.time_s[-1])


def stress_of(time_s: Array, soc: Array, degC: Array, soh: float) -> Stress:
    time_s = time_s - time_s[0]
    return Stress(time_s, soc, degC, _cycles(time_s, soc, degC, soh))


def _cycles(time_s: Array, soc: Array, degC: Array, soh: float) -> Cycles:
    moved = np.diff(soc)
    travel = np.append(0, np.abs(moved).cumsum())
    rate = soh * 3600 * np.abs(moved) / np.maximum(np.diff(time_s), 1e-9)
    middle_s = (time_s[1:] + time_s[:-1]) / 2
    later, earlier = (_travel_at(middle_s + way * DAY_S / 2, time_s, travel) for way in (1, -1))
    daily_rate = soh * (later - earlier) / 24
    # From its top round to its top again, so that every cycle closes.
    order = np.roll(np.arange(len(moved)), -int(soc[:-1].argmax()))
    order = order[np.abs(moved[order]) > 0]
    along = np.append(0, np.abs(moved[order]).cumsum())
    path = np.append(0, moved[order].cumsum()).tolist()
    counted = list(rainflow.extract_cycles([*path, path[-1]]))
    found = np.array([cycle for cycle in counted if cycle[0] > _LEAST_SOC]).reshape(-1, 5)
    depth, _, count, first, last = found.T
    begin = along[first.astype(int)]
    end = along[last.astype(int).clip(max=len(order))] + depth * (count == 1)  # and its way back

    def means(values: Array) -> Array:
        """Of each cycle, weighted by the charge that moves."""
        total = np.append(0, (values * np.abs(moved))[order].cumsum())
        return np.asarray(
            (np.interp(end, along, total) - np.interp(begin, along, total)) / (end - begin)
        )

    charging = means(1.0 * (moved > 0))
    charge_rate = means(rate * (moved > 0)) / np.maximum(charging, 1e-3)
    middle_C = (degC[1:] + degC[:-1]) / 2
    return Cycles(
        soh * count * depth, depth, charge_rate, means(rate), means(daily_rate), means(middle_C)
    )


def _travel_at(when_s: Array, time_s: Array, travel: Array) -> Array:
    """As the protocol repeats."""
    repeats, within_s = np.divmod(when_s, time_s[-1])
    return np.asarray(repeats * travel[-1] + np.interp(within_s, time_s, travel))
