"""Runs one workload in one of our engines, in a process of its own, and prints JSON.

Usage: python ours.py reference|ngspice WORKLOAD [SIZE]
"""

import json
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import msgspec
import numpy as np
import psutil
from workloads import CONSTANT_A, CONSTANT_SOC, CYCLE, best_of, drive

import lfp_spice as lfp

CELL = msgspec.structs.replace(lfp.load_cell("lfp-18ah"), efficiency=1.0)
WIRING = {"connection_ohm": 1e-3, "busbar_ohm": 1e-4}


def cpu_s():
    """Of this process and of its ngspice worker."""
    total_s = time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for child in psutil.Process().children():
        fine = Path(f"/proc/{child.pid}/schedstat")  # cpu_times() counts in steps of 10 ms
        total_s += (
            int(fine.read_text().split()[0]) / 1e9 if fine.exists() else sum(child.cpu_times())
        )
    return total_s


def peak_kB():
    workers = sum(child.memory_info().rss for child in psutil.Process().children()) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss + workers


def follow(folder, time_s, current_A):
    """The profile is read from its file in every run, as a user's would be."""
    path = Path(folder, "drive.csv")
    np.savetxt(path, np.c_[time_s, current_A], "%.12g", ",", header="time_s,current_A")
    return f"Follow {path}"


def job(workload, size, folder):
    """The arguments of `simulate`."""
    if workload == "constant":
        return CELL, f"Discharge at {CONSTANT_A} A for 3600 s", {"soc": CONSTANT_SOC, "period_s": 1}
    if workload == "cycle":
        return CELL, CYCLE, {"soc": 0.5, "period_s": 60}
    if workload == "drive":
        return CELL, follow(folder, *drive()), {"soc": 0.9}
    if workload == "pack":
        pack = lfp.Pack(CELL, 96, size or 4, **WIRING)
        return pack, f"Discharge at {9 * pack.parallel} A for 1800 s", {"soc": 0.9, "period_s": 10}
    if workload == "cells":
        spread = {"capacity": 0.02, "resistance": 0.05, "soc": 0.01}
        pack = lfp.Pack(CELL, size // 100, 100, spread=spread, connection_ohm=1e-3, busbar_ohm=1e-6)
        return pack, "Discharge at 900 A for 1800 s", {"soc": 0.9, "period_s": 10}
    if workload == "steps":
        return (
            CELL,
            ["Discharge at 9 A for 10 s", "Charge at 9 A for 10 s"] * (size // 2),
            {"soc": 0.72},
        )
    if workload == "rows":  # no net charge, so that the cell lasts
        time_s, current_A = drive(size)
        return CELL, follow(folder, time_s, current_A - current_A.mean()), {"soc": 0.7}
    steady = {"soc": 0.72, "period_s": 1000}
    control = {
        "idle-circuit-control": lambda reading: {"Vsupply": 3.286},
        "busy-circuit-control": lambda reading: {"Vsupply": 1.286 if reading.time_s % 2 else 5.286},
        "idle-control": lambda reading: None,
        "busy-control": lambda reading: {"current_A": 2.0 if reading.time_s % 2 else -2.0},
    }
    if "circuit" in workload:
        (circuit := Path(folder, "load.cir")).write_text("Vsupply a 0 3.286\nR1 a pos 1")
        steady["circuit"] = circuit
    return CELL, f"Rest for {size} s", steady | {"controller": control[workload]}


def tight_error_V(battery, steps, options, result):
    """The largest error for each cell in series, against Radau at a thousandth of its tolerance."""
    from lfp_spice.reference.engine import ReferenceEngine
    from lfp_spice.simulation import session
    from lfp_spice.verification.pairing import side_by_side

    def tight(start):
        engine = ReferenceEngine(start, fast_path=False)
        engine._dynamics.tolerance /= 1000
        return engine

    session.ReferenceEngine = tight
    exact = lfp.simulate(battery, steps, engine="reference", **options)
    paired = side_by_side(result, exact, per_cell=False)
    return (
        np.abs(paired.other["voltage_V"] - paired.reference["voltage_V"]).max() / exact.pack.series
    )


def main(engine, workload, size="0"):
    warnings.simplefilter("ignore", lfp.ModelWarning)
    with tempfile.TemporaryDirectory() as folder:
        battery, steps, options = job(workload, int(size), folder)
        clock = time.perf_counter if "control" in workload else cpu_s  # waiting is overhead too
        runs = 2 if int(size) else 5 if workload in ("pack", "drive") else 15
        seconds, result = best_of(
            runs, lambda: lfp.simulate(battery, steps, engine=engine, **options), clock
        )
        report = {"seconds": seconds, "peak_kB": peak_kB()}
        assert all(step.reason in ("duration", "condition") for step in result.steps)
        if not int(size):
            report["error_V"] = tight_error_V(battery, steps, options, result)
            report["traces"] = [result.time_s.tolist(), result.voltage_V.tolist()]
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
