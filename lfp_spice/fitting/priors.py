"""The constants that a fit finds: what each is in a usual LFP cell, and how far it may stray.

Nearly all are logarithms, so that whatever must be positive is. The usual values are rounded from
fits to the A123 data of Kawakita de Souza, doi:10.17632/p8kf893yv3.1.
"""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.curve import Curve

# The last piece is long, since a held current ripples wherever the surface crosses a corner.
OCV_SOC, OCV_V = np.array([
    (0, 2.0), (0.001, 2.3), (0.0025, 2.46), (0.005, 2.58), (0.01, 2.71), (0.015, 2.8),
    (0.02, 2.87), (0.03, 2.96), (0.04, 3.03), (0.05, 3.08), (0.06, 3.12), (0.08, 3.18),
    (0.1, 3.2), (0.125, 3.207), (0.15, 3.215), (0.2, 3.24), (0.25, 3.261), (0.3, 3.277),
    (0.35, 3.288), (0.4, 3.294), (0.5, 3.299), (0.6, 3.302), (0.65, 3.307), (0.7, 3.316),
    (0.75, 3.331), (0.8, 3.337), (0.9, 3.34), (0.95, 3.342), (0.97, 3.345), (0.978, 3.35),
    (0.983, 3.356), (0.986, 3.365), (0.989, 3.381), (0.991, 3.396), (0.993, 3.415),
    (0.9948, 3.44), (0.9965, 3.475), (1, 3.65),
]).T  # fmt: skip
MIDDLE = int(OCV_SOC.searchsorted(0.5))
KNEE = 1.0 * (OCV_SOC[1:-1] > 0.96) - (OCV_SOC[1:-1] < 0.045)  # at each corner: 1, -1 or 0 between

HYSTERESIS_SOC = np.array([0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98, 1])
_HYSTERESIS_V = 1e-3 * np.array([35, 28, 20, 22, 24, 19, 16, 18, 20, 15, 15, 16])

OHM_SOC = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1])
_LINEAR_PAIRS_OHM_AH, _SATURATING_PAIR_OHM_AH = 0.015, 0.25
# A pair is all but level over its last piece: if it fell there, a held current would rise.
_PAIR_ROUGHNESS = np.append([0.4] * (len(OHM_SOC) - 2), 0.02)

ADDED_SOC = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])  # from the end
_ADDED = 0.37 * ((ADDED_SOC + 0.03) / 0.5) ** -0.84

# The knees belong to different electrodes, so a lag has one depth at each, and one between.
LAG_SOC = np.array([0, 0.1, 0.3, 0.7, 0.9, 1])
_LAGS = [  # the time constant in s, the three depths, and the rate exponent
    (20, 0.002, 0.002, 0.01, 0.8),
    (160, 0.003, 0.003, 0.006, 0.4),
    (3000, 0.01, 0.01, 0.005, 0.4),
]
LAG_COUNT = len(_LAGS)

_LAWS = {"r0": (36e3, 0.5), "rc": (56e3, 0.2), "knees": (56e3, 0.2)}  # J/mol, and the floor
_WIDE_SPAN_K = 50  # a narrower span is mostly self-heating, which a surface sensor reads too low

# Of a Sony US26650, from Moeller et al. 2022, doi:10.1016/j.est.2021.103743.
ENTROPIC = Curve(
    soc=tuple(percent / 100 for percent in range(0, 101, 10)),
    values=tuple(uV / 1e6 for uV in (-490, -160, -120, -40, 100, 110, 130, 150, 100, 80, 120)),
)


class Prior(NamedTuple):
    """A block of constants. A table's mean has the spread, and its steps have the roughness."""

    usual: Array
    spread: Array | float
    roughness: Array | float | None = None

    def departures(self, values: Array) -> Array:
        """Of order 1 where the values are as far from the usual as is plausible."""
        away = values - self.usual
        if self.roughness is None:
            return np.asarray(away / self.spread)
        each = away / (self.spread * np.sqrt(len(self.usual)))
        return np.concatenate([each, np.diff(away) / self.roughness], axis=-1)


class Form(NamedTuple):
    """Which parts the fitted cell has."""

    rated_Ah: float
    pairs: int
    has_hysteresis: bool
    has_knees: bool
    has_temperatures: bool
    reaches: tuple[bool, bool]  # whether 0 and 100 % SOC are at the voltage limits

    @property
    def has_saturation(self) -> bool:
        """The slowest of three or more pairs saturates."""
        return self.pairs >= 3


def priors(form: Form, capacity_Ah: float, r0_ohm: float, span_K: float) -> dict[str, Prior]:
    """Every block of the cell's constants, by name."""
    found = {
        "ocv level": Prior(OCV_V[MIDDLE, None], 0.02),
        "ocv rises": Prior(np.log(np.diff(OCV_V)), 0.15, np.where(KNEE, 0.2, 0.8)),
        "r0": Prior(np.full(len(OHM_SOC), np.log(r0_ohm)), 1.0, 0.1),
    }
    linear = form.pairs - form.has_saturation
    taus_s = np.geomspace(1, 100 if form.has_saturation else 3000, 2 * linear + 1)[1::2]
    pairs = [(tau_s, _LINEAR_PAIRS_OHM_AH / linear) for tau_s in taus_s]
    if form.has_saturation:
        pairs.append((200, _SATURATING_PAIR_OHM_AH))
        found["saturation"] = Prior(np.log([0.004]), 0.7)
    for k, (tau_s, ohm_Ah) in enumerate(pairs):
        found[f"tau {k}"] = Prior(np.log([tau_s]), 0.7)
        ohm = np.full(len(OHM_SOC), ohm_Ah / capacity_Ah)
        found[f"pair {k}"] = Prior(np.log(ohm), 1.0, _PAIR_ROUGHNESS)
    if form.has_hysteresis:
        found["hysteresis"] = Prior(np.log(_HYSTERESIS_V), 0.7, 0.5)
        found["hysteresis rate"] = Prior(np.log([40]), 0.5)
    if form.has_knees:
        found["after charge"] = found["after discharge"] = Prior(np.log(_ADDED), 0.7, 0.7)
        for k, (*sizes, exponent) in enumerate(_LAGS):
            usual = np.append(np.log(sizes), odds(exponent))
            found[f"lag {k}"] = Prior(usual, np.array([0.5, 1.5, 1.5, 1.5, 1.0]))
    for part, (activation, floor) in _LAWS.items():
        if form.has_temperatures and (form.has_knees or part != "knees"):
            spread = np.array([0.1, 0.15]) * min(span_K / _WIDE_SPAN_K, 1)
            found[f"{part} law"] = Prior(np.array([np.log(activation), odds(floor)]), spread)
    return found


def odds(share: float) -> float:
    """The logarithm of the odds, which stands for a constant between 0 and 1."""
    return float(np.log(share / (1 - share)))


def fraction(log_odds: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))
