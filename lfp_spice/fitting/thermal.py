"""Thermal resistance and heat capacity, from measured temperature and the fitted cell's losses."""

import numpy as np
from scipy import optimize

from lfp_spice.arrays import Array
from lfp_spice.cell.model import Thermal, TheveninCell
from lfp_spice.fitting.fields import rounded
from lfp_spice.fitting.regressors import lagged
from lfp_spice.fitting.survey import Survey, Test
from lfp_spice.reference.thevenin import TheveninElements

_LEAST_RISE_K = 1.0
_MOST_UNEXPLAINED = 0.3  # of the squared rise; more than this is drift of the room, not heating


def _heat_W(cell: TheveninCell, test: Test, soc: Array) -> Array:
    elements, current_A = TheveninElements(cell), test.data.current_A
    heat_W: Array = current_A**2 * elements.series_ohm(soc, test.temperature_C)(current_A)
    for r_ohm, c_F in elements.pairs(soc, test.temperature_C, current_A, 0.0):
        lag = np.diff(test.data.time_s) / (r_ohm * c_F + np.zeros(len(soc)))[1:]
        heat_W += lagged(lag, (current_A * r_ohm)[:, None], np.arange(len(soc)))[:, 0] ** 2 / r_ohm
    return heat_W


def fit_thermal(cell: TheveninCell, survey: Survey) -> Thermal | None:
    """None unless some test clearly warms the cell."""
    tests = [test for test in survey.tests if test.data.temperature_C is not None]
    if not any(test.temperature_C.max() > test.ambient_C + _LEAST_RISE_K for test in tests):
        return None
    heats_W = [_heat_W(cell, test, survey.soc(test))[:, None] for test in tests]
    picks = [np.arange(0, len(heat), 1 + len(heat) // 5000) for heat in heats_W]
    rise_K = np.concatenate(
        [t.temperature_C[rows] - t.ambient_C for t, rows in zip(tests, picks, strict=True)]
    )

    def solve(log_tau: float) -> tuple[float, float]:
        """The unexplained share, and the resistance, at this time constant."""
        smoothed_W = np.concatenate(
            [
                lagged(np.diff(test.data.time_s) / np.exp(log_tau), heat_W, rows)[:, 0]
                for test, heat_W, rows in zip(tests, heats_W, picks, strict=True)
            ]
        )
        K_per_W = smoothed_W @ rise_K / max(smoothed_W @ smoothed_W, 1e-30)
        return np.sum((K_per_W * smoothed_W - rise_K) ** 2) / (rise_K @ rise_K), K_per_W

    log_tau = optimize.minimize_scalar(lambda x: solve(x)[0], bounds=np.log([5, 5e4])).x
    unexplained, K_per_W = solve(log_tau)
    if unexplained > _MOST_UNEXPLAINED or K_per_W <= 0:
        return None
    J_per_K, K_per_W = rounded([np.exp(log_tau) / K_per_W, K_per_W], 4)
    return Thermal(heat_capacity_J_per_K=J_per_K, resistance_K_per_W=K_per_W)
