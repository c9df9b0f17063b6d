"""A spectrum as a sum of passive parts. With the time constants given, that is linear."""

import numpy as np

from lfp_spice.arrays import Array

_PER_DECADE = 3  # time constants, with which any passive spectrum is met within its noise
_MOST_POINTS = 500


def rc_shapes(frequency_Hz: Array, taus_s: Array) -> Array:
    """Of one ohm beside a capacitor: a column for each time constant."""
    return np.asarray(1 / (1 + 2j * np.pi * np.outer(frequency_Hz, taus_s)))


def rl_shapes(frequency_Hz: Array, taus_s: Array) -> Array:
    """Of one ohm beside an inductor."""
    return 1 - rc_shapes(frequency_Hz, taus_s)


def as_shares(values: Array, measured_ohm: Array) -> Array:
    """Real rows and then imaginary ones, whose norm is the RMS of |values|/|measured|."""
    shares = (values.T / (np.abs(measured_ohm) * np.sqrt(len(measured_ohm)))).T
    return np.concatenate([shares.real, shares.imag])


def least_amounts(shapes: Array, wanted: Array) -> Array:
    """How much of each column comes closest, with none of them negative."""
    from scipy.optimize import nnls

    sizes = np.linalg.norm(shapes, axis=0)
    return np.asarray(nnls(shapes / sizes, wanted, maxiter=100 * len(sizes))[0] / sizes)


def unexplained(frequency_Hz: Array, ohm: Array) -> float:
    """The share that no passive circuit has. With the wrong sign, effects come before causes."""
    rows = slice(None, None, 1 + len(ohm) // _MOST_POINTS)
    frequency_Hz, ohm = frequency_Hz[rows], ohm[rows]
    per_s = 2 * np.pi * frequency_Hz
    count = 2 + int(_PER_DECADE * np.log10(per_s.max() / per_s.min()))
    taus_s = np.geomspace(1 / per_s.max(), 1 / per_s.min(), count)
    plain = [np.ones(len(per_s)), 1j * per_s, -1j / per_s]
    shapes = np.column_stack(
        [*plain, rc_shapes(frequency_Hz, taus_s), rl_shapes(frequency_Hz, taus_s)]
    )
    shapes, wanted = as_shares(shapes, ohm), as_shares(ohm, ohm)
    return float(np.linalg.norm(shapes @ least_amounts(shapes, wanted) - wanted))
