"""Linear circuits as data: a cell at one operating point, and a battery's inductance."""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import RLPair


class Rung(NamedTuple):
    """A resistor and a capacitor in parallel."""

    ohm: Array
    farads: Array
    saturates: bool  # a large current would meet far less than this resistance


class Ladder(NamedTuple):
    """Parts in series. Each array has a value for each cell."""

    rested_V: Array
    ohm: Array
    rungs: list[Rung]
    V_per_As: Array  # the slope of the rested voltage, which is one over a capacitance

    def ohm_at(self, frequency_Hz: Array) -> Array:
        """A row for each frequency."""
        s = 2j * np.pi * frequency_Hz[:, None]
        rungs_ohm = sum(rung.ohm / (1 + s * rung.ohm * rung.farads) for rung in self.rungs)
        return np.asarray(self.ohm + rungs_ohm + self.V_per_As / s)


class Inductance(NamedTuple):
    """In series with a battery's positive terminal."""

    cells_H: float = 0.0
    rl: tuple[RLPair, ...] = ()
    leads_H: float = 0.0

    def __bool__(self) -> bool:
        return any(self)

    def ohm_at(self, frequency_Hz: Array) -> Array:
        s = 2j * np.pi * frequency_Hz
        pairs_ohm = sum(1 / (1 / pair.r_ohm + 1 / (s * pair.l_H)) for pair in self.rl)
        return np.asarray(s * (self.cells_H + self.leads_H) + pairs_ohm)
