"""Least squares over whole traces, by variable projection.

The voltage is linear in the OCV and resistance tables, so for any trial of the time constants
and the few other nonlinear unknowns, those hundreds of values come from one bounded linear solve.
See Golub and Pereyra 2003, doi:10.1088/0266-5611/19/2/201.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, optimize

from lfp_spice.arrays import Array
from lfp_spice.cell.curve import Curve
from lfp_spice.cell.model import Hysteresis, RCPair, TemperatureFactor
from lfp_spice.fitting.regressors import Regressors
from lfp_spice.fitting.structure import REFERENCE_C, Nonlinear, Structure
from lfp_spice.fitting.survey import Survey

_ROWS = 30_000  # of all tests together; the RC voltages still follow every row
_ROUNDS, _TRIALS = 4, 6
_SMOOTHING = 0.05  # what a plausible change in a table costs, as a share of the typical error
_OUTLIER = 2.0  # errors beyond this many typical ones count linearly, not squared
_ACTIVATION_J_PER_MOL = 3e4  # typical, and the unit in which it is fitted
_NUDGE = 1e-5


class _Problem:
    """The vector x holds the logs of the time constants and of the hysteresis rate, the two
    activation energies, and each test's starting SOC. Those with equal bounds stay fixed."""

    def __init__(self, survey: Survey, structure: Structure) -> None:
        self.structure, tests = structure, survey.tests
        most = max(_ROWS // len(tests), 3000)
        self._tests = [Regressors(test, structure, survey.capacity_Ah, most) for test in tests]
        self._measured_V = np.concatenate([test.measured_V for test in self._tests])
        self._share = np.concatenate([test.share for test in self._tests]) / len(tests)
        self._weights, self._rough = np.sqrt(self._share), structure.roughness()
        self._penalty, self._lower = 1e-3 * self._rough, structure.lower_bounds()
        self.x, self.low, self.high = np.array(_ranges(survey, structure)).T
        self.free = self.high - self.low > 1e-4

    def theta(self, x: Array) -> Nonlinear:
        k = self.structure.pairs
        r0, rc = x[k + 1 : k + 3] * _ACTIVATION_J_PER_MOL
        return Nonlinear(np.exp(x[:k]), float(np.exp(x[k])), float(r0), float(rc), x[k + 3 :])

    def _stacked(self, x: Array, unknowns: Array | None = None) -> Array:
        theta = self.theta(x)
        starts = zip(self._tests, theta.soc.tolist(), strict=True)
        return np.concatenate([test.matrix(theta, soc, unknowns) for test, soc in starts])

    def residuals(self, free: Array) -> Array:
        """Solve for the linear unknowns at this trial."""
        self.x[self.free] = free
        matrix = self._matrix = self._stacked(self.x)
        matrix *= self._weights[:, None]
        target = self._weights * self._measured_V
        self._gram = matrix.T @ matrix + self._penalty.T @ self._penalty
        scale = self._scale = 1 / np.sqrt(np.diag(self._gram))
        root = linalg.cholesky(self._gram * scale * scale[:, None] + 1e-12 * np.eye(len(scale)))
        right = linalg.solve_triangular(root, scale * (matrix.T @ target - self._gram @ self._lower), trans="T")
        self.unknowns = self._lower + scale * optimize.nnls(root, right, maxiter=50 * len(scale))[0]
        self._weighted_V = matrix @ self.unknowns - target
        return np.concatenate([self._weighted_V, self._penalty @ self.unknowns])

    def jacobian(self, free: Array) -> Array:
        """Kaufman's: the change at fixed tables, less what the tables could make up for."""
        if not np.array_equal(free, self.x[self.free]):
            self.residuals(free)
        model_V, first_soc = self._weighted_V / self._weights + self._measured_V, len(self.x) - len(self._tests)

        def slope(nudged: Array) -> Array:
            x = self.x + _NUDGE * nudged
            return np.multiply(self._stacked(x, self.unknowns).sum(axis=1) - model_V, self._weights / _NUDGE)

        place = np.arange(len(self.x))
        columns = [slope(place == i) for i in place[:first_soc][self.free[:first_soc]]]
        if self.free[first_soc:].any():  # each test's start moves its own rows only
            owner = np.repeat(place[first_soc:], [len(test.rows) for test in self._tests])
            by_soc = -slope(-1.0 * (place >= first_soc))
            columns += [by_soc * (owner == i) for i in place[first_soc:][self.free[first_soc:]]]
        direct, inner = np.array(columns).T, np.flatnonzero(self.unknowns > self._lower)
        scale, made_up = self._scale[inner, None], np.zeros((len(self.unknowns), len(columns)))
        gram = self._gram[np.ix_(inner, inner)] * scale * scale.T + 1e-12 * np.eye(len(inner))
        made_up[inner] = scale * np.linalg.solve(gram, scale * (self._matrix.T @ direct)[inner])
        return np.concatenate([direct - self._matrix @ made_up, -self._penalty @ made_up])

    def reweight(self) -> None:
        """Huber's weights, and smoothing in proportion to how well the model can fit at all."""
        error_V = np.abs(self._weighted_V / self._weights)
        typical_V = max(np.quantile(error_V, 0.8, weights=self._share, method="inverted_cdf"), 1e-5)
        self._weights = np.sqrt(self._share / np.maximum(error_V / (_OUTLIER * typical_V), 1))
        self._penalty = _SMOOTHING * typical_V * self._rough


def _ranges(survey: Survey, structure: Structure) -> list[tuple[float, float, float]]:
    """The first guess and the bounds of each nonlinear unknown."""
    steps_s = [np.diff(test.data.time_s) for test in survey.tests]
    shortest_s = max(min(float(np.median(s[s > 0])) for s in steps_s), 0.1)
    longest_s = max(min(max(float(s.sum()) for s in steps_s) / 4, 1e4), 10 * shortest_s)
    low, high = np.log([shortest_s, longest_s])
    ranges = [(guess, low, high) for guess in np.linspace(low, high, structure.pairs + 2)[1:-1]]
    rates = np.log([30, 3, 300] if structure.has_hysteresis else [30] * 3)
    ranges.append((rates[0], rates[1], rates[2]))
    warm = float(structure.has_temperatures)
    ranges += [(warm / 2, 0, 3 * warm), (warm, 0, 3 * warm) if structure.pairs else (0, 0, 0)]
    widest = max(survey.tests, key=lambda test: np.ptp(test.drawn_Ah))
    for test in survey.tests:
        soc, is_pinned = survey.soc(test), test.stated_soc is not None or test is widest
        down, up = (0, 0) if is_pinned else (max(soc.min(), 0), max(1 - soc.max(), 0))
        ranges.append((test.soc, test.soc - down, test.soc + up))
    return ranges


def fit_least_squares(
    survey: Survey, pairs: int, hysteresis: bool | None, report: Callable[[float], None]
) -> dict[str, Any]:
    """The electrical fields of a `TheveninCell`. Also refines each test's starting SOC."""
    problem = _Problem(survey, Structure(survey, pairs, hysteresis))
    free = problem.x[problem.free]
    for done in range(_ROUNDS):
        report(done / _ROUNDS)
        problem.residuals(free)
        problem.reweight()
        if len(free):
            free = optimize.least_squares(
                problem.residuals,
                free,
                problem.jacobian,
                bounds=(problem.low[problem.free], problem.high[problem.free]),
                method="dogbox",
                x_scale=np.where(np.arange(len(problem.x)) < pairs + 3, 1, 0.02)[problem.free],
                ftol=1e-3,
                gtol=None,
                max_nfev=_TRIALS,
            ).x
    problem.residuals(free)
    theta = problem.theta(problem.x)
    for test, soc in zip(survey.tests, theta.soc.clip(0, 1).tolist(), strict=True):
        test.soc = soc
    return _fields(problem.structure, theta, problem.unknowns)


def rounded(values: Any, digits: int = 5) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)


