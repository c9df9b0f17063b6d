"""`fit`: from measurements of one cell to a Thevenin cell, with its error on each of them."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from lfp_spice.cell.curve import Curve
from lfp_spice.cell.file import save_cell
from lfp_spice.cell.model import Coverage, TheveninCell
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.text import PathLike
from lfp_spice.fitting.survey import Survey, Test, survey
from lfp_spice.measurement.reader import Measurement, read_measurement
from lfp_spice.measurement.validation import Validation, validate
from lfp_spice.protocol.amounts import parse_soc
from lfp_spice.simulation.runner import Progress
from lfp_spice.simulation.simulate import checked_ambient_C

METHODS = ("least-squares", "relaxation")
DEFAULT_RC_PAIRS = 3
MAX_RC_PAIRS = 6

T = TypeVar("T")
Data = Measurement | PathLike


@dataclass(frozen=True, eq=False)
class Fit:
    cell: TheveninCell
    validations: tuple[Validation, ...]  # the cell against each of its inputs
    kinds: tuple[str, ...]  # what each input was taken to be
    notes: tuple[str, ...]

    def save(self, path: PathLike) -> None:
        save_cell(self.cell, path)

    def summary(self) -> dict[str, Any]:
        """The figures, as `--json` prints them."""
        tests = zip(self.kinds, self.validations, strict=True)
        return {
            "capacity_Ah": self.cell.usable_Ah,
            "coverage": msgspec.to_builtins(self.cell.coverage),
            "tests": [{"kind": kind} | validation.summary() for kind, validation in tests],
            "notes": list(self.notes),
        }

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw each input with the model and the residual, and return the matplotlib figure."""
        from lfp_spice.plots.measurement import validation_figure
        from lfp_spice.plots.style import saved

        return saved(validation_figure(self.validations), path)


