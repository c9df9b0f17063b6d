"""`fit`: from measurements of one cell to a Thevenin cell, with its error on each of them."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.curve import Curve
from lfp_spice.cell.file import save_cell
from lfp_spice.cell.model import Coverage, TheveninCell, checked_name
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.text import PathLike
from lfp_spice.fitting.priors import Form
from lfp_spice.fitting.survey import Survey, Test, survey
from lfp_spice.measurement.reader import Measurement, read_measurement
from lfp_spice.measurement.validation import Validation, validate
from lfp_spice.protocol.amounts import parse_soc
from lfp_spice.simulation.runner import Progress
from lfp_spice.simulation.simulate import checked_ambient_C

METHODS = ("least-squares", "relaxation")
DEFAULT_RC_PAIRS = 3
MAX_RC_PAIRS = 6
_LEAST_GAINS = (3e-3, 5e-4)  # a rough fit at the measured temperature, then a fine one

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
    knees: bool | None = None,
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
    _check_options(method, rc_pairs, bool(hysteresis or knees), t2_s, t3_s)
    for key, value in (("capacity", capacity_Ah), ("rated capacity", rated_Ah)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The {key} is {value} Ah. Give a positive number.")
    checked_name(name)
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
    rated_Ah = rated_Ah or float(f"{found.capacity_Ah:.3g}")

    # These load scipy, which takes longer than a whole simulation.
    from lfp_spice.fitting.least_squares import LeastSquares
    from lfp_spice.fitting.relaxation import fit_relaxation
    from lfp_spice.fitting.thermal import fit_thermal, modelled_C

    def cell_of(fields: dict[str, Any], usable_Ah: float, socs: list[Array]) -> TheveninCell:
        cell = _assemble(found, fields, name, method, capacity_Ah or usable_Ah, rated_Ah)
        return msgspec.structs.replace(cell, thermal=fit_thermal(cell, tests, socs))

    report = progress or (lambda fraction, words: None)
    if method == "relaxation":
        paths = [found.soc(test) for test in tests]
        cell = cell_of(fit_relaxation(found, t2_s, t3_s), found.capacity_Ah, paths)
    else:
        problem = LeastSquares(found, _form(found, rated_Ah, rc_pairs, hysteresis, knees))
        for done, least_gain in enumerate(_LEAST_GAINS):
            problem.solve(least_gain, partial(_report_round, report, done))
            cell = cell_of(problem.fields(), problem.capacity_Ah, paths := problem.socs())
            if cell.thermal and not done:  # in use, the cell will be at its modelled temperature
                problem.set_temperatures(list(map(partial(modelled_C, cell), tests, paths)))
    validations = []
    for done, (test, stated_C) in enumerate(zip(tests, ambients_C, strict=True)):
        report(0.8 + 0.2 * done / len(tests), "replaying the tests")
        validations.append(validate(cell, test.data, soc=test.stated_soc, ambient_C=stated_C))
    kinds = tuple(test.kind(found.capacity_Ah) for test in tests)
    return Fit(cell, tuple(validations), kinds, (*found.notes, *_gaps(cell)))


def _report_round(report: Progress, rounds_done: int, part: float) -> None:
    report(0.8 * (rounds_done + part) / len(_LEAST_GAINS), "fitting")


def _check_options(
    method: str, rc_pairs: int | None, has_extras: bool, t2_s: float, t3_s: float
) -> None:
    if method not in METHODS:
        raise InputError(f"Unknown method '{method}'. {suggest(method, METHODS)}")
    if rc_pairs is not None and rc_pairs not in range(MAX_RC_PAIRS + 1):
        raise InputError(f"Cannot fit {rc_pairs} RC pairs. Choose 0 to {MAX_RC_PAIRS}.")
    if method == "relaxation" and (rc_pairs not in (None, 2) or has_extras):
        raise InputError(
            "Relaxation gives two RC pairs, no hysteresis and no knees. Use least-squares."
        )
    if not 0 < t2_s < t3_s:
        raise InputError(f"t2 is {t2_s:g} s and t3 is {t3_s:g} s. Give 0 < t2 < t3.")


def _form(
    found: Survey, rated_Ah: float, pairs: int | None, hysteresis: bool | None, knees: bool | None
) -> Form:
    """The parts that were asked for, or else those that the data can show."""
    drawn_Ah = [test.drawn_Ah for test in found.tests]
    discharged = max((Ah - np.minimum.accumulate(Ah)).max() for Ah in drawn_Ah)
    charged = max((np.maximum.accumulate(Ah) - Ah).max() for Ah in drawn_Ah)
    both_ways = min(charged, discharged) > 0.3 * max(charged, discharged)
    return Form(
        rated_Ah=rated_Ah,
        pairs=DEFAULT_RC_PAIRS if pairs is None else pairs,
        has_hysteresis=bool(both_ways) if hysteresis is None else hysteresis,
        has_knees=found.reaches_a_knee if knees is None else knees,
        reaches=(found.reaches_empty, found.reaches_full),
        has_temperatures=found.span_K >= 5,
    )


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
    found: Survey, fields: dict[str, Any], name: str, method: str, usable_Ah: float, rated_Ah: float
) -> TheveninCell:
    def extent(arrays: Iterable[Any]) -> tuple[float, float]:
        values = np.concatenate(list(arrays))
        return float(f"{values.min():.4g}"), float(f"{values.max():.4g}")

    tests = found.tests
    return TheveninCell(
        name=name,
        description=f"Fitted by {method.replace('-', ' ')}",
        source=", ".join(Path(test.data.name).name for test in tests),
        rated_Ah=rated_Ah,
        capacity_Ah=Curve(values=float(f"{usable_Ah:.6g}")),
        min_voltage_V=found.limits_V[0],
        max_voltage_V=found.limits_V[1],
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
