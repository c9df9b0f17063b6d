"""The state equations of every cell in a pack.

A state has the shape (variables, instants, cells). Each variable obeys
`dy/dt = drive - decay*y`, which both integrators build on.
"""

from collections.abc import Callable

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.model import HYSTERESIS_TAPER, ZERO_CELSIUS_K
from lfp_spice.engine.contract import Start
from lfp_spice.reference.elements import elements_of
from lfp_spice.reference.thevenin import Lookup


class Dynamics:
    """The variables: SOC, the RC voltages, then any lags of SOC, temperature and hysteresis."""

    def __init__(self, start: Start) -> None:
        pack, cell = start.pack, start.pack.cell
        self.pack, self.ambient_C, self.elements = pack, start.ambient_C, elements_of(cell)
        self._thermal, self.hysteresis = cell.thermal, cell.hysteresis
        self._magnitude = Lookup(cell.hysteresis.magnitude_V) if cell.hysteresis else None
        self.pairs = slice(1, 1 + self.elements.pair_count)
        self.lags = slice(self.pairs.stop, self.pairs.stop + len(cell.lags))
        self.relaxing = slice(1, self.lags.stop + bool(cell.thermal))  # all but SOC and hysteresis
        self.is_thermal, self._has_lags = bool(cell.thermal), bool(cell.lags)
        entropic = cell.thermal and cell.thermal.entropic_V_per_K
        self._entropic = Lookup(entropic) if entropic else None
        rested: list[Array | float] = [np.clip(pack.start_soc(start.soc), 0, 1)]
        rested += [0.0] * (self.lags.stop - 1)
        rested += [start.ambient_C] * self.is_thermal + [start.hysteresis] * bool(cell.hysteresis)
        self.initial = np.array(np.broadcast_arrays(*rested))[:, None, :]
        # The error that each variable may take on in one step.
        tolerance = [2e-7] + [2e-6] * self.elements.pair_count + [2e-7] * len(cell.lags)
        tolerance += [1e-4] * self.is_thermal + [2e-5] * bool(cell.hysteresis)
        self.tolerance = np.array(tolerance)[:, None, None]
        self.fastest_s, self.soc_bends = cell.fastest_s, np.array(cell.soc_bends)
        self.smallest_As = 3600 * cell.usable_Ah * float(pack.scales.capacity.min())
        self._soc_gain = -1 / pack.scales.capacity
        self._rated_Ah = cell.rated_Ah * pack.scales.capacity
        if cell.thermal:
            cooling = np.maximum(pack.scales.cooling, 1e-9)  # keeps the steady state finite
            self._cooling_W_per_K = cooling / cell.thermal.resistance_K_per_W
            neighbours = self._neighbour_sum(np.ones((1, pack.size)))
            self._loss_W_per_K = self._cooling_W_per_K + pack.coupling_W_per_K * neighbours

    def temperature_C(self, state: Array) -> Array | float:
        return state[self.lags.stop] if self.is_thermal else self.ambient_C

    def _felt_C(self, state: Array) -> Array | float:
        """The temperature at which the parameters are read."""
        return state[self.lags.stop] if self._thermal and self._thermal.feedback else self.ambient_C

    def ocv_V(self, state: Array) -> Array:
        ocv_V = self.elements.ocv_V(state[0], self._felt_C(state))
        return ocv_V + self._hysteresis_V(state) if self._magnitude else ocv_V

    def _hysteresis_V(self, state: Array) -> Array:
        assert self._magnitude
        return np.asarray(self._magnitude(state[0], 0.0, self._felt_C(state)) * state[-1])

    def polarisation_V(self, state: Array) -> Array:
        """How far the cell stands below its OCV the instant that its current stops."""
        pairs_V: Array = np.add.reduce(self._pairs_V(state))
        return pairs_V + self._lag_V(state) if self._has_lags else pairs_V

    def _pairs_V(self, state: Array) -> Array:
        volts = state[self.pairs].copy() if self.elements.saturations_V else state[self.pairs]
        for k, knee_V in self.elements.saturations_V.items():
            volts[k] = knee_V * np.arcsinh(volts[k] / knee_V)
        return volts

    def _lag_V(self, state: Array) -> Array:
        surface = state[0] - np.add.reduce(state[self.lags])
        ocv_V, temperature_C = self.elements.ocv_V, self._felt_C(state)
        return np.subtract(ocv_V(state[0], temperature_C), ocv_V(surface, temperature_C))

    def series_ohm(self, state: Array) -> Callable[[Array], Array]:
        ohm = self.elements.series_ohm(state[0], self._felt_C(state))
        return lambda current_A: ohm(current_A) * self.pack.scales.resistance

    def voltage_V(self, state: Array, current_A: Array) -> Array:
        drop_V: Array = self.polarisation_V(state) + current_A * self.series_ohm(state)(current_A)
        return np.subtract(self.ocv_V(state), drop_V)

    def soc_rate(self, state: Array, current_A: Array) -> Array:
        soc_per_As = self.elements.soc_per_As(state[0], current_A, self._felt_C(state))
        return np.multiply(current_A, soc_per_As * self._soc_gain)

    def relaxation(self, state: Array, current_A: Array) -> tuple[Array, Array]:
        """The drive and the decay of every variable."""
        drive, decay = np.empty(state.shape), np.zeros(state.shape)
        drive[0] = self.soc_rate(state, current_A)
        temperature_C, h = self._felt_C(state), state[-1] if self.hysteresis else 0.0
        pairs = self.elements.pairs(state[0], temperature_C, current_A, h)
        pair_ohms = [r_ohm * self.pack.scales.resistance for r_ohm, _ in pairs]
        for k, (r_ohm, (_, c_F)) in enumerate(zip(pair_ohms, pairs, strict=True), 1):
            drive[k], decay[k] = current_A / c_F, 1 / (r_ohm * c_F)
        if self._has_lags:
            lags = self.elements.lags(state[0], temperature_C, current_A / self._rated_Ah)
            for k, lag in enumerate(lags, self.lags.start):
                drive[k], decay[k] = lag
        if self._thermal:
            k = self.lags.stop
            heat_W = self._heat_W(state, current_A, pair_ohms)
            heat_W = heat_W + self._cooling_W_per_K * self.ambient_C
            if self.pack.coupling_W_per_K:
                heat_W = heat_W + self.pack.coupling_W_per_K * self._neighbour_sum(state[k])
            drive[k] = heat_W / self._thermal.heat_capacity_J_per_K
            decay[k] = self._loss_W_per_K / self._thermal.heat_capacity_J_per_K
        if self.hysteresis:
            push = self.hysteresis.rate * drive[0]
            tapering = np.sign(push) * state[-1] > 1 - HYSTERESIS_TAPER
            drive[-1] = np.where(tapering, push / HYSTERESIS_TAPER, push)
            decay[-1] = np.abs(drive[-1]) * tapering
        return drive, decay

    def _heat_W(self, state: Array, current_A: Array, pair_ohms: list[Array]) -> Array:
        """Every loss, and the reversible heat."""
        volts: Array = current_A * self.series_ohm(state)(current_A)
        if self._has_lags:
            volts = volts + self._lag_V(state)
        if self._magnitude:
            volts = volts - self._hysteresis_V(state)
        if self._entropic:
            degC = self.temperature_C(state)
            volts = volts - self._entropic(state[0], 0.0, self._felt_C(state)) * (
                degC + ZERO_CELSIUS_K
            )
        heat_W: Array = current_A * volts
        for pair_V, own_V, r_ohm in zip(
            self._pairs_V(state), state[self.pairs], pair_ohms, strict=True
        ):
            heat_W = heat_W + pair_V * own_V / r_ohm
        return heat_W

    def _neighbour_sum(self, values: Array) -> Array:
        grid = values.reshape(-1, self.pack.series, self.pack.parallel)
        total = np.zeros(grid.shape)
        total[:, 1:] += grid[:, :-1]
        total[:, :-1] += grid[:, 1:]
        total[:, :, 1:] += grid[:, :, :-1]
        total[:, :, :-1] += grid[:, :, 1:]
        return total.reshape(values.shape)