def _fields(s: Structure, theta: Nonlinear, unknowns: Array) -> dict[str, Any]:
    def table(k: int) -> Curve:
        axis = s.current_axes[k]
        grid, soc = unknowns[s.tables[k]].reshape(len(s.ohm_soc), -1), tuple(s.ohm_soc.tolist())
        if len(axis) == 1:
            return Curve(soc=soc, values=rounded(grid[:, 0]))
        if k == 0:  # the drop must keep rising where the directions blend
            grid = np.maximum(grid, grid.max(axis=1, keepdims=True) * 0.6)
        if axis[-1] < 0:  # charge only: read with |I|, like any table without a sign
            axis, grid = -axis[::-1], grid[:, ::-1]
        return Curve(soc=soc, current_A=tuple(axis.tolist()), values=tuple(map(rounded, grid)))

    soc = tuple(s.ocv_soc.tolist())
    after_discharge_V = unknowns[s.branches[0]].cumsum()
    after_charge_V = np.maximum(unknowns[s.branches[-1]].cumsum(), after_discharge_V)
    fields: dict[str, Any] = {
        "ocv_V": Curve(soc=soc, values=rounded((after_charge_V + after_discharge_V) / 2, 7)),
        "r0_ohm": table(0),
        "rc": tuple(
            RCPair(r_ohm=table(k + 1), tau_s=Curve(values=rounded(theta.tau_s)[k]))
            for k in theta.tau_s.argsort()
        ),
    }
    if s.has_hysteresis:
        half_V = ((after_charge_V - after_discharge_V) / 2).round(6)
        magnitude = Curve(soc=soc, values=tuple(half_V.tolist()))
        fields["hysteresis"] = Hysteresis(magnitude_V=magnitude, rate=round(theta.hysteresis_rate, 2))
    if s.has_temperatures:
        fields["temperature_factor"] = TemperatureFactor(
            r0_activation_J_per_mol=round(theta.r0_activation_J_per_mol, 0),
            rc_activation_J_per_mol=round(theta.rc_activation_J_per_mol, 0),
            reference_C=REFERENCE_C,
        )
    return fields
