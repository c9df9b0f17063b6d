"""The currents that a cell's maker allows."""

import itertools
from typing import Annotated

import numpy as np
from msgspec import Meta

from lfp_spice.arrays import Array
from lfp_spice.battery.curve import Curve
from lfp_spice.files.toml import Record

USUAL_PULSE_S = 30.0
# A cell that starts at an end of its range does not stay there: its work warms or cools it.
_COLDER_K, _WARMER_K = 0.25, 2.0


class Rating(Record, frozen=True, kw_only=True):
    """For one direction. Outside a table's temperatures, no current is allowed."""

    continuous_A: Curve
    pulse_A: Curve | None = None
    pulse_s: Annotated[float, Meta(gt=0)] = USUAL_PULSE_S
    assumed: bool = False  # it is typical, not the maker's

    def __post_init__(self) -> None:
        for key in ("continuous_A", "pulse_A"):
            if curve := getattr(self, key):
                if curve.polynomial or curve.soc or curve.current_A:
                    raise ValueError(f"{key} is a number, or a table over temperature_C alone")
                if curve.bounds()[0] < 0:
                    raise ValueError(f"{key} is negative. Give the current's size")
        if self.pulse_A and self.pulse_A.bounds()[1] < self.continuous_A.bounds()[1]:
            raise ValueError("pulse_A is below continuous_A. Swap them, or leave it out")

    def lasting_A(self, degC: Array) -> Array:
        return _allowed_A(self.continuous_A, degC)

    def brief_A(self, degC: Array) -> Array:
        """For up to `pulse_s`."""
        lasting_A = self.lasting_A(degC)
        return np.maximum(lasting_A, _allowed_A(self.pulse_A, degC)) if self.pulse_A else lasting_A

    def words(self, unit: str = "A") -> str:
        text = f"continuous {_table_words(self.continuous_A, unit)}"
        if self.pulse_A:
            text += f"; for {self.pulse_s:g} s, {_table_words(self.pulse_A, unit)}"
        return f"{'assumed: ' if self.assumed else ''}{text}"


class Ratings(Record, frozen=True, kw_only=True):
    discharge: Rating | None = None
    charge: Rating | None = None

    def by_way(self) -> dict[str, Rating]:
        both = {"discharge": self.discharge, "charge": self.charge}
        return {way: rating for way, rating in both.items() if rating}


SIGNS = {"discharge": 1.0, "charge": -1.0}


def _allowed_A(curve: Curve, degC: Array) -> Array:
    axis_C = curve.temperature_C
    if not axis_C:
        return np.full(degC.shape, curve.bounds()[1])
    is_within = (degC >= axis_C[0] - _COLDER_K) & (degC <= axis_C[-1] + _WARMER_K)
    return np.asarray(is_within * np.interp(degC, axis_C, curve.grid.ravel()))


def _table_words(curve: Curve, unit: str) -> str:
    if not curve.temperature_C:
        return f"{curve.bounds()[1]:g} {unit}"
    parts = []
    points = zip(curve.grid.ravel(), curve.temperature_C, strict=True)
    for size, same in itertools.groupby(points, key=lambda point: point[0]):
        first_C, *more_C = (degC for _, degC in same)
        where = f"from {first_C:g} to {more_C[-1]:g}" if more_C else f"at {first_C:g}"
        parts.append(f"{size:g} {unit} {where}")
    return f"{', '.join(parts)} degC"