def fit(
    data: Data | Iterable[Data],
    *,
    method: str = "least-squares",
    name: str = "fitted",
    rc_pairs: int | None = None,
    hysteresis: bool | None = None,
    capacity_Ah: float | None = None,
    rated_Ah: float | None = None,
    soc: float | str | Mapping[str, float | str] | None = None,
    ambient_C: float | Mapping[str, float] | None = None,
    t2_s: float = 60.0,
    t3_s: float = 600.0,
    progress: Progress | None = None,
) -> Fit:
    """Fit a Thevenin cell to one test or several. What is left as None comes from the data.

    `soc` and `ambient_C` are one value for all tests, or a dict by file name.
    `t2_s` and `t3_s` end the two windows of the relaxation method.
    """
    _check_options(method, rc_pairs, hysteresis, t2_s, t3_s)
    for key, value in (("capacity", capacity_Ah), ("rated capacity", rated_Ah)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The {key} is {value} Ah. Give a positive number.")
    if not 0 < len(name) <= 200:
        raise InputError("The cell's name must have 1 to 200 characters.")
    given = [data] if isinstance(data, Measurement | str | os.PathLike) else data
    measurements = [d if isinstance(d, Measurement) else read_measurement(d) for d in given]
    if not measurements:
        raise InputError("There is nothing to fit. Give at least one measurement.")
    socs: list[float | str | None] = _for_each(measurements, soc)
    ambients_C = _for_each(measurements, ambient_C)
    tests = [
        Test(d, checked_ambient_C(d.ambient(C)[0]), None if start is None else parse_soc(start))
        for d, start, C in zip(measurements, socs, ambients_C, strict=True)
    ]
    found = survey(tests, capacity_Ah)

    # These load scipy, which takes longer than a whole simulation.
    from lfp_spice.fitting.least_squares import fit_least_squares
    from lfp_spice.fitting.relaxation import fit_relaxation
    from lfp_spice.fitting.thermal import fit_thermal

    report = progress or (lambda fraction, words: None)
    if method == "relaxation":
        fields = fit_relaxation(found, t2_s, t3_s)
    else:
        pairs = DEFAULT_RC_PAIRS if rc_pairs is None else rc_pairs
        fields, mean_Ah = fit_least_squares(
            found, pairs, hysteresis, lambda done: report(0.8 * done, "fitting")
        )
        found.capacity_Ah = capacity_Ah or mean_Ah
    cell = _assemble(found, fields, name, method, rated_Ah)
    cell = msgspec.structs.replace(cell, thermal=fit_thermal(cell, found))
    validations = []
    for done, (test, stated_C) in enumerate(zip(tests, ambients_C, strict=True)):
        report(0.8 + 0.2 * done / len(tests), "replaying the tests")
        validations.append(validate(cell, test.data, soc=test.stated_soc, ambient_C=stated_C))
    kinds = tuple(test.kind(found.capacity_Ah) for test in tests)
    return Fit(cell, tuple(validations), kinds, (*found.notes, *_gaps(cell)))


def _check_options(
    method: str, rc_pairs: int | None, hysteresis: bool | None, t2_s: float, t3_s: float
) -> None:
    if method not in METHODS:
        raise InputError(f"Unknown method '{method}'. {suggest(method, METHODS)}")
    if rc_pairs is not None and rc_pairs not in range(MAX_RC_PAIRS + 1):
        raise InputError(f"Cannot fit {rc_pairs} RC pairs. Choose 0 to {MAX_RC_PAIRS}.")
    if method == "relaxation" and (rc_pairs not in (None, 2) or hysteresis):
        raise InputError(
            "The relaxation method gives two RC pairs and no hysteresis. Use least-squares."
        )
    if not 0 < t2_s < t3_s:
        raise InputError(f"t2 is {t2_s:g} s and t3 is {t3_s:g} s. Give 0 < t2 < t3.")


def _for_each(data: Sequence[Measurement], value: T | Mapping[str, T] | None) -> list[T | None]:
    """Spread an option over the tests. In a dict, the key '' stands for all the others."""
    if not isinstance(value, Mapping):
        return [value] * len(data)
    values: list[T | None] = [value.get("")] * len(data)
    for key in filter(None, value):
        named = [
            i for i, d in enumerate(data) if Path(key) in (Path(d.name), Path(Path(d.name).name))
        ]
        if not named:
            hint = suggest(str(key), [Path(d.name).name for d in data])
            raise InputError(f"'{key}' is not among the files being fitted. {hint}")
        for i in named:
            values[i] = value[key]
    return values


def _assemble(
    found: Survey, fields: dict[str, Any], name: str, method: str, rated_Ah: float | None
) -> TheveninCell:
    def extent(arrays: Iterable[Any]) -> tuple[float, float]:
        values = np.concatenate(list(arrays))
        return float(f"{values.min():.4g}"), float(f"{values.max():.4g}")

    tests = found.tests
    low_V, high_V = extent(test.data.voltage_V for test in tests)
    return TheveninCell(
        name=name,
        description=f"Fitted by {method.replace('-', ' ')}",
        source=", ".join(Path(test.data.name).name for test in tests),
        rated_Ah=rated_Ah or float(f"{found.capacity_Ah:.3g}"),
        capacity_Ah=Curve(values=float(f"{found.capacity_Ah:.6g}")),
        # LFP's usual limits, unless the tests went further.
        min_voltage_V=min(round(low_V, 1), 2.5),
        max_voltage_V=max(round(high_V, 2), 3.65),
        coverage=Coverage(
            soc=extent([np.round(found.soc_range, 4)]),
            current_A=extent(test.data.current_A for test in tests),
            temperature_C=extent(test.temperature_C for test in tests),
        ),
        **fields,
    )


def _gaps(cell: TheveninCell) -> list[str]:
    """What the data could not tell."""
    assert cell.coverage
    low_A, high_A = cell.coverage.current_A
    notes = []
    for missing, present_A, other_A in (("charge", -low_A, high_A), ("discharge", high_A, -low_A)):
        if present_A < 0.02 * other_A:
            notes.append(f"The data has no {missing}, so the model may be far off in {missing}.")
    if not cell.thermal:
        notes.append("No thermal node: that needs a measured temperature that rises under load.")
    if not cell.temperature_factor:
        notes.append(
            "No temperature factor: least squares needs data that spans at least 5 K for it."
        )
    return notes
