"""The tests that Lynch and Sondergaard show for their model of the ANR26650M1A."""

from pathlib import Path

import lfp_spice as lfp

CYCLE_10C = ["Charge at 23 A until 3.65 V", "Hold at 3.65 V until 2.3 A", "Discharge at 23 A"]
# The paper gives the currents of its pulse test but not their timing; these lengths are ours.
PULSES = ["Discharge at 2.3 A for 240 s", "Discharge at 23 A for 10 s"] * 10 + [
    "Discharge at 2.3 A"
]
RUNS = {
    "10C_cycle": (CYCLE_10C, {"soc": 0.1}),
    "pulses_25C": (PULSES, {"ambient_C": 25}),
    "pulses_60C": (PULSES, {"ambient_C": 60}),
    "130A": (["Discharge at 130 A until 0.5 V"], {"limits": False}),
}

Path("out").mkdir(exist_ok=True)
for name, (steps, options) in RUNS.items():
    result = lfp.simulate("anr26650m1a", steps, **options)
    result.plot(f"out/lynch_{name}.png")
    print(f"{name}: {result.time_s[-1]:.1f} s, peak {result.temperature_C.max():.1f} degC")
