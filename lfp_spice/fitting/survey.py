"""A first look at the tests: whether they can be fitted, the capacity, and where each starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lfp_spice.arrays import Array, running_integral
from lfp_spice.cell import typical
from lfp_spice.errors import InputError
from lfp_spice.fitting.chemistry import objection
from lfp_spice.measurement.landmarks import landmarks
from lfp_spice.measurement.reader import LEAST_CURVE_ROWS, Measurement

SLOW = "slow OCV test"

_BINS = 200
_EMPTY_V, _FULL_V = 2.55, 3.59  # a cycler that went this far meant to empty or fill the cell
_RUNAWAY_V = 0.1  # over the last 1 % of the charge; less is mostly resistance
_KNEE_V = 0.08  # a rise this large over the last 3 % of the charge marks an end of the cell
_PLATEAU_V, _PROMPT_S = (2.9, 3.45), 5.0  # off the plateau, a slower step shows mostly the OCV
_TELLING_C_RATE = 0.05  # a smaller change of current moves the voltage by a few millivolts
_TELLING_SPAN_K = 5.0
_INSTANT_SHARE = 0.6  # of the resistance under a lasting load, in the typical cell


@dataclass(eq=False)
class Test:
    data: Measurement
    ambient_C: float
    stated_soc: float | None
    soc: float = 1.0  # at its start

    def __post_init__(self) -> None:
        self.drawn_Ah = running_integral(self.data.time_s, self.data.current_A) / 3600
        self.depth_Ah = self.drawn_Ah - self.drawn_Ah.min()  # below its fullest point
        # A run starts at its ambient, so any difference at the start is taken as the sensor's.
        logged_C = self.data.temperature_C
        rise_K = 0 * self.drawn_Ah if logged_C is None else logged_C - np.median(logged_C[:5])
        self.temperature_C = self.ambient_C + rise_K

    @property
    def starts_full(self) -> bool:
        """A constant-current discharge is taken to, since its voltage cannot tell."""
        return self.data.is_steady and self.drawn_Ah[-1] > 0 and self.stated_soc is None

    def kind(self, capacity_Ah: float) -> str:
        """What sort of test this is, for the report."""
        current_A = self.data.current_A
        peak_A = np.abs(current_A).max()
        jumps = np.abs(np.diff(current_A)) > 0.1 * peak_A
        if peak_A < 0.11 * capacity_Ah:
            return SLOW if peak_A else "rest"
        if jumps.sum() > 6:
            return "dynamic test" if jumps.mean() > 0.02 else "pulse test"
        return "charge" if self.drawn_Ah.max() < 0.05 * capacity_Ah else "discharge"


@dataclass
class Survey:
    tests: Sequence[Test]
    capacity_Ah: float
    typical_ohm: float
    notes: list[str]
    is_capacity_stated: bool
    objection: str | None  # why this is not one LFP cell
    is_capacity_fixed: bool = True  # or else the fit may move it

    @property
    def is_lfp(self) -> bool:
        return self.objection is None

    @property
    def is_soc_stated(self) -> bool:
        return any(test.stated_soc is not None for test in self.tests)

    @cached_property
    def widest(self) -> Test:
        return _widest(self.tests)

    @cached_property
    def emf_curve(self) -> tuple[Array, Array]:
        return _emf_curve(self.widest, self.typical_ohm)

    @property
    def sees_knees(self) -> tuple[bool, bool]:
        """Whether the widest test runs into the knee at full, and the one at empty."""
        knees_V = _knees_V(*self.emf_curve)
        top_V, bottom_V = self.emf_curve[1][[0, -1]]
        return bool(top_V > knees_V[0] + _KNEE_V), bool(bottom_V < knees_V[1] - _KNEE_V)

    def soc(self, test: Test) -> Array:
        return test.soc - test.drawn_Ah / self.capacity_Ah

    @property
    def soc_range(self) -> tuple[float, float]:
        soc = np.concatenate([self.soc(test) for test in self.tests]).clip(0, 1)
        return float(soc.min()), float(soc.max())

    @property
    def span_K(self) -> float:
        return float(np.ptp(np.concatenate([test.temperature_C for test in self.tests])))

    @property
    def shows_temperature(self) -> bool:
        return self.span_K >= _TELLING_SPAN_K

    @property
    def goes_both_ways(self) -> bool:
        drawn_Ah = [test.drawn_Ah for test in self.tests]
        discharged = max((Ah - np.minimum.accumulate(Ah)).max() for Ah in drawn_Ah)
        charged = max((np.maximum.accumulate(Ah) - Ah).max() for Ah in drawn_Ah)
        return bool(min(charged, discharged) > 0.3 * max(charged, discharged))

    @cached_property
    def _plateau_A(self) -> list[Array]:
        """The currents of each stay away from the knees, where no hold tapers."""
        stays = []
        for test in self.tests:
            inside = np.abs(self.soc(test) - 0.5) < 0.4
            pieces = np.split(test.data.current_A, np.flatnonzero(np.diff(inside)) + 1)
            stays += pieces[0 if inside[0] else 1 :: 2]
        return stays

    @property
    def shows_dynamics(self) -> bool:
        least_A = _TELLING_C_RATE * self.capacity_Ah
        return any(np.ptp(A) > max(least_A, np.abs(A).max() / 2) for A in self._plateau_A)

    @property
    def shows_resistance(self) -> bool:
        """A charge and a discharge at one rate may differ by hysteresis alone."""
        sizes_A = np.abs(np.concatenate([[], *self._plateau_A]))
        least_A = 2 * _TELLING_C_RATE * self.capacity_Ah
        return self.shows_dynamics or bool(
            len(sizes_A) and np.ptp(sizes_A) > max(least_A, sizes_A.max() / 4)
        )

    def is_taken_full(self, test: Test) -> bool:
        """Or else a slow lag could put 100 % well above what any charge reaches."""
        return test.starts_full or (test is self.widest and self.soc(test).max() > 0.99)

    @cached_property
    def limits_V(self) -> tuple[float, float]:
        """LFP's usual limits, unless the tests went further."""
        volts = np.concatenate([test.data.voltage_V for test in self.tests])
        low_V, high_V = round(float(volts.min()), 1), round(float(volts.max()), 2)
        return min(low_V, typical.LIMITS_V[0]), max(high_V, typical.LIMITS_V[1])

    @cached_property
    def _landmarks_V(self) -> list[float]:
        """Of the holds, and of the cut-offs at which the voltage was running away."""
        found = []
        for test in self.tests:
            for first, last, volts, side, is_hold in landmarks(test.data, self.capacity_Ah):
                gone_Ah = np.maximum.accumulate(-side * test.drawn_Ah[first : last + 1])
                before_Ah = gone_Ah[-1] - 0.01 * self.capacity_Ah
                before_V = np.interp(before_Ah, gone_Ah, test.data.voltage_V[first : last + 1])
                found += [volts] if is_hold or side * (volts - before_V) > _RUNAWAY_V else []
        return found

    @property
    def reaches_a_knee(self) -> bool:
        return self.is_lfp and (self.reaches_full or self.reaches_empty)

    @property
    def reaches_full(self) -> bool:
        return any(volts >= _FULL_V for volts in self._landmarks_V)

    @property
    def reaches_empty(self) -> bool:
        return any(volts <= _EMPTY_V for volts in self._landmarks_V)


