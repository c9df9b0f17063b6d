"""Jobs that last for days or years. Runs one in a process of its own, and prints JSON.

Usage: python years.py JOB [NUMBER]
"""

import json
import sys
import warnings

import numpy as np
from ours import peak_kB
from workloads import DATA, best_of

import lfp_spice as lfp

HOUSE = DATA / "house/year.csv"
MIDSUMMER_H = 24 * 170
DAY = [
    "Discharge at 0.4C until 10% SOC",
    "Rest for 10 h",
    "Charge at 0.4C until 90% SOC",
    "Rest for 10 h",
]


def solar_days(period_s):
    """From arrays, since the last release could not read the file."""
    rows = np.loadtxt(HOUSE, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    load_W, solar_W, ambient_C = rows[MIDSUMMER_H : MIDSUMMER_H + 5 * 24 + 1].T
    time_s = 3600.0 * np.arange(len(load_W))
    days = lfp.profile(time_s, power_W=load_W - solar_W, ambient_C=ambient_C, within_limits=True)
    options = {"soc": 0.5, "engine": "reference", "period_s": period_s}
    seconds, _ = best_of(3, lambda: lfp.simulate(lfp.Pack("100Ah", 16), days, **options))
    return {"seconds": seconds}


def house():
    steps, options = f"Follow {HOUSE} within limits", {"soc": 0.5, "engine": "reference"}
    seconds, result = best_of(1, lambda: lfp.simulate(lfp.Pack("100Ah", 16), steps, **options))
    summary, (year,) = result.summary(), result.steps
    from_battery_Wh = summary["load_Wh"] - summary["solar_Wh"] - year.unserved_Wh + year.unstored_Wh
    return {
        "seconds": seconds,
        "imbalance": (from_battery_Wh - year.energy_Wh) / summary["load_Wh"],
    }


def daily_life(finer):
    from lfp_spice.studies.ageing import life

    life.SOH_STEP /= finer
    seconds, found = best_of(1, lambda: lfp.life("280Ah", DAY, 10, soc=0.9))
    return {"seconds": seconds, "soh": [found.soh[-1], found.other.soh[-1]]}


def house_life():
    steps = f"Follow {HOUSE} within limits"
    seconds, _ = best_of(1, lambda: lfp.life(lfp.Pack("100Ah", 16), steps, 10, soc=0.5))
    return {"seconds": seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore", lfp.ModelWarning)
    report = globals()[sys.argv[1]](*map(float, sys.argv[2:]))
    print(json.dumps(report | {"peak_kB": peak_kB()}))
