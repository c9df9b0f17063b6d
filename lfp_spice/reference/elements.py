"""The values of each model's circuit elements, for whole arrays of cells and instants."""

from collections.abc import Callable
from typing import Protocol

from lfp_spice.arrays import Array
from lfp_spice.cell.model import Cell, LynchCell
from lfp_spice.reference.lynch import LynchElements
from lfp_spice.reference.thevenin import TheveninElements


class Elements(Protocol):
    pair_count: int
    saturations_V: dict[int, float]  # by the index of the pair
    is_linear: bool  # the series resistance does not depend on the current
    has_feedback: bool  # the rate of SOC depends on SOC

    def ocv_V(self, soc: Array, temperature_C: Array | float) -> Array: ...

    def soc_per_As(
        self, soc: Array, current_A: Array, temperature_C: Array | float
    ) -> Array | float: ...

    def series_ohm(self, soc: Array, temperature_C: Array | float) -> Callable[[Array], Array]:
        """The resistance as a function of current, which the network solve calls repeatedly."""

    def pairs(
        self, soc: Array, temperature_C: Array | float, current_A: Array, h: Array | float
    ) -> list[tuple[Array, Array | float]]:
        """The resistance and capacitance of each RC pair."""

    def lags(
        self, soc: Array, temperature_C: Array | float, c_rate: Array
    ) -> list[tuple[Array, Array | float]]:
        """The drive and the decay of each lag of the surface SOC."""


def elements_of(cell: Cell) -> Elements:
    return LynchElements(cell) if isinstance(cell, LynchCell) else TheveninElements(cell)