def survey(tests: Sequence[Test], capacity_Ah: float | None) -> Survey:
    for test in tests:
        _require_usable(test.data)
    if not any(test.data.current_A.any() for test in tests):
        raise InputError(
            f"{_names(tests)}: the cell only rests. A fit needs a charge or a discharge."
        )
    objected, widest = objection([test.data for test in tests]), _widest(tests)
    typical_ohm = _step_ohm(tests, not objected) or _lasting_ohm(tests, capacity_Ah)
    curve_Ah, curve_V = _emf_curve(widest, typical_ohm)
    near = 0.03 * (curve_Ah[-1] - curve_Ah[0])
    knees_V = _knees_V(curve_Ah, curve_V)
    is_full, is_empty = curve_V[0] > knees_V[0] + _KNEE_V, curve_V[-1] < knees_V[1] - _KNEE_V

    # Place every test on the widest one's axis of charge.
    starts_Ah = np.zeros(len(tests))
    for i, test in enumerate(tests):
        if test is widest:
            continue
        own_Ah, own_V = _emf_curve(test, typical_ohm)
        at_full = is_full and own_V[0] > (curve_V[0] + knees_V[0]) / 2
        at_empty = is_empty and own_V[-1] < (curve_V[-1] + knees_V[1]) / 2
        # In the cold a cut-off comes early, so of two ends, trust the one that it started from.
        if test.starts_full or (at_full and not (at_empty and test.drawn_Ah.max() < near)):
            starts_Ah[i] = curve_Ah[0] - own_Ah[0]
        elif at_empty:
            starts_Ah[i] = curve_Ah[-1] - own_Ah[-1]
        else:
            starts_Ah[i] = _best_shift_Ah(own_Ah, own_V, curve_Ah, curve_V, (is_full, is_empty))
    top_Ah = min(start + test.drawn_Ah.min() for start, test in zip(starts_Ah, tests, strict=True))
    span_Ah = (
        max(start + t.drawn_Ah.max() for start, t in zip(starts_Ah, tests, strict=True)) - top_Ah
    )

    notes = []
    if capacity_Ah and 0.9 * span_Ah <= capacity_Ah < 0.99 * span_Ah:
        notes.append(
            f"The data spans {span_Ah:.4g} Ah, so the {capacity_Ah:g} Ah given is taken as rated."
        )
        capacity_Ah = None
    is_capacity_stated = capacity_Ah is not None
    stated = [
        (t, t.stated_soc, start)
        for t, start in zip(tests, starts_Ah, strict=True)
        if t.stated_soc is not None
    ]
    if capacity_Ah is None:
        # The least capacity that keeps every test between empty and full.
        needs_Ah = [t.drawn_Ah.max() / max(soc, 0.02) for t, soc, _ in stated]
        needs_Ah += [-t.drawn_Ah.min() / max(1 - soc, 0.02) for t, soc, _ in stated]
        capacity_Ah = float(max([span_Ah, *needs_Ah]))
        if not (is_empty and (is_full or widest.starts_full)):
            notes.append(
                "The data may not run from full to empty, so the capacity is only an estimate. "
                "Give --capacity and --soc if you know them."
            )
    elif capacity_Ah < 0.9 * span_Ah:
        raise InputError(
            f"{_names(tests)}: the data spans {span_Ah:.4g} Ah, more than the capacity of "
            f"{capacity_Ah:g} Ah. Correct --capacity, or the current's --unit."
        )
    if stated:
        top_Ah = stated[0][2] - (1 - stated[0][1]) * capacity_Ah
    elif is_empty and not is_full:
        top_Ah += span_Ah - capacity_Ah
    for test, start_Ah in zip(tests, starts_Ah, strict=True):
        placed = float(np.clip(1 - (start_Ah - top_Ah) / capacity_Ah, 0, 1))
        test.soc = placed if test.stated_soc is None else test.stated_soc
    return Survey(tests, capacity_Ah, typical_ohm, notes, is_capacity_stated, objected)


