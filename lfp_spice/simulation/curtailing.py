"""A profile 'within limits': at a limit the load is cut back, as by an inverter, and goes on."""

import math

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.pack import Pack
from lfp_spice.engines.contract import Load
from lfp_spice.protocol.step import Mode

_KEPT_SHARE = 0.8  # of the load, each time that a voltage or the greatest power is reached
_LEAST_C_RATE = 0.01  # below this, an inverter stops
_COOLING_S = 300.0  # the pause of a pack that is too hot
_WINDOW = 500  # knots sent at once, so that a long profile's cost stays linear


class Curtailer:
    def __init__(self, demand: Load, pack: Pack) -> None:
        self._demand = demand
        volts = pack.series * pack.cell.min_voltage_V if demand.mode is Mode.POWER else 1.0
        self._least = _LEAST_C_RATE * pack.rated_Ah * volts
        self._cap: float | None = None  # on the size of the load, while it keeps `_sign`
        self._sign, self._lift_s = 1.0, math.inf
        self.due_s = 0.0  # when the load must be planned again
        self.lost_Wh = {1.0: 0.0, -1.0: 0.0}  # not served, and not stored

    def load(self, time_s: float) -> Load:
        """What to apply from now until `due_s`."""
        demand = self._demand
        first = min(int(demand.knots_s.searchsorted(time_s, "right")), len(demand.knots_s) - 1) - 1
        rows = slice(first, first + _WINDOW)
        climate = None if demand.ambient_C is None else demand.ambient_C[rows]
        window = Load(demand.mode, demand.knots_s[rows], demand.values[rows], 0.0, climate)
        if self._cap is not None and time_s < self._lift_s:
            times_s, excess = self._excess(time_s, window.knots_s[-1])
            if (ended := excess <= 0).any():
                i = max(int(ended.argmax()), 1)
                met_s = (
                    np.interp(0, excess[[i, i - 1]], times_s[[i, i - 1]])
                    if excess[0] > 0
                    else time_s
                )
                self._lift_s = min(self._lift_s, demand.edge_end_s(float(met_s)))
        if self._cap is None or time_s >= self._lift_s:
            self._cap, self.due_s = None, float(window.knots_s[-1])
            return window
        self.due_s = min(float(window.knots_s[-1]), self._lift_s)
        return window._replace(values=np.full(len(window.values), self._sign * self._cap))

    def cut_back(self, time_s: float, reason: str) -> bool:
        """Answer a limit. False if there is no load left to cut."""
        wanted = float(np.interp(time_s, self._demand.knots_s, self._demand.values))
        size = abs(wanted) if self._cap is None else min(abs(wanted), self._cap)
        can_taper = reason.endswith(("voltage", "power limit")) and size > self._least
        self._cap, self._sign = _KEPT_SHARE * size * can_taper, math.copysign(1.0, wanted)
        self._lift_s = time_s + _COOLING_S if reason == "too hot" else math.inf
        self.due_s = time_s
        return size > 0

    def account(self, from_s: float, to_s: float, mean_V: float) -> None:
        """A current that was withheld counts at the pack's voltage."""
        if self._cap is not None and to_s > from_s:
            times_s, excess = self._excess(from_s, to_s)
            volts = 1.0 if self._demand.mode is Mode.POWER else mean_V
            self.lost_Wh[self._sign] += volts * float(np.trapezoid(excess.clip(0), times_s)) / 3600

    def _excess(self, from_s: float, to_s: float) -> tuple[Array, Array]:
        knots_s = self._demand.knots_s
        first, past = knots_s.searchsorted(from_s, "right"), knots_s.searchsorted(to_s)
        times_s = np.concatenate([[from_s], knots_s[first:past], [to_s]])
        rows = slice(max(first - 1, 0), past + 1)
        wanted = np.interp(times_s, knots_s[rows], self._demand.values[rows])
        return times_s, self._sign * wanted - (self._cap or 0.0)
