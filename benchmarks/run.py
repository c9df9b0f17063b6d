"""Runs every benchmark and prints the tables of docs/benchmarks.md. Takes about 15 minutes.

Usage: python benchmarks/run.py [peers] [growth] [extras]

Each peer is installed into an environment of its own under benchmarks/.peers.
"""

import itertools
import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import extras
import numpy as np

HERE = Path(__file__).parent
os.environ |= {
    "PYBAMM_DISABLE_TELEMETRY": "true",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

REQUIREMENTS = {
    "pybamm": "pybamm==26.10.*",
    "thevenin": "thevenin==0.2.1",
    "liionpack": "liionpack==0.4.0 pybamm==24.9.0 casadi==3.6.7 "
    "numpy==1.26.4 scipy==1.14.1 pandas==2.2.3",
}
# The peers that can run it, and how much faster the reference solver and ngspice must be.
WORKLOADS = {
    "constant": (["pybamm", "thevenin"], 2, 1),
    "cycle": (["pybamm", "thevenin"], 2, 1),
    "drive": (["pybamm", "thevenin"], 30, 3),
    "pack": (["liionpack"], 200, 40),
}
AGREEMENT_MV = {"constant": 0.1, "drive": 0.2}
GROWTH = [
    ("reference", "cells", 1000),
    ("reference", "steps", 1000),
    ("reference", "rows", 100_000),
    ("ngspice", "steps", 1000),
    ("ngspice", "rows", 10_000),
    ("ngspice", "idle-circuit-control", 10_000),
    ("ngspice", "busy-circuit-control", 10_000),
    *(
        (engine, f"{kind}-control", 10_000)
        for engine in ("ngspice", "reference")
        for kind in ("idle", "busy")
    ),
]


def peer_python(peer):
    folder = HERE / ".peers" / peer
    if not (folder / "ready").exists():
        print(f"Installing {peer} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [folder / "bin/pip", "install", "-q", *REQUIREMENTS[peer].split()], check=True
        )
        (folder / "ready").touch()
    return folder / "bin/python"


def measure(solver, *arguments):
    program = (
        [peer_python(solver), "peers.py"] if solver in REQUIREMENTS else [sys.executable, "ours.py"]
    )
    done = subprocess.run(
        [*program, solver, *map(str, arguments)], cwd=HERE, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def quickest(solvers, workload):
    """Short workloads take turns several times, so that a busy moment favours nobody."""
    turns = 5 if workload in ("constant", "cycle") else 1
    rounds = [{solver: measure(solver, workload) for solver in solvers} for _ in range(turns)]
    return {s: min((r[s] for r in rounds), key=lambda report: report["seconds"]) for s in solvers}


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def verdict(is_met):
    return "met" if is_met else "**missed**"


def gap_mV(ours, theirs):
    return 1e3 * np.abs(np.interp(theirs[0], *ours) - theirs[1]).max()


def peers():
    heading("Workload", "Solver", "CPU (ms)", "Memory (MB)", "Error (mV a cell)", "Ratio", "Target")
    reports = {}
    for workload, (names, *targets) in WORKLOADS.items():
        found = reports[workload] = quickest([*names, "reference", "ngspice"], workload)
        fastest_s = min(found[name]["seconds"] for name in names)
        for (solver, report), target in zip(
            found.items(), [None] * len(names) + targets, strict=True
        ):
            cells = ["", "", ""]
            if target:
                ratio, error_mV = fastest_s / report["seconds"], 1e3 * report["error_V"]
                cells = (
                    f"{error_mV:.3f}",
                    f"{ratio:.3g}x",
                    f"{target}x, {verdict(ratio >= target and error_mV <= 0.1)}",
                )
            row(
                workload.title(),
                solver,
                f"{1e3 * report['seconds']:.1f}",
                f"{report['peak_kB'] / 1024:.0f}",
                *cells,
            )
    heading("Workload", "Peer", "Reference (mV)", "ngspice (mV)", "Target", "Peer as timed (mV)")
    for (workload, target_mV), peer in itertools.product(
        AGREEMENT_MV.items(), ["pybamm", "thevenin"]
    ):
        found = reports[workload]
        gaps = [
            gap_mV(found[engine]["traces"], found[peer]["tight"])
            for engine in ("reference", "ngspice")
        ]
        as_timed = gap_mV(found["reference"]["traces"], found[peer]["traces"])
        target = f"{target_mV} mV, {verdict(max(gaps) <= target_mV)}"
        row(workload.title(), peer, *(f"{gap:.4f}" for gap in gaps), target, f"{as_timed:.3f}")


def growth():
    heading("Engine", "What grows", "From, to", "Each (us)", "Growth", "Memory (MB)", "Target")
    for engine, workload, size in GROWTH:
        small, large = (measure(engine, workload, n) for n in (size, 10 * size))
        each_us = 1e6 * small["seconds"] / size, 1e5 * large["seconds"] / size
        factor, peak_MB = each_us[1] / each_us[0], large["peak_kB"] / 1024
        target = f"1.5x and 1 GB, {verdict(factor <= 1.5 and peak_MB < 1000)}"
        if "control" in workload:
            target += f"; 250 us, {verdict(max(each_us) <= 250)}"
        sizes, each = f"{size:,}, {10 * size:,}", "{:.1f}, {:.1f}".format(*each_us)
        row(engine, workload, sizes, each, f"{factor:.2f}x", f"{peak_MB:.0f}", target)


def other():
    heading("Measurement", "Result", "Target")
    large = measure("ngspice", "pack", 20)
    row(
        "96s20p in ngspice",
        f"{large['seconds']:.1f} s, {large['peak_kB'] / 1024:.0f} MB",
        "runs, met",
    )
    for name, result, target, is_met in itertools.chain(
        extras.cold_start(peer_python("pybamm")),
        extras.against_textbook(),
        extras.memory_over_runs(),
        extras.sweep_scaling(),
        extras.reading_and_fitting(),
    ):
        row(name, result, f"{target}, {verdict(is_met)}")


if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    parts = {"peers": peers, "growth": growth, "extras": other}
    for part in sys.argv[1:] or parts:
        parts[part]()