def _widest(tests: Sequence[Test]) -> Test:
    return max(tests, key=lambda test: np.ptp(test.drawn_Ah))


def _knees_V(curve_Ah: Array, curve_V: Array) -> Array:
    """The voltage just inside each end."""
    near = 0.03 * (curve_Ah[-1] - curve_Ah[0])
    return np.asarray(np.interp([curve_Ah[0] + near, curve_Ah[-1] - near], curve_Ah, curve_V))


def _names(tests: Sequence[Test]) -> str:
    return ", ".join(test.data.name for test in tests)


def _require_usable(data: Measurement) -> None:
    length_s = data.time_s[-1] - data.time_s[0] if len(data.time_s) else 0
    is_curve = len(data.time_s) >= LEAST_CURVE_ROWS and data.is_steady
    if length_s < (30 if is_curve else 120) or not (is_curve or len(data.time_s) >= 20):
        raise InputError(
            f"{data.name}: {len(data.time_s)} rows over {length_s:.3g} s is too short. A fit needs "
            f"at least 20 rows and 2 minutes, or {LEAST_CURVE_ROWS} points of a constant-current "
            "curve, and at best a whole discharge."
        )
    if not 0 < (median_V := np.median(data.voltage_V)) < 1000:
        raise InputError(
            f"{data.name}: a voltage of {median_V:g} V is not a cell's. Check the column, or give "
            "--unit voltage=mV."
        )


