"""The benchmark's cell and loads as plain data, so that the peers' environments can import it."""

import time
import tomllib
from pathlib import Path

import numpy as np

CELL_FILE = Path(__file__).parents[1] / "lfp_spice/cell/builtin/lfp-18ah.toml"
CELL = tomllib.loads(CELL_FILE.read_text())  # run with efficiency 1, which PyBaMM lacks

CONSTANT_SOC = 0.9999  # PyBaMM refuses 1.0
CONSTANT_A = 1.643
CYCLE = [
    "Charge at 3 A until 3.33 V",
    "Hold at 3.33 V until 0.36 A",
    "Rest for 30 minutes",
    "Discharge at 5 A until 3.0 V",
]
SIX_TESTS = [  # of the UCCS data, to fit on
    "OCV_P25_charge",
    "OCV_P25_discharge",
    "DYN_20_P25",
    "CCCV_1C",
    "CCCV_4C",
    "PeriodicPulseData",
]


def uccs(folder, test):
    return folder / f"uccs_a123_26650/A002_{test}.csv"


def drive(rows=10_000):
    """Time and current of the Drive workload."""
    return np.arange(rows, dtype=float), np.random.default_rng(0).uniform(-9, 12, rows)


def best_of(runs, work, clock=time.process_time):
    """The least time that `work` takes in a warm process, and its result."""
    times_s, result = [], work()
    for _ in range(runs):
        start = clock()
        result = work()
        times_s.append(clock() - start)
    return min(times_s), result
