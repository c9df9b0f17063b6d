"""The fewest passive sections that follow some spectra. They share their time constants.

For given time constants the resistances are a linear problem, so only those are searched for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from lfp_spice.arrays import Array
from lfp_spice.battery import typical
from lfp_spice.identify.spectra.passive import as_shares, least_amounts, rc_shapes, rl_shapes

_FAST_BELOW_S = 0.2  # a log with a row each second sees anything faster as part of R0
_SLOWEST_S = 1e4
_USUAL_S, _USUAL_OHM_AH = np.transpose(typical.PAIRS)
_MOST_ADDED = 8  # fast and inductive sections: one a decade is enough
_GOOD_ENOUGH, _WORTH_A_PART = 0.009, 0.88  # an error, and what one more part must cut it to
_PAST_THE_BAND = 3.0  # a time constant may lie this many times beyond the measured frequencies
# The error that it is worth to keep a slow pair within a factor of the typical. So one that the
# spectrum does not reach stays typical.
_PULL = 0.004
_LEAST_SHARE = 1e-4  # of the impedance, for every resistance, so that all are positive
_LEAST_R0_SHARE = 0.05  # of the least impedance
_SEARCHED_SPECTRA, _SEARCHED_POINTS = 12, 200  # more would only cost time


class Target(NamedTuple):
    """One operating point."""

    frequency_Hz: Array
    measured_ohm: Array
    known_ohm: Array  # the part of it that is not to be fitted


@dataclass(frozen=True)
class Form:
    """The time constants."""

    slow_s: Array
    fast_s: Array
    rl_s: Array
    has_inductor: bool = True


class Amounts(NamedTuple):
    """Of one spectrum."""

    r0_ohm: float
    slow_ohm: Array
    fast_ohm: Array
    rl_ohm: Array
    inductance_H: float
    misses: Array


def fit_sections(targets: Sequence[Target]) -> tuple[Form, list[Amounts]]:
    """The inductive parts come out the same for all."""
    few = [_thinned(target) for target in targets[:: 1 + (len(targets) - 1) // _SEARCHED_SPECTRA]]
    form = _best_form(few)
    first = [_amounts(form, target) for target in targets]
    rl_ohm = np.mean([amounts.rl_ohm for amounts in first], axis=0)
    inductance_H = float(np.mean([amounts.inductance_H for amounts in first]))
    capacitive = replace(form, rl_s=np.empty(0), has_inductor=False)
    found = []
    for target in targets:
        hertz = target.frequency_Hz
        inductive_ohm = rl_shapes(hertz, form.rl_s) @ rl_ohm + 2j * np.pi * hertz * inductance_H
        amounts = _amounts(capacitive, target._replace(known_ohm=target.known_ohm + inductive_ohm))
        found.append(amounts._replace(rl_ohm=rl_ohm, inductance_H=inductance_H))
    return form, found


def _thinned(target: Target) -> Target:
    return Target(*(values[:: 1 + len(values) // _SEARCHED_POINTS] for values in target))


def _best_form(targets: list[Target]) -> Form:
    shortest_s = 1 / (_PAST_THE_BAND * 2 * np.pi * max(t.frequency_Hz.max() for t in targets))
    shortest_s = min(shortest_s, _FAST_BELOW_S / 10)
    form = _tuned(Form(_USUAL_S, np.empty(0), np.empty(0)), targets, shortest_s)
    error = _error(form, targets)
    tried_s = np.geomspace(shortest_s, _FAST_BELOW_S, 12)[1:-1]
    while error > _GOOD_ENOUGH and len(form.fast_s) + len(form.rl_s) < _MOST_ADDED:
        trials = [replace(form, fast_s=np.append(form.fast_s, tau_s)) for tau_s in tried_s]
        trials += [replace(form, rl_s=np.append(form.rl_s, tau_s)) for tau_s in tried_s]
        larger = _tuned(min(trials, key=lambda trial: _error(trial, targets)), targets, shortest_s)
        larger_error = _error(larger, targets)
        if larger_error > _WORTH_A_PART * error:
            break
        form = larger
        error = larger_error
    without = replace(form, has_inductor=False)
    return without if _WORTH_A_PART * _error(without, targets) < error else form


def _tuned(form: Form, targets: list[Target], shortest_s: float) -> Form:
    ends = np.cumsum([len(form.slow_s), len(form.fast_s)])
    start = np.log(np.concatenate([form.slow_s, form.fast_s, form.rl_s]))
    is_slow = np.arange(len(start)) < ends[0]
    low = np.log(np.where(is_slow, _FAST_BELOW_S, shortest_s))
    high = np.log(np.where(is_slow, _SLOWEST_S, _FAST_BELOW_S))

    def form_of(logs: Array) -> Form:
        slow_s, fast_s, rl_s = map(np.sort, np.split(np.exp(logs), ends))
        return Form(slow_s, fast_s, rl_s)

    def misses(logs: Array) -> Array:
        return _misses(form_of(logs), targets)

    best = least_squares(misses, start.clip(low, high), bounds=(low, high), ftol=1e-2, gtol=None)
    return form_of(best.x)


def _error(form: Form, targets: list[Target]) -> float:
    return float(np.linalg.norm(_misses(form, targets)))


def _misses(form: Form, targets: list[Target]) -> Array:
    misses = np.concatenate([_amounts(form, target).misses for target in targets])
    return np.append(misses / np.sqrt(len(targets)), _PULL * np.log(form.slow_s / _USUAL_S))


def _amounts(form: Form, target: Target) -> Amounts:
    hertz, measured_ohm, known_ohm = target
    pairs = rc_shapes(hertz, np.concatenate([[0.0], form.slow_s, form.fast_s]))  # R0 is the first
    inductor = [2j * np.pi * hertz] * form.has_inductor
    shapes = as_shares(
        np.column_stack([pairs, rl_shapes(hertz, form.rl_s), *inductor]), measured_ohm
    )
    size_ohm = np.abs(measured_ohm).min()
    slow = slice(1, 1 + len(form.slow_s))
    usual_ohm = np.abs(measured_ohm.real).mean() * _USUAL_OHM_AH / typical.R0_OHM_AH
    pulls = np.eye(shapes.shape[1])[slow] * (_PULL / usual_ohm)[:, None]
    shapes = np.vstack([shapes, pulls])
    wanted = np.append(as_shares(measured_ohm - known_ohm, measured_ohm), [_PULL] * len(pulls))
    least = np.zeros(shapes.shape[1])
    least[: pairs.shape[1]] = _LEAST_SHARE * size_ohm
    least[0] = _LEAST_R0_SHARE * size_ohm
    found = least + least_amounts(shapes, wanted - shapes @ least)
    r0, slow_ohm, fast_ohm, rl_ohm, henries = np.split(
        found, np.cumsum([1, len(form.slow_s), len(form.fast_s), len(form.rl_s)])
    )
    return Amounts(r0.item(), slow_ohm, fast_ohm, rl_ohm, henries.sum(), shapes @ found - wanted)
