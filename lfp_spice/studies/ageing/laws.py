"""Two published laws of ageing. `docs/life.md` gives their formulas and sources.

Each loss is k*x^n. Under changing stress, its n-th root grows at k^(1/n) for each unit of x.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import GAS_CONSTANT_J_PER_MOL_K, ZERO_CELSIUS_K
from lfp_spice.studies.ageing.stress import DAY_S, Stress

_TELLING_SHARE = 0.1  # of the time or the cycles, for a stay outside the data to be worth a word
_SLACK_K, _SLACK = 2.0, 1.05
_PRISMATIC_C = (10.0, 45.0)


class Rates(NamedTuple):
    """For each second: of the roots of the two losses, and of the resistance."""

    calendar: float
    cycling: float
    resistance: float


class Data(NamedTuple):
    """The conditions of the tests behind a law."""

    storage_C: tuple[float, float]
    cycling_C: tuple[float, float]
    least_depth: float
    most_charge_rate: float
    most_rate: float
    years: float


class Law(NamedTuple):
    name: str
    exponents: tuple[float, float]  # of the calendar's loss and of cycling's
    rates: Callable[[Stress], Rates]
    has_resistance: bool
    data: Data


def _arrhenius(J_per_mol: float, degC: Array) -> Array:
    per_K = 1 / (degC + ZERO_CELSIUS_K) - 1 / (25 + ZERO_CELSIUS_K)
    return np.asarray(np.exp(-J_per_mol / GAS_CONSTANT_J_PER_MOL_K * per_K))


def _cylindrical(stress: Stress) -> Rates:
    off_half, cycles = stress.soc.clip(0, 1) - 0.5, stress.cycles
    calendar = 1.2571e-5 * _arrhenius(17126, stress.degC) * (2.8575 * off_half**3 + 0.60225)
    cycling = (0.0630 * cycles.rate + 0.0971) * (4.0253 * (cycles.depth - 0.6) ** 3 + 1.0923) / 100
    resting = 3.4194e-10 * _arrhenius(71827, stress.degC) * (1.5604 - 3.3903 * off_half**2)
    of_rate = (0.0021 - 0.0020 * cycles.rate).clip(0)
    working = of_rate * (6.8477 * (cycles.depth - 0.5) ** 3 + 0.91882) / 100
    efc_per_s = cycles.efc / stress.time_s[-1]
    return Rates(
        calendar=stress.mean(calendar**2),
        cycling=float(efc_per_s @ cycling**2),
        resistance=stress.mean(resting) + float(efc_per_s @ working),
    )


def _anode_V(soc: Array) -> Array:
    x = 0.0085 + 0.7715 * soc.clip(0, 1)
    volts = 0.6379 + 0.5416 * np.exp(-305.5309 * x)
    volts -= 0.044 * np.tanh((x - 0.1958) / 0.1088)
    volts -= 0.1978 * np.tanh((x - 1.0571) / 0.0854)
    volts -= 0.6875 * np.tanh((x + 0.0117) / 0.0529)
    volts -= 0.0175 * np.tanh((x - 0.5692) / 0.0875)
    return np.asarray(volts)


_PRISMATIC_EXPONENTS = (0.526, 0.828)


def _prismatic(stress: Stress) -> Rates:
    cycles = stress.cycles
    kelvin = stress.degC + ZERO_CELSIUS_K
    calendar = 8.37e4 * np.exp(-(5210 + 3560 * _anode_V(stress.soc)) / kelvin)
    # This term falls with warmth only to offset the other in the fit, so it is not extrapolated.
    cycling_K = cycles.degC.clip(*_PRISMATIC_C) + ZERO_CELSIUS_K
    cycling = 4.38e-8 + 1.55e-8 * cycles.depth + 1.68e-7 * cycles.daily_rate
    cycling *= np.exp(2190 / cycling_K)
    return Rates(
        calendar=stress.mean(calendar ** (1 / _PRISMATIC_EXPONENTS[0])) / DAY_S,
        cycling=float(cycles.efc @ cycling ** (1 / _PRISMATIC_EXPONENTS[1])) / stress.time_s[-1],
        resistance=0.0,
    )


LAWS = {
    "prismatic": Law(
        "prismatic",
        _PRISMATIC_EXPONENTS,
        _prismatic,
        has_resistance=False,
        data=Data(_PRISMATIC_C, _PRISMATIC_C, 0.8, 0.65, 1.0, years=2.5),
    ),
    "cylindrical": Law(
        "cylindrical",
        (0.5, 0.5),
        _cylindrical,
        has_resistance=True,
        data=Data((0.0, 60.0), (25.0, 40.0), 0.0, 1.05, 1.05, years=2.5),
    ),
}


def outside_its_data(law: Law, stress: Stress) -> Iterator[str]:
    data, cycles = law.data, stress.cycles
    if (share := stress.mean(1.0 * _is_outside(stress.degC, data.storage_C))) > _TELLING_SHARE:
        yield "{:.0%} of the time is outside {:g} to {:g} degC".format(share, *data.storage_C)
    cases = {
        "outside {:g} to {:g} degC".format(*data.cycling_C): _is_outside(
            cycles.degC, data.cycling_C
        ),
        f"under {data.least_depth:.0%} deep": _SLACK * cycles.depth < data.least_depth,
        f"charged above {data.most_charge_rate:g}C": (
            cycles.charge_rate > _SLACK * data.most_charge_rate
        ),
        f"above {data.most_rate:g}C": cycles.rate > _SLACK * data.most_rate,
    }
    for words, is_so in cases.items():
        if (efc := cycles.efc[is_so].sum()) > _TELLING_SHARE * cycles.efc.sum():
            yield f"{efc / cycles.efc.sum():.0%} of the cycling is {words}"


def _is_outside(degC: Array, range_C: tuple[float, float]) -> Array:
    return np.asarray((degC < range_C[0] - _SLACK_K) | (degC > range_C[1] + _SLACK_K))
