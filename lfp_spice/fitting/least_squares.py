"""Least squares over whole traces, by variable projection.

The voltage is linear in the OCV and resistance tables, so for any trial of the time constants
and the few other nonlinear unknowns, those hundreds of values come from one bounded linear solve.
See Golub and Pereyra 2003, doi:10.1088/0266-5611/19/2/201.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from lfp_spice.arrays import Array, rms
from lfp_spice.cell.model import Arrhenius
from lfp_spice.fitting.fields import cell_fields
from lfp_spice.fitting.regressors import Regressors
from lfp_spice.fitting.structure import Nonlinear, Structure
from lfp_spice.fitting.survey import SLOW, Survey

_ROWS = 30_000  # of all tests together; the RC voltages still follow every row
_ROUNDS, _TRIALS = 4, 6
_SMOOTHING = 0.125  # what one plausible change in an unknown costs, as a share of the misfit
_OUTLIER = 2.0  # errors beyond this many typical ones count linearly, not squared
_LARGE_DROP_V = 0.03  # a model's error grows with the drop, so rows beyond this count less
_ACTIVATION_J_PER_MOL = 4e4  # typical, and the unit in which it is fitted
_FALL_V = 1e-3
_NUDGE = 1e-5


class _Unknown(NamedTuple):
    guess: float
    low: float
    high: float
    plausible: float  # how far it may stray from the guess before that costs much


def _unknowns(survey: Survey, structure: Structure) -> list[_Unknown]:
    """In order: the logs of the time constants and of the hysteresis rate; the activation energy
    and floor of R0 and of the pairs; each test's highest SOC; each test's stretch.
    """
    steps_s = [np.diff(test.data.time_s) for test in survey.tests]
    shortest_s = max(min(float(np.median(s[s > 0])) for s in steps_s), 0.1)
    longest_s = max(min(max(float(s.sum()) for s in steps_s) / 4, 1e4), 10 * shortest_s)
    low, high, usual = np.log([shortest_s, longest_s, np.clip(2000, 10 * shortest_s, longest_s)])
    guesses = np.linspace(low, usual, 2 * structure.pairs + 1)[1::2]
    unknowns = [_Unknown(guess, low, high, 0.5) for guess in guesses]
    rate, reach = np.log(30), np.log(10) * structure.has_hysteresis
    unknowns.append(_Unknown(rate, rate - reach, rate + reach, 1.0))
    warm = float(structure.has_temperatures)
    for floor in (0.6, 0.2):
        unknowns += [_Unknown(warm, 0, 3 * warm, 1.0), _Unknown(floor * warm, 0, 0.95 * warm, 0.5)]
    widest = max(survey.tests, key=lambda test: np.ptp(test.drawn_Ah))
    stretches = []
    for test in survey.tests:
        soc = survey.soc(test)
        top, span = soc.max(), max(np.ptp(soc), 1e-9)
        is_pinned = test.stated_soc is not None or test is widest or top > 0.995
        unknowns.append(
            _Unknown(top, top if is_pinned else min(span, top), top if is_pinned else 1, np.inf)
        )
        # Ageing and sensor offsets make the tests of one cell disagree on its capacity.
        room = 0.0 if test is widest else 0.08
        most = float(np.clip(top / span, 1, 1 + room))
        is_whole = span > 0.92 and test.kind(survey.capacity_Ah) == SLOW  # it ends at empty
        stretches.append(_Unknown(most if is_whole else 1, 1 - room * (span < 0.9), most, 0.05))
    return unknowns + stretches


class _Problem:
    """`x` holds the nonlinear unknowns; those with equal bounds stay fixed."""

    def __init__(self, survey: Survey, structure: Structure) -> None:
        self.structure, tests = structure, survey.tests
        most = max(_ROWS // len(tests), 3000)
        self._tests = [Regressors(test, structure, survey.capacity_Ah, most) for test in tests]
        self._owner = np.repeat(np.arange(len(tests)), [len(test.rows) for test in self._tests])
        self._measured_V = np.concatenate([test.measured_V for test in self._tests])
        drop = (
            np.concatenate([t.current_A for t in self._tests]) * survey.typical_ohm / _LARGE_DROP_V
        )
        self._share = np.concatenate([t.share for t in self._tests]) * (1 / (1 + drop**2) + 0.005)
        self._share /= self._share.sum()
        soc = np.concatenate(
            [survey.soc(t)[r.rows] for t, r in zip(tests, self._tests, strict=True)]
        )
        # Outliers belong to the steep ends.
        self._leniency = np.where((soc > 0.08) & (soc < 0.96), 4, 1)
        self._weights = np.sqrt(self._share)
        self._firm, self._by_soc = structure.roughness()
        self._rough = np.concatenate([self._firm, *self._by_soc])
        self._smoothing_V, self._lower = 1e-3, structure.lower_bounds()
        self._guess, self.low, self.high, self.plausible = np.array(_unknowns(survey, structure)).T
        self.x, self.free = self._guess.copy(), self.high - self.low > 1e-4

    def theta(self, x: Array) -> Nonlinear:
        k = self.structure.pairs
        r0, rc = (
            Arrhenius(activation_J_per_mol=activation * _ACTIVATION_J_PER_MOL, floor=floor)
            for activation, floor in x[k + 1 : k + 5].reshape(2, 2).tolist()
        )
        return Nonlinear(np.exp(x[:k]), float(np.exp(x[k])), r0, rc, *x[k + 5 :].reshape(2, -1))

    def _stacked(self, x: Array, tables: Array | None = None) -> Array:
        theta = self.theta(x)
        return np.concatenate([test.matrix(theta, i, tables) for i, test in enumerate(self._tests)])

    def residuals(self, free: Array) -> Array:
        """Solve for the linear unknowns, `tables`, at this trial."""
        self.x[self.free] = free
        matrix = self._matrix = self._stacked(self.x)
        matrix *= self._weights[:, None]
        target = self._weights * self._measured_V
        self._gram = matrix.T @ matrix + self._smoothing_V**2 * (self._rough.T @ self._rough)
        scale = self._scale = 1 / np.sqrt(np.diag(self._gram))
        root = linalg.cholesky(self._gram * scale * scale[:, None] + 1e-12 * np.eye(len(scale)))
        moments = scale * (matrix.T @ target - self._gram @ self._lower)
        right = linalg.solve_triangular(root, moments, trans="T")
        self.tables = self._lower + scale * optimize.nnls(root, right, maxiter=50 * len(scale))[0]
        self._weighted_V = matrix @ self.tables - target
        penalties = np.append(self._rough @ self.tables, (self.x - self._guess) / self.plausible)
        return np.concatenate([self._weighted_V, self._smoothing_V * penalties])

    def jacobian(self, free: Array) -> Array:
        """Kaufman's: the change at fixed tables, less what the tables could make up for."""
        if not np.array_equal(free, self.x[self.free]):
            self.residuals(free)
        model_V = self._weighted_V / self._weights + self._measured_V

        def slope(places: Array) -> Array:
            x = self.x.copy()
            x[places] -= _NUDGE
            change_V: Array = model_V - self._stacked(x, self.tables).sum(axis=1)
            return np.asarray(change_V * self._weights / _NUDGE)

        shared, own = np.split(np.arange(len(self.x)), [len(self.x) - 2 * len(self._tests)])
        columns = [slope(place) for place in shared[self.free[shared]]]
        for places in own.reshape(2, -1):  # a test's own unknowns move only its rows
            if self.free[places].any():
                together = slope(places)
                columns += [
                    together * (self._owner == i) for i in np.flatnonzero(self.free[places])
                ]
        direct, inner = np.array(columns).T, np.flatnonzero(self.tables > self._lower)
        scale, made_up = self._scale[inner, None], np.zeros((len(self.tables), len(columns)))
        gram = self._gram[np.ix_(inner, inner)] * scale * scale.T + 1e-12 * np.eye(len(inner))
        made_up[inner] = scale * np.linalg.solve(gram, scale * (self._matrix.T @ direct)[inner])
        penalties = np.concatenate(
            [-self._rough @ made_up, np.diag(1 / self.plausible)[:, self.free]]
        )
        return np.concatenate([direct - self._matrix @ made_up, self._smoothing_V * penalties])

    def reweight(self) -> None:
        """Huber's weights, and smoothing in proportion to how well the model can fit at all."""
        error_V = self._weighted_V / self._weights
        typical_V = np.quantile(np.abs(error_V), 0.8, weights=self._share, method="inverted_cdf")
        outlier_V = _OUTLIER * max(typical_V, 1e-5)
        excess = np.abs(error_V) / (outlier_V * self._leniency)
        self._weights = np.sqrt(self._share / np.maximum(excess, 1))
        # Noise averages out, so only the error that persists over many rows calls for smoothing.
        error_V = error_V.clip(-outlier_V, outlier_V)
        total_V, lasting_V = rms(error_V) + 1e-9, rms(np.convolve(error_V, np.full(20, 1 / 20)))
        misfit_V = np.sqrt(max(lasting_V**2 - (total_V**2 - lasting_V**2) / 19, 0))
        noise_V = total_V / np.sqrt(len(error_V))
        self._smoothing_V = max(_SMOOTHING * misfit_V, noise_V, 1e-6)
        # Where the error is mostly noise, a resistance that turns out nearly flat is held flat.
        noise = 2 * (1 - lasting_V / total_V) ** 2 * noise_V / self._smoothing_V
        holds = [max(1, noise / (rms(rows @ self.tables) + 1e-3)) for rows in self._by_soc]
        rises = self.structure.branch_rises()  # hold flat whichever piece of a branch would fall
        self._firm = np.concatenate([self._firm, rises[rises @ self.tables < -_FALL_V] / _FALL_V])
        self._lower = self.structure.lower_bounds(self.tables)
        self._rough = np.concatenate([self._firm, *map(np.multiply, holds, self._by_soc)])


def fit_least_squares(
    survey: Survey, pairs: int, hysteresis: bool | None, report: Callable[[float], None]
) -> tuple[dict[str, Any], float]:
    """The electrical fields of a `TheveninCell`, and the mean capacity of the tests in Ah."""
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
                x_scale=np.where(np.arange(len(problem.x)) < pairs + 5, 1, 0.02)[problem.free],
                ftol=1e-3,
                gtol=None,
                max_nfev=_TRIALS,
            ).x
    problem.residuals(free)
    theta = problem.theta(problem.x)
    stretch = np.average(theta.stretch, weights=[np.ptp(test.drawn_Ah) for test in survey.tests])
    return cell_fields(problem.structure, theta, problem.tables), survey.capacity_Ah / float(
        stretch
    )
