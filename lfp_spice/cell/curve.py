"""A parameter as data: a constant, a polynomial in SOC, or a table over SOC, current or both."""

from itertools import pairwise
from typing import ClassVar

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.files.toml import Record

MAX_SOC_POINTS = 10_000
MAX_CURRENT_POINTS = 200
MAX_DEGREE = 30


class Curve(Record, frozen=True, kw_only=True):
    """Tables are linear between points and hold their edge value outside."""

    shorthand: ClassVar[str] = "values"

    polynomial: tuple[float, ...] = ()  # highest power first; SOC is clamped to 0..1
    soc: tuple[float, ...] = ()
    current_A: tuple[float, ...] = ()
    values: float | tuple[float | tuple[float, ...], ...] = ()  # with both axes, a row for each SOC

    def __post_init__(self) -> None:
        if self.polynomial:
            if self.soc or self.current_A or self.values != ():
                raise ValueError("give either a polynomial or a table, not both")
            if len(self.polynomial) > MAX_DEGREE + 1:
                raise ValueError(f"the limit is degree {MAX_DEGREE}. Use a table instead")
            return
        _check_axis("soc", self.soc, MAX_SOC_POINTS)
        _check_axis("current_A", self.current_A, MAX_CURRENT_POINTS)
        if self.soc and not 0 <= self.soc[0] <= self.soc[-1] <= 1:
            raise ValueError("soc must lie between 0 and 1. Write 50 % as 0.5")
        wanted = tuple(len(axis) for axis in (self.soc, self.current_A) if axis)
        try:
            shape = np.shape(self.values)
        except ValueError:
            shape = None
        if not wanted and shape != ():
            raise ValueError("give a number, a polynomial, or values with a soc or current_A axis")
        if shape != wanted:
            needs = f"{wanted[0]} numbers" if len(wanted) == 1 else "{} rows of {}".format(*wanted)
            found = "is ragged" if shape is None else f"has {' by '.join(map(str, shape)) or 1}"
            raise ValueError(f"values {found}, but its axes need {needs}. Add or remove entries")

    @property
    def signed(self) -> bool:
        """A current axis without a negative entry is read with |I|."""
        return bool(self.current_A) and self.current_A[0] < 0

    @property
    def grid(self) -> Array:
        """The table as rows of SOC by columns of current."""
        return np.array(self.values).reshape(len(self.soc) or 1, len(self.current_A) or 1)

    def bounds(self) -> tuple[float, float]:
        """The least and greatest value anywhere."""
        values = self.grid if not self.polynomial else self._turning_values()
        return float(values.min()), float(values.max())

    def over_soc(self) -> tuple[Array, Array]:
        """Points that trace the curve from empty to full, a column for each current."""
        if self.polynomial:
            soc = np.linspace(0, 1, 501)
            return soc, np.polyval(self.polynomial, soc)[:, None]
        if self.soc:
            return np.array(self.soc), self.grid
        return np.array([0.0, 1.0]), np.repeat(self.grid, 2, axis=0)

    def _turning_values(self) -> Array:
        turns = np.roots(np.polyder(np.array([0.0, *self.polynomial]))).real
        return np.polyval(self.polynomial, np.clip([0.0, 1.0, *turns], 0, 1))


def _check_axis(name: str, axis: tuple[float, ...], limit: int) -> None:
    if len(axis) > limit:
        raise ValueError(f"{name} has {len(axis)} points; the limit is {limit}. Thin the table")
    for before, after in pairwise(axis):
        if after - before < 1e-9 * max(1, abs(after)):  # a netlist keeps about 11 digits
            raise ValueError(f"{name} must rise, but {after} follows {before}. Sort the table")
