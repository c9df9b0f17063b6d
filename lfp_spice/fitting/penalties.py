"""What a fit pays for besides its misses: straying from the usual cell, or from a sound one."""

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.fitting import constants, priors
from lfp_spice.fitting.constants import Constants
from lfp_spice.fitting.response import STRETCH, TOP, table_at
from lfp_spice.fitting.survey import Survey

_CAPACITY_SPREAD = 0.008  # ageing and sensor offsets make the tests of one cell disagree
_FALL_V, _WRONG_BEND, _WRONG_WAY = 5e-4, 0.03, 0.05  # each costs as much as a plausible departure
_PINNED_SOC, _PINNED_V = 1e-5, 1e-3


def unsoundness(form: priors.Form, c: Constants) -> list[Array]:
    """Zero while each knee bends one way, both branches rise, and resistance rises to the ends."""
    steepening = np.diff(c["ocv rises"] - np.log(np.diff(priors.OCV_SOC)))
    wrong = [-priors.KNEE * steepening / _WRONG_BEND]
    if form.has_hysteresis:
        magnitude_V = constants.hysteresis_V(form, c["hysteresis"])
        widening_V = np.diff(table_at(priors.OCV_SOC[None], priors.HYSTERESIS_SOC, magnitude_V))
        wrong.append((np.abs(widening_V) - np.exp(c["ocv rises"])) / _FALL_V)
    wrong += [np.diff(c[name]) / _WRONG_WAY for name in c if name.startswith("after")]
    return [np.maximum(part, 0) for part in wrong]


def scale_of_soc(survey: Survey, c: Constants, owns: list[Array]) -> list[Array]:
    """Each end of the SOC's scale is fixed by the user, by a voltage limit, or else by the data."""

    def moved(i: int, depth_Ah: float) -> Array:
        """How far this point of a test has left the SOC that the survey gave it."""
        depth, surveyed_top = depth_Ah / survey.capacity_Ah, survey.soc(survey.tests[i]).max()
        top = owns[i][:, TOP] - depth * np.expm1(owns[i][:, STRETCH])
        return np.asarray((top - surveyed_top) / _PINNED_SOC)

    tests, (low_V, high_V) = survey.tests, survey.limits_V
    widest = max(range(len(tests)), key=lambda i: tests[i].depth_Ah.max())
    ocv_V = constants.ocv_V(c["ocv level"], c["ocv rises"])
    pins = [moved(i, t.depth_Ah[0]) for i, t in enumerate(tests) if t.stated_soc is not None]
    if not pins:
        pins = [(ocv_V[:, -1:] - high_V) / _PINNED_V if survey.reaches_full else moved(widest, 0)]
    if survey.reaches_empty:
        pins.append((ocv_V[:, :1] - low_V) / _PINNED_V)
    else:
        pins.append(owns[widest][:, STRETCH] / _PINNED_SOC)
    stretches = np.hstack([own[:, STRETCH] for own in owns])
    return [*pins, (stretches - stretches.mean(axis=1, keepdims=True)) / _CAPACITY_SPREAD]
