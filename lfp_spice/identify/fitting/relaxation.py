"""Identification from the rests after pulses.

Frivaldsky and Simcak 2022, doi:10.3390/batteries8050038, equations 1 to 8.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lfp_spice.arrays import Array, rounded
from lfp_spice.battery.cell import RCPair
from lfp_spice.battery.curve import Curve
from lfp_spice.errors import InputError
from lfp_spice.identify.fitting.survey import Survey, Test

_LEAST_PULSE = 0.02  # of the capacity; the paper moves 10 %
_LEAST_RESTS = 3
_OCV_DEGREE, _R0_DEGREE, _RC_DEGREE = 9, 3, 5


class _Rest(NamedTuple):
    soc: float
    direction: float
    rested_V: float
    ohms: Array | None  # R0, R1 and R2; None after a tapering current


def _rests(survey: Survey, test: Test, t2_s: float, t3_s: float) -> Iterator[_Rest]:
    time_s, current_A, voltage_V = test.data.time_s, test.data.current_A, test.data.voltage_V
    soc, resting = survey.soc(test), np.abs(current_A) < 0.01 * np.abs(current_A).max()
    bounds = [0, *(np.flatnonzero(np.diff(resting)) + 1), len(time_s)]
    if resting[0]:  # the test began from rest, and heads away from that side
        heading = np.sign(test.drawn_Ah[np.abs(test.drawn_Ah).argmax()])
        yield _Rest(soc[0], heading, voltage_V[bounds[1] - 1], None)
    for pulse, rest, end in zip(bounds, bounds[1:], bounds[2:], strict=False):
        is_long = time_s[end - 1] - time_s[rest - 1] >= 0.99 * t3_s
        if not (
            resting[rest] and is_long and abs(soc[rest] - soc[max(pulse - 1, 0)]) >= _LEAST_PULSE
        ):
            continue
        load_A, ohms = current_A[rest - 1], None
        if abs(load_A) > 0.5 * np.abs(current_A[pulse:rest]).max():
            marks_V = np.interp([t2_s, t3_s], time_s[rest:end] - time_s[rest], voltage_V[rest:end])
            ohms = np.diff([*voltage_V[rest - 1 : rest + 1], *marks_V]) / load_A
        yield _Rest(soc[rest], np.sign(load_A), voltage_V[end - 1], ohms)


def _polynomial(soc: Array, values: Array, degree: int) -> Curve:
    """Of the highest degree, up to the paper's, that stays positive from empty to full."""
    for order in range(min(degree, len(np.unique(soc.round(2))) - 1), 0, -1):
        curve = Curve(polynomial=rounded(np.polyfit(soc, values, order), 11))
        if curve.bounds()[0] > 0.05 * values.min():
            return curve
    return Curve(values=rounded([np.median(values)], 5)[0])


def _ocv(rests: list[_Rest]) -> Curve:
    """The mean of the rested voltages in charge and discharge, where there are both."""
    soc, total_V, count = np.linspace(0, 1, 101), np.zeros(101), np.zeros(101)
    for direction in (1, -1):
        points = sorted((r.soc, r.rested_V) for r in rests if r.direction == direction)
        if len(points) >= _LEAST_RESTS:
            at, volts = np.array(points).T
            covered = (soc >= at[0] - 0.005) & (soc <= at[-1] + 0.005)
            total_V, count = total_V + covered * np.interp(soc, at, volts), count + covered
    at, volts = np.array(sorted((r.soc, r.rested_V) for r in rests)).T
    mean_V = np.where(count > 0, total_V / np.maximum(count, 1), np.interp(soc, at, volts))
    return _polynomial(soc, mean_V, _OCV_DEGREE)


def fit_relaxation(survey: Survey, t2_s: float, t3_s: float) -> dict[str, Any]:
    """The electrical fields of a `TheveninCell`."""
    rests = [rest for test in survey.tests for rest in _rests(survey, test, t2_s, t3_s)]
    usable = [(r.soc, *r.ohms) for r in rests if r.ohms is not None and (r.ohms > 0).all()]
    if len(usable) < _LEAST_RESTS:
        raise InputError(
            f"The relaxation method needs {_LEAST_RESTS} or more pulses that each move "
            f"{_LEAST_PULSE:.0%} of the capacity and then relax for {t3_s:g} s, but found "
            f"{len(usable)}. Shorten --t3, or use --method least-squares."
        )
    soc, r0_ohm, *pair_ohms = np.array(usable).T
    return {
        "ocv_V": _ocv(rests),
        "r0_ohm": _polynomial(soc, r0_ohm, _R0_DEGREE),
        "rc": tuple(
            RCPair(
                r_ohm=_polynomial(soc, ohm, _RC_DEGREE),
                c_F=_polynomial(soc, window_s / ohm, _RC_DEGREE),
            )
            for ohm, window_s in zip(pair_ohms, (t2_s, t3_s - t2_s), strict=True)
        ),
    }
