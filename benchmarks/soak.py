"""Seeded everyday protocols through `check`: python benchmarks/soak.py [RUNS [FIRST_SEED]]."""

import sys
import time
import warnings

import numpy as np

import lfp_spice as lfp
from lfp_spice.battery.cell_file import builtin_names

CELLS = [*builtin_names(), "3.2Ah", "100Ah", "280Ah"]
SHAPES = [(1, 1)] * 5 + [(2, 1), (4, 1), (1, 2), (2, 2)]


def everyday(seed):
    """A pack, its steps, and the keywords of `cross_check`."""
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    series, parallel = pick(SHAPES)
    spread = {"capacity": 0.02, "resistance": 0.05, "seed": seed} if series * parallel > 1 else {}
    pack = lfp.Pack(CELLS[seed % len(CELLS)], series, parallel, spread=spread)

    def routine():
        rate = pick([0.1, 0.2, 0.5, 1, 2])
        watts, ohm = 3.2 * series * pack.rated_Ah * rate, 3.2 * series / pack.rated_Ah / rate
        top = f"{series * pick([3.45, 3.55, 3.6]):g} V"
        lasting = f"for {pick(['10 s', '1 min', '10 min', '1 h'])}"
        return pick(
            [
                [f"Discharge at {rate}C"],
                [f"Discharge at {rate}C until {series * pick([2.8, 3.0, 3.2]):g} V"],
                [f"Discharge at {rate}C until {pick([20, 50, 80])}% SOC"],
                [f"Discharge at {rate}C {lasting}", f"Rest {lasting}"],
                [f"Discharge at {watts:.4g} W {lasting}"],
                [f"Discharge at {ohm:.4g} Ohm {lasting}"],
                [f"Charge at {rate}C"],
                [f"Charge at {rate}C until {top}", f"Hold at {top} until C/{pick([10, 20, 50])}"],
                [f"Charge at {watts:.4g} W {lasting}"],
                [f"Charge at {top} through {ohm / 10:.4g} Ohm {lasting}"],
                [f"Rest {lasting}"],
            ]
        )

    steps = [step for _ in range(rng.integers(1, 4)) for step in routine()]
    soc = pick([0.0, 1.0, *rng.uniform(0, 1, 3).round(3).tolist()])
    return pack, steps, {"soc": soc, "ambient_C": float(rng.integers(-20, 61))}


def fault(seed):
    """What went wrong with this seed's run, or nothing."""
    pack, steps, options = everyday(seed)
    try:
        summary = lfp.cross_check(pack, steps, **options).summary()
    except lfp.SimulationError as error:
        wrong = str(error)
    else:
        wrong = [(k, d["largest"]) for k, d in summary["differences"].items() if not d["passed"]]
        wrong += [step for step in summary["steps"] if not step["passed"]]
    return wrong and f"seed {seed}: {pack.cell.name} {pack.label} {steps} {options}: {wrong}"


def main(runs=2000, first_seed=0):
    warnings.simplefilter("ignore", lfp.ModelWarning)
    failed, slowest_s = 0, 0.0
    for seed in range(first_seed, first_seed + runs):
        began_s = time.monotonic()
        if found := fault(seed):
            failed += 1
            print(found, flush=True)
        slowest_s = max(slowest_s, time.monotonic() - began_s)
    print(f"{failed} of {runs} runs failed. The slowest took {slowest_s:.1f} s.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