def _step_ohm(tests: Sequence[Test], is_lfp: bool) -> float | None:
    """From the voltage's response to jumps of the current, if there are any."""
    ohms, weights = [], []
    for test in tests:
        change_A, change_V = np.diff(test.data.current_A), np.diff(test.data.voltage_V)
        peak_A = np.abs(test.data.current_A).max()
        jumps = np.abs(change_A) > max(0.3 * np.abs(change_A).max(), 0.02 * peak_A)
        if not jumps.any() and np.ptp(test.data.current_A) > 0.2 * peak_A:  # a gentle load
            jumps = change_A != 0
        on_plateau = (test.data.voltage_V > _PLATEAU_V[0]) & (test.data.voltage_V < _PLATEAU_V[1])
        is_prompt = np.diff(test.data.time_s) <= _PROMPT_S
        jumps &= (on_plateau[1:] & on_plateau[:-1]) | is_prompt | (not is_lfp)
        jumps &= not test.data.is_steady
        ohms.append(-change_V[jumps] / change_A[jumps])
        weights.append(np.abs(change_A[jumps]))
    if not sum(map(len, ohms)):
        return None
    ohm = np.quantile(
        np.concatenate(ohms), 0.5, weights=np.concatenate(weights), method="inverted_cdf"
    )
    if ohm <= 0:
        raise InputError(
            f"{_names(tests)}: the voltage does not drop under discharge. Check the columns, and "
            "the sign with --positive."
        )
    return float(ohm)


def _lasting_ohm(tests: Sequence[Test], capacity_Ah: float | None) -> float:
    """From the gap between constant-current discharges, or else the typical cell's."""
    span_Ah = np.ptp(_widest(tests).drawn_Ah)
    curves = [t for t in tests if t.starts_full and t.drawn_Ah[-1] > span_Ah / 2]
    curves = [t for t in curves if abs(t.ambient_C - curves[0].ambient_C) < _TELLING_SPAN_K]
    amps = np.array([test.data.current_A.mean() for test in curves])
    if not curves or np.ptp(amps) < max(amps.max() / 4, 2 * _TELLING_C_RATE * span_Ah):
        cells = np.median(_widest(tests).data.voltage_V) / np.median(typical.OCV_V)
        return float(typical.R0_OHM_AH * max(cells, 1) / (capacity_Ah or span_Ah))
    volts = [np.interp(span_Ah / 2, test.drawn_Ah, test.data.voltage_V) for test in curves]
    if (ohm := -np.polyfit(amps, volts, 1)[0]) <= 0:
        raise InputError(
            f"{_names(curves)}: the voltage does not fall as the current rises. Check which "
            "current belongs to which curve."
        )
    return float(_INSTANT_SHARE * ohm)


def _emf_curve(test: Test, ohm: float) -> tuple[Array, Array]:
    """A rough OCV over the charge drawn, keeping the voltage at both extremes."""
    drawn_Ah, emf_V = test.drawn_Ah, test.data.voltage_V + ohm * test.data.current_A
    bins = ((drawn_Ah - drawn_Ah.min()) / max(np.ptp(drawn_Ah), 1e-12) * _BINS).round().astype(int)
    counts = np.bincount(bins)
    curve_Ah, curve_V = (
        np.bincount(bins, x)[counts > 0] / counts[counts > 0] for x in (drawn_Ah, emf_V)
    )
    curve_Ah[[0, -1]] = drawn_Ah.min(), drawn_Ah.max()
    curve_V[[0, -1]] = (
        np.quantile(emf_V[bins == 0], 0.9),
        np.quantile(emf_V[bins == bins.max()], 0.1),
    )
    return curve_Ah, curve_V


def _best_shift_Ah(
    own_Ah: Array, own_V: Array, curve_Ah: Array, curve_V: Array, walls: tuple[bool, bool]
) -> float:
    """Slide one curve along the other. It may overhang an end that is not the cell's own."""
    overhang_Ah = (own_Ah[-1] - own_Ah[0]) / 2
    first_Ah = curve_Ah[0] - own_Ah[0] - (0 if walls[0] else overhang_Ah)
    last_Ah = curve_Ah[-1] - own_Ah[-1] + (0 if walls[1] else overhang_Ah)
    shifts_Ah = np.linspace(first_Ah, last_Ah, 401)
    gaps_V = np.interp(own_Ah + shifts_Ah[:, None], curve_Ah, curve_V) - own_V
    return float(shifts_Ah[shape_misfit_V(gaps_V).argmin()])


def shape_misfit_V(gaps_V: Array) -> Array:
    """For each row. Shape counts for more than level, which hysteresis and polarisation move."""
    level_V = np.median(gaps_V, axis=1, keepdims=True)
    return np.asarray((np.abs(gaps_V - level_V) + 0.2 * np.abs(level_V)).mean(axis=1))
