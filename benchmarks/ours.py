"""Runs one job in one of our engines, in a process of its own, and prints JSON.

Usage: python ours.py reference|ngspice|tight WORKLOAD [CELL]
       python ours.py reference|ngspice GROWING SIZE

The workloads use only the public API, so that the first release can run them too.
"""

import json
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import tomli_w
from workloads import CIRCUITS, WORKLOADS, best_of, cell_keys, drive

import lfp_spice as lfp

SPREAD = {"capacity": 0.02, "resistance": 0.05, "soc": 0.01}
DAY = ["Discharge at 0.2C until 20% SOC", "Rest for 8 h", "Charge at 0.2C until 90% SOC"]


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


def cell_named(name, folder):
    if name not in ("fitted", "lfp-18ah"):
        return lfp.load_cell(name)
    (path := folder / "cell.toml").write_text(tomli_w.dumps(cell_keys(name)))
    return lfp.load_cell(path)


def follow(folder, time_s, current_A):
    """The profile is read from its file in every run, as a user's would be."""
    path = folder / "drive.csv"
    np.savetxt(path, np.c_[time_s, current_A], "%.12g", ",", header="time_s,current_A")
    return f"Follow {path}"


def workload_job(name, cell_name, folder):
    """The arguments of `simulate`."""
    if name in CIRCUITS:
        (path := folder / "load.cir").write_text(CIRCUITS[name].text)
        rest = f"Rest for {CIRCUITS[name].length_s} s"
        return cell_name or "anr26650m1a", rest, {"soc": 0.5, "circuit": path}
    workload = WORKLOADS[name]
    battery = cell = cell_named(cell_name or workload.cell, folder)
    if workload.pack:
        scale = 2.5 / cell.rated_Ah if cell_name else 1
        ohms = {key: scale * ohm for key, ohm in workload.pack.items() if key.endswith("ohm")}
        battery = lfp.Pack(cell, **workload.pack | ohms)
    steps = workload.steps or follow(folder, *drive(workload, cell.rated_Ah))
    return battery, steps, {"soc": workload.soc, "period_s": workload.period_s}


def growing_job(name, size, folder):
    cell = cell_named("lfp-18ah", folder)
    if name in ("cells", "96s"):
        shape, spread = ((size // 100, 100), SPREAD) if name == "cells" else ((96, size // 96), {})
        busbar_ohm = 1e-6 if spread else 1e-4
        pack = lfp.Pack(cell, *shape, spread=spread, connection_ohm=1e-3, busbar_ohm=busbar_ohm)
        return pack, "Discharge at 0.5C for 1800 s", {"soc": 0.9, "period_s": 10}
    if name == "steps":
        pair = ["Discharge at 9 A for 10 s", "Charge at 9 A for 10 s"]
        return cell, pair * (size // 2), {"soc": 0.72}
    if name in ("rows", "m1b rows"):  # no net charge, so that the cell lasts
        cell = cell if name == "rows" else lfp.load_cell("anr26650m1b")
        workload = WORKLOADS["drive" if name == "rows" else "fitted drive"]
        time_s, current_A = drive(workload, cell.rated_Ah, size)
        return cell, follow(folder, time_s, current_A - current_A.mean()), {"soc": 0.7}
    if name == "days":
        pack = lfp.Pack("280Ah", 16, spread=SPREAD)
        return pack, [*DAY, "Rest for 9 h"] * size, {"soc": 0.9, "period_s": 600}
    steady = {"soc": 0.72, "period_s": 1000}
    control = {
        "idle circuit control": lambda reading: {"Vsupply": 3.286},
        "busy circuit control": lambda reading: {"Vsupply": 1.286 if reading.time_s % 2 else 5.286},
        "idle control": lambda reading: None,
        "busy control": lambda reading: {"current_A": 2.0 if reading.time_s % 2 else -2.0},
    }
    if "circuit" in name:
        (circuit := folder / "load.cir").write_text("Vsupply a 0 3.286\nR1 a pos 1")
        steady["circuit"] = circuit
    return cell, f"Rest for {size} s", steady | {"controller": control[name]}


def stepping(engine, name, size, folder):
    """The time of the last 10,000 calls of `step`, scaled to all of them."""
    cell, last = cell_named("fitted", folder), min(size, 10_000)
    with lfp.Simulation(cell, soc=0.5, engine=engine, period_s=1000) as simulation:
        for k in range(size):
            if k == size - last:
                start = time.perf_counter()
            turn = k if name == "busy step" else k // 5000
            simulation.step(0.1, current_A=2.0 if turn % 2 else -2.0)
        return (time.perf_counter() - start) * size / last


def tighten():
    """The reference solver at a thousandth of its tolerances."""
    from lfp_spice.engines.reference.dynamics import Dynamics

    def init(self, *arguments, usual=Dynamics.__init__):
        usual(self, *arguments)
        self.tolerance = self.tolerance / 1000

    Dynamics.__init__ = init


def measure(solver, name, detail, folder):
    size = int(detail) if detail.isdigit() else 0
    if name.endswith(" step"):
        return {"seconds": stepping(solver, name, size, folder)}
    if solver == "tight":
        tighten()
    job = growing_job(name, size, folder) if size else workload_job(name, detail, folder)
    battery, steps, options = job
    engine = "reference" if solver == "tight" else solver
    clock = time.perf_counter if "control" in name else cpu_s  # waiting is overhead too
    runs = 1 if solver == "tight" else 2 if size else 15
    seconds, result = best_of(
        runs, lambda: lfp.simulate(battery, steps, engine=engine, **options), clock
    )
    assert all(step.reason in ("duration", "condition") for step in result.steps), result.steps
    if size:
        return {"seconds": seconds}
    cell_V = result.voltage_V / result.pack.series
    volts = [cell_V[result.step == step.number].tolist() for step in result.steps]
    return {"seconds": seconds, "volts": volts}


def main(solver, name, detail=""):
    warnings.simplefilter("ignore", lfp.ModelWarning)
    with tempfile.TemporaryDirectory() as folder:
        report = measure(solver, name, detail, Path(folder))
    print(json.dumps(report | {"peak_kB": peak_kB()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
