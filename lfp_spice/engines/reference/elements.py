"""The values of each model's circuit elements."""

from typing import Protocol

from lfp_spice.battery.cell import Cell, LynchCell
from lfp_spice.engines.reference.lynch import LynchElements
from lfp_spice.engines.reference.maths import ARRAYS, Function, Maths, Value
from lfp_spice.engines.reference.thevenin import TheveninElements


class Elements(Protocol):
    """`scale` multiplies the resistances."""

    pair_count: int
    saturations_V: dict[int, float]  # by the index of the pair
    is_linear: bool  # the series resistance does not depend on the current
    has_feedback: bool  # the rate of SOC depends on SOC

    def ocv_V(self, soc: Value, temperature_C: Value) -> Value: ...

    def soc_per_As(self, soc: Value, current_A: Value, temperature_C: Value) -> Value: ...

    def series_ohm(self, soc: Value, temperature_C: Value, scale: Value = 1.0) -> Function:
        """The resistance as a function of current, which the network solve calls repeatedly."""

    def pairs(
        self, soc: Value, temperature_C: Value, current_A: Value, h: Value, scale: Value = 1.0
    ) -> list[tuple[Value, Value]]:
        """The resistance and capacitance of each RC pair."""

    def lags(self, soc: Value, temperature_C: Value, c_rate: Value) -> list[tuple[Value, Value]]:
        """The drive and the decay of each lag of the surface SOC."""


def elements_of(cell: Cell, maths: Maths = ARRAYS) -> Elements:
    if isinstance(cell, LynchCell):
        return LynchElements(cell, maths)
    return TheveninElements(cell, maths)
