"""How far an export is from the reference solver, in the ngspice program at its default options.

Usage: python benchmarks/export_error.py
"""

import re
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

import lfp_spice as lfp

CELLS = ("100Ah", "anr26650m1b", "anr26650m1a", "lfp-18ah")
LOADS = {  # the time and the C-rate, from full
    "1C to 5 % SOC, and a rest": ([0, 1, 3300, 3301, 5000], [0, 1, 1, 0, 0]),
    "2C pulses of 10 s": (
        (40 * np.arange(30)[:, None] + [0, 1, 1.01, 11, 11.01]).ravel(),
        np.tile([0, 0, 2, 2, 0], 30),
    ),
}


def error_mV(cell, time_s, current_A, max_step, folder):
    """The RMS and the largest, at ngspice's own points. The deck sets no tolerance."""
    library = lfp.export(cell, folder, name="cell")[0]
    wave = "\n+ ".join(f"{t:.9g} {amps:.9g}" for t, amps in zip(time_s, current_A, strict=True))
    (deck := folder / "load.cir").write_text(
        f"load\n.include {library}\nX1 pos 0 cell\nI1 pos 0 PWL({wave})\n.options numdgt=12\n"
        f".tran {time_s[-1] / 50} {time_s[-1]} 0 {max_step}\n.print tran v(pos)\n.end\n"
    )
    log = subprocess.run(["ngspice", "-b", deck], capture_output=True, text=True, check=True).stdout
    at_s, volts = np.array(re.findall(r"(?m)^\d+\t(\S+)\t(\S+)", log), dtype=float).T
    at_s, first = np.unique(at_s, return_index=True)
    load = lfp.profile(at_s, current_A=np.interp(at_s, time_s, current_A))
    exact = lfp.simulate(cell, load, engine="reference", past_limits=True)
    error = 1e3 * (volts[first] - np.interp(at_s, exact.time_s, exact.voltage_V))
    mean_square = np.trapezoid(error**2, at_s) / at_s[-1]
    return f"{np.sqrt(mean_square):.2f}, {np.abs(error).max():.1f}"


def main():
    warnings.simplefilter("ignore", lfp.ModelWarning)
    print("| Load | Maximum step |", " | ".join(f"`{name}`" for name in CELLS), "|")
    print("| --- " * (2 + len(CELLS)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for title, (time_s, c_rate) in LOADS.items():
            for max_step in ("", "1"):
                errors = []
                for cell in map(lfp.load_cell, CELLS):
                    current_A = cell.rated_Ah * np.array(c_rate)
                    errors.append(error_mV(cell, time_s, current_A, max_step, Path(folder)))
                longest = f"{max_step} s" if max_step else "None"
                print("|", " | ".join([title, longest, *errors]), "|")


if __name__ == "__main__":
    main()
