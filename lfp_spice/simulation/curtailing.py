"""A profile 'within limits': at a limit the load is cut back, as by an inverter, and goes on."""

import math

import numpy as np

from lfp_spice.arrays import Array, positive_area
from lfp_spice.battery.pack import Pack
from lfp_spice.engines.contract import Load
from lfp_spice.protocol.step import Mode

_KEPT_SHARE = 0.8  # of the load, each time that a voltage or the greatest power is reached
_KEPT_ON_A_KNEE, _KNEE_SOC = 0.4, 0.03  # so near an end, a gentle cut would last for seconds
_LEAST_C_RATE = 0.01  # below this, an inverter stops
_LAST_SOC = 0.01  # and so it does this near to an end, where there is next to nothing to gain
_COOLING_S = 300.0  # the pause of a pack that is too hot
_WINDOW = 500  # knots sent at once, so that a long profile's cost stays linear
DISCHARGE, CHARGE = 1.0, -1.0


class Curtailer:
    def __init__(self, demand: Load, pack: Pack) -> None:
        self._demand = demand
        volts = pack.series * pack.cell.min_voltage_V if demand.mode is Mode.POWER else 1.0
        self._least = _LEAST_C_RATE * pack.rated_Ah * volts
        self._cap: float | None = None  # on the size of the load, while it keeps `_way`
        self._way = DISCHARGE
        self._lift_s = math.inf
        self.due_s = 0.0  # when the load must be planned again
        self.withheld = {DISCHARGE: 0.0, CHARGE: 0.0}  # in the profile's unit, times seconds
        self.withheld_Wh = {DISCHARGE: 0.0, CHARGE: 0.0}

    def load(self, time_s: float) -> Load:
        """What to apply from now until `due_s`."""
        demand = self._demand
        first = min(int(demand.knots_s.searchsorted(time_s, "right")), len(demand.knots_s) - 1) - 1
        rows = slice(first, first + _WINDOW)
        climate = None if demand.ambient_C is None else demand.ambient_C[rows]
        window = Load(demand.mode, demand.knots_s[rows], demand.values[rows], 0.0, climate)
        self.due_s = float(window.knots_s[-1])
        if self._cap is not None and time_s < self._lift_s:
            self._lift_s = min(self._lift_s, self._asks_less_s(time_s, self.due_s))
        if self._cap is None or time_s >= self._lift_s:
            self._cap = None
            return window
        self.due_s = min(self.due_s, self._lift_s)
        return window._replace(values=np.full(len(window.values), self._way * self._cap))

    def cut_back(self, time_s: float, reason: str, cell_soc: Array) -> bool:
        """Answer a limit. False if there is no load left to cut."""
        wanted = float(np.interp(time_s, self._demand.knots_s, self._demand.values))
        size = abs(wanted) if self._cap is None else min(abs(wanted), self._cap)
        room_soc = cell_soc.min() if wanted > 0 else 1 - cell_soc.max()
        is_worth_it = size > self._least and room_soc > _LAST_SOC
        can_taper = is_worth_it and reason.endswith(("voltage", "power limit"))
        kept_share = _KEPT_SHARE if room_soc > _KNEE_SOC else _KEPT_ON_A_KNEE
        self._cap = kept_share * size if can_taper else 0.0
        self._way = math.copysign(1.0, wanted)
        self._lift_s = time_s + _COOLING_S if reason == "too hot" else math.inf
        self.due_s = time_s
        return size > 0

    def account(self, from_s: float, to_s: float, mean_V: float) -> None:
        """A current that was withheld counts at the pack's voltage."""
        if self._cap is not None and to_s > from_s:
            amount = positive_area(*self._excess(from_s, to_s))
            volts = 1.0 if self._demand.mode is Mode.POWER else mean_V
            self.withheld[self._way] += amount
            self.withheld_Wh[self._way] += volts * amount / 3600

    def _asks_less_s(self, from_s: float, to_s: float) -> float:
        """When the profile first falls to the cap, or turns round."""
        times_s, excess = self._excess(from_s, to_s)
        if excess[0] <= 0:
            return self._demand.edge_end_s(from_s)
        if excess.min() > 0:
            return math.inf
        i = int((excess <= 0).argmax())
        met_s = np.interp(0, excess[[i, i - 1]], times_s[[i, i - 1]])
        later_s = math.nextafter(times_s[i - 1], math.inf)  # or time would stand still at an edge
        return self._demand.edge_end_s(max(float(met_s), later_s))

    def _excess(self, from_s: float, to_s: float) -> tuple[Array, Array]:
        knots_s = self._demand.knots_s
        first, past = knots_s.searchsorted(from_s, "right"), knots_s.searchsorted(to_s)
        times_s = np.concatenate([[from_s], knots_s[first:past], [to_s]])
        rows = slice(max(first - 1, 0), past + 1)
        wanted = np.interp(times_s, knots_s[rows], self._demand.values[rows])
        return times_s, self._way * wanted - (self._cap or 0.0)
