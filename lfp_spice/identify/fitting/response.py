"""The model's voltage on one test, for many trials of the constants at once.

Arrays have the shape (trials, rows). A stage whose inputs are the same in all trials has one row
and is worked out once, so a derivative costs only the stages that its constant reaches.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import lapack

from lfp_spice.arrays import Array, running_integral
from lfp_spice.battery import typical
from lfp_spice.battery.cell import GAS_CONSTANT_J_PER_MOL_K, ZERO_CELSIUS_K
from lfp_spice.battery.ends import END_FACTOR, END_SOC
from lfp_spice.engines.reference import hysteresis
from lfp_spice.engines.reference.thevenin import lag_rate
from lfp_spice.identify.fitting import constants, priors
from lfp_spice.identify.fitting.constants import Constants
from lfp_spice.identify.fitting.evidence import Evidence

T = TypeVar("T")

# A test's own constants: its highest SOC; the logarithm of the survey's capacity over its own; its
# extra contact resistance over R0; and logarithms of the model's held current over the measured.
TOP, STRETCH, CONTACT, HELD = slice(0, 1), slice(1, 2), slice(2, 3), slice(3, None)


def lagged(spans: Array, target: Array) -> Array:
    """`target` through a first-order lag from zero. `spans` are the intervals in time constants."""
    spans = np.maximum(spans, 1e-12)
    lost = -np.expm1(-spans)
    late = 1 - lost / spans
    added = np.pad(target[:, :-1] * (lost - late) + target[:, 1:] * late, ((0, 0), (1, 0)))
    bands = np.zeros((len(spans), added.shape[1], 2))  # trials that differ in them go end to end
    bands[:, :-1, 1] = lost - 1
    columns = added.reshape(-1, bands.size // 2).T
    solved = lapack.dtbtrs(bands.reshape(-1, 2).T, columns, uplo="L", diag="U", overwrite_b=True)
    return np.asarray(solved[0].T.reshape(added.shape))


def table_at(soc: Array, axis: Array, values: Array) -> Array:
    """Either `soc` or `values` may differ between trials."""
    if len(values) == 1:
        return np.asarray(np.interp(soc, axis, values[0]))
    return np.array([np.interp(soc[0], axis, trial) for trial in values])


class Response:
    def __init__(
        self, test: Evidence, form: priors.Form, capacity_Ah: float, ohm: float, start_h: float
    ) -> None:
        self._test, self._form, self._rows = test, form, test.scored
        self._capacity_Ah, self._ohm, self._start_h = capacity_Ah, ohm, np.array([start_h])
        self._steps_s = np.diff(test.time_s)
        self.set_temperature(test.temperature_C)
        self._done: dict[tuple[object, ...], Any] = {}
        self._is_base = False

    def set_temperature(self, temperature_C: Array) -> None:
        colder = 1 / (temperature_C + ZERO_CELSIUS_K) - 1 / (typical.REFERENCE_C + ZERO_CELSIUS_K)
        self._colder_mol_per_J = colder[None] / GAS_CONSTANT_J_PER_MOL_K

    def voltage_V(self, c: Constants, own: Array, is_base: bool = False) -> Array:
        """At the scored rows. The stages of a base trial are kept for the trials around it."""
        if is_base:
            self._done, self._base = {}, (c, own)  # they stay alive, so their ids stay theirs
        self._is_base, form, stage = is_base, self._form, self._stage
        current_A, soc = stage(self._path, own)
        r0_cold, rc_cold, knees_cold = (
            stage(self._cold, c.get(f"{part} law")) for part in ("r0", "rc", "knees")
        )
        h = stage(self._h, c.get("hysteresis rate"))
        lags, factor = [], rc_cold
        if form.has_knees:
            for k in range(len(typical.LAGS)):
                lags.append(stage(self._lag, c[f"lag {k}"], soc, current_A, knees_cold))
            added = c["after charge"], c["after discharge"]
            factor = stage(self._factor, *added, soc, h, rc_cold, knees_cold)
        volts = stage(self._ocv_V, c["ocv level"], c["ocv rises"], soc, *lags)
        volts = volts - stage(self._r0_V, c["r0"], own, soc, current_A, r0_cold)
        if form.has_hysteresis:
            volts = volts + stage(self._hysteresis_V, c["hysteresis"], soc, h)
        for k in range(form.pairs):
            pair = c[f"tau {k}"], c[f"pair {k}"]
            pair_V = stage(self._pair_V, *pair, soc, current_A, factor)
            if form.has_saturation and k == form.pairs - 1:
                pair_V = stage(self._saturated_V, pair_V, c["saturation"])
            volts = volts - pair_V
        return np.asarray(volts)

    def _stage(self, work: Callable[..., T], *inputs: Array | None) -> T:
        key = (work.__name__, *map(id, inputs))
        result: T = self._done[key] if key in self._done else work(*inputs)
        if self._is_base:
            self._done[key] = result
        return result

    def _path(self, own: Array) -> tuple[Array, Array]:
        """The current and the SOC. In a hold the voltage is given, and the current is ours."""
        test = self._test
        current_A, depth_Ah = test.current_A[None], test.depth_Ah[None]
        if len(test.tents):
            extra_A = current_A * np.expm1(own[:, HELD] @ test.tents)
            depth_Ah = depth_Ah + running_integral(test.time_s, extra_A.T).T / 3600
            current_A = current_A + extra_A
        per_Ah = np.exp(own[:, STRETCH]) / self._capacity_Ah
        return current_A, own[:, TOP] - depth_Ah * per_Ah

    def _cold(self, law: Array | None) -> Array:
        if law is None:
            return np.ones(self._colder_mol_per_J.shape)
        floor = priors.fraction(law[:, 1:])
        return np.asarray(floor + (1 - floor) * np.exp(np.exp(law[:, :1]) * self._colder_mol_per_J))

    def _h(self, rate: Array | None) -> Array:
        if rate is None:
            return np.zeros(self._colder_mol_per_J.shape)
        path = -self._test.depth_Ah[:, None] / self._capacity_Ah
        return hysteresis.along(self._start_h, path, float(np.exp(rate.item()))).T

    def _slowed(self, target: Array, log_tau: Array, factor: Array) -> Array:
        """A lag whose time constant and settled value both grow by `factor`."""
        eased_s = self._steps_s * (1 / factor[:, 1:] + 1 / factor[:, :-1]) / 2
        return lagged(eased_s / np.exp(log_tau), target * factor)[:, self._rows]

    def _lag(self, lag: Array, soc: Array, current_A: Array, cold: Array) -> Array:
        pace = lag_rate(current_A / self._form.rated_Ah, priors.fraction(lag[:, 4:]))
        depth = table_at(soc, typical.LAG_SOC, constants.lag_depths(lag))
        return self._slowed(depth * pace, lag[:, :1], cold)

    def _factor(
        self, charged: Array, discharged: Array, soc: Array, h: Array, rc: Array, knees: Array
    ) -> Array:
        added = (1 + h) / 2 * table_at(1 - soc, typical.ADDED_SOC, np.exp(charged))
        added = added + (1 - h) / 2 * table_at(soc, typical.ADDED_SOC, np.exp(discharged))
        return np.asarray(rc + knees * added)

    def _ocv_V(self, level_V: Array, rises: Array, soc: Array, *lags: Array) -> Array:
        surface = soc[:, self._rows] - sum(lags)
        inside_V = table_at(surface, typical.OCV_SOC, constants.ocv_V(level_V, rises))
        return np.asarray(inside_V * np.interp(surface, END_SOC, END_FACTOR))

    def _r0_V(self, r0: Array, own: Array, soc: Array, current_A: Array, cold: Array) -> Array:
        ohm = table_at(soc[:, self._rows], priors.OHM_SOC, np.exp(r0)) * cold[:, self._rows]
        return np.asarray(current_A[:, self._rows] * (ohm + self._ohm * own[:, CONTACT]))

    def _hysteresis_V(self, block: Array, soc: Array, h: Array) -> Array:
        magnitude_V = constants.hysteresis_V(self._form, block)
        at_V = table_at(soc[:, self._rows], typical.HYSTERESIS_SOC, magnitude_V)
        return np.asarray(at_V * h[:, self._rows])

    def _saturated_V(self, volts: Array, saturation: Array) -> Array:
        return np.asarray(np.exp(saturation) * np.arcsinh(volts / np.exp(saturation)))

    def _pair_V(self, tau: Array, ohm: Array, soc: Array, current_A: Array, factor: Array) -> Array:
        return self._slowed(current_A * table_at(soc, priors.OHM_SOC, np.exp(ohm)), tau, factor)
