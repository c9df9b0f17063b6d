"""The state equations of every cell in a pack.

A state is an array of shape (variables, instants, cells), or for one cell a list of floats.
Each variable obeys `dy/dt = drive - decay*y`, which all the integrators build on.
"""

import copy

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import DRAIN_FADE_SOC, HYSTERESIS_TAPER, MONTH_S, ZERO_CELSIUS_K
from lfp_spice.battery.start import Start
from lfp_spice.engines.reference.elements import elements_of
from lfp_spice.engines.reference.maths import ARRAYS, Maths, Value
from lfp_spice.engines.reference.tables import lookup

Term = tuple[Value, Value]  # a variable's drive and its decay

# The error that each variable may carry. Each is worth some tens of microvolts: on a knee, under
# a heavy load in the cold, or across the widest hysteresis.
_SOC, _LAG, _PAIR_V, _KELVIN, _HYSTERESIS = 1e-6, 5e-6, 2e-5, 7e-4, 2e-4


class Dynamics:
    """The variables: SOC, the RC voltages, then any lags of SOC, temperature and hysteresis."""

    def __init__(self, start: Start, maths: Maths = ARRAYS) -> None:
        pack, cell, scales = start.pack, start.pack.cell, start.pack.scales
        self.pack, self.maths, self.elements = pack, maths, elements_of(cell, maths)
        self.ambient_C: Value = start.ambient_C
        self.short_S: Array | None = None  # across each cell
        self.thermal, self.hysteresis = cell.thermal, cell.hysteresis
        self.magnitude = cell.hysteresis and lookup(cell.hysteresis.magnitude_V, maths)
        entropic = cell.thermal and cell.thermal.entropic_V_per_K
        self.entropic = entropic and lookup(entropic, maths)

        self.pairs = slice(1, 1 + self.elements.pair_count)
        self.lags = slice(self.pairs.stop, self.pairs.stop + len(cell.lags))
        self.relaxing = slice(1, self.lags.stop + bool(cell.thermal))  # all but SOC and hysteresis
        variables: list[tuple[Value, float]] = [(np.clip(pack.start_soc(start.soc), 0, 1), _SOC)]
        variables += [(0.0, _PAIR_V)] * self.elements.pair_count + [(0.0, _LAG)] * len(cell.lags)
        variables += [(start.cells_C, _KELVIN)] * bool(cell.thermal)
        variables += [(start.hysteresis, _HYSTERESIS)] * bool(cell.hysteresis)
        rested, tolerance = zip(*variables, strict=True)
        self.initial = np.array(np.broadcast_arrays(*rested))[:, None, :]
        self.tolerance = np.array(tolerance)[:, None, None]

        self.fastest_s, self.soc_bends = cell.fastest_s, np.array(cell.soc_bends)
        self.smallest_As = 3600 * cell.usable_Ah * float(scales.capacity.min())
        self.drains = bool(scales.self_discharge_per_month.any())
        self.drain_per_s = _alike(scales.self_discharge_per_month / MONTH_S)
        self.capacity_scale, self.resistance_scale = map(_alike, scales[:2])
        if cell.thermal:
            self.J_per_K = cell.thermal.heat_capacity_J_per_K
            cooling = np.maximum(scales.cooling, 1e-9)  # keeps the steady state finite
            self.cooling_W_per_K = _alike(cooling / cell.thermal.resistance_K_per_W)
            sideways = pack.coupling_W_per_K * self.neighbour_sum(np.ones(pack.size))
            self.loss_W_per_K = self.cooling_W_per_K + _alike(sideways)
            self.fastest_s = min(self.fastest_s, self.J_per_K / np.max(self.loss_W_per_K))

    def under(self, ambient_C: Value, short_S: Array | None) -> "Dynamics":
        """The same cells in other surroundings. The ambient may be a column, by instant."""
        other = copy.copy(self)
        other.ambient_C, other.short_S = ambient_C, short_S
        return other

    def temperature_C(self, state: Value) -> Value:
        return state[self.lags.stop] if self.thermal else self.ambient_C

    def felt_C(self, state: Value) -> Value:
        """The temperature at which the parameters are read."""
        return state[self.lags.stop] if self.thermal and self.thermal.feedback else self.ambient_C

    def soc_rate(self, state: Value, current_A: Value) -> Value:
        soc_per_As = self.elements.soc_per_As(state[0], current_A, self.felt_C(state))
        rate = current_A * (-soc_per_As / self.capacity_scale)
        if not self.drains:
            return rate
        fade = self.maths.minimum(self.maths.maximum(state[0] / DRAIN_FADE_SOC, 0), 1)
        return rate - self.drain_per_s * fade

    def lagging(self, state: Value, current_A: Value) -> tuple[list[Term], list[Value]]:
        """The terms of the pairs and the lags, and the pairs' resistances."""
        soc, degC, h = state[0], self.felt_C(state), state[-1] if self.hysteresis else 0.0
        pairs = self.elements.pairs(soc, degC, current_A, h, self.resistance_scale)
        terms = [(current_A / c_F, 1 / (r_ohm * c_F)) for r_ohm, c_F in pairs]
        if self.lags.stop > self.lags.start:
            c_rate = current_A / (self.pack.cell.rated_Ah * self.capacity_scale)
            terms += self.elements.lags(soc, degC, c_rate)
        return terms, [r_ohm for r_ohm, _ in pairs]

    def neighbour_sum(self, values: Array) -> Array:
        grid = values.reshape(-1, self.pack.series, self.pack.parallel)
        total = np.zeros(grid.shape)
        total[:, 1:] += grid[:, :-1]
        total[:, :-1] += grid[:, 1:]
        total[:, :, 1:] += grid[:, :, :-1]
        total[:, :, :-1] += grid[:, :, 1:]
        return total.reshape(values.shape)


class Cells:
    """The cells in a state: each is `emf_V` behind `ohm(current_A)`."""

    def __init__(self, dynamics: Dynamics, state: Value) -> None:
        self.dynamics, self.state = dynamics, state
        elements, soc = dynamics.elements, state[0]
        degC = self._felt_C = dynamics.felt_C(state)
        mean_V = self.ocv_V = self._source_V = elements.ocv_V(soc, degC)
        if len(lags := state[dynamics.lags]):
            self._source_V = elements.ocv_V(soc - sum(lags), degC)
        if dynamics.magnitude:
            shift_V = dynamics.magnitude(soc, 0.0, degC) * state[-1]
            self.ocv_V, self._source_V = mean_V + shift_V, self._source_V + shift_V
        self._mean_V, self._pairs_V = mean_V, list(state[dynamics.pairs])
        for k, knee_V in elements.saturations_V.items():
            self._pairs_V[k] = knee_V * dynamics.maths.asinh(self._pairs_V[k] / knee_V)
        self.emf_V = self._source_V - sum(self._pairs_V)
        self.ohm = elements.series_ohm(soc, degC, dynamics.resistance_scale)

    def voltage_V(self, current_A: Value) -> Value:
        return self.emf_V - current_A * self.ohm(current_A)

    def terms(self, current_A: Value) -> list[Term]:
        """Of every variable."""
        dynamics, state = self.dynamics, self.state
        soc_rate = dynamics.soc_rate(state, current_A)
        lagging, pair_ohms = dynamics.lagging(state, current_A)
        terms = [(soc_rate, 0.0), *lagging]
        if dynamics.thermal:
            terms.append(self.warming(current_A, pair_ohms))
        if dynamics.hysteresis:
            push = dynamics.hysteresis.rate * soc_rate
            tapering = dynamics.maths.copysign(1.0, push) * state[-1] > 1 - HYSTERESIS_TAPER
            drive = push * (1 + tapering * (1 / HYSTERESIS_TAPER - 1))
            terms.append((drive, abs(drive) * tapering))
        return terms

    def relaxation(self, current_A: Array) -> tuple[Array, Array]:
        return stacked(self.terms(current_A), self.state.shape[1:])

    def warming(self, current_A: Value, pair_ohms: list[Value]) -> Term:
        """The term of the temperature: every loss, the reversible heat, and the surroundings."""
        dynamics, state = self.dynamics, self.state
        volts = current_A * self.ohm(current_A) + (self._mean_V - self._source_V)
        if dynamics.entropic:
            kelvin = dynamics.temperature_C(state) + ZERO_CELSIUS_K
            volts = volts - dynamics.entropic(state[0], 0.0, self._felt_C) * kelvin
        heat_W = current_A * volts + dynamics.cooling_W_per_K * dynamics.ambient_C
        for k, r_ohm in enumerate(pair_ohms):
            heat_W = heat_W + self._pairs_V[k] * state[k + 1] / r_ohm
        if dynamics.short_S is not None:
            heat_W = heat_W + dynamics.short_S * self.voltage_V(current_A) ** 2
        if (coupling := dynamics.pack.coupling_W_per_K) and dynamics.pack.size > 1:
            heat_W = heat_W + coupling * dynamics.neighbour_sum(dynamics.temperature_C(state))
        return heat_W / dynamics.J_per_K, dynamics.loss_W_per_K / dynamics.J_per_K


def stacked(terms: list[Term], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The drives and the decays, each as one array."""
    drive, decay = np.empty((2, len(terms), *shape))
    for k, term in enumerate(terms):
        drive[k], decay[k] = term
    return drive, decay


def _alike(values: Array) -> Value:
    """One float for cells that are all alike, which spares an operation on arrays."""
    return values.item(0) if (values == values.item(0)).all() else values
