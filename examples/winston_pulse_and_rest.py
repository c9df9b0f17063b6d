"""Frivaldsky and Simcak's test (doi:10.3390/batteries8050038): move 10 % at 0.25C, then rest."""

from pathlib import Path

import lfp_spice as lfp

Path("out").mkdir(exist_ok=True)
for name in ("winston-lfp040aha", "winston-npb60ah"):
    tenth_Ah = lfp.load_cell(name).usable_Ah / 10
    for way, soc in (("Charge", 0.0), ("Discharge", 1.0)):
        steps = [f"{way} at 0.25C until {tenth_Ah} Ah", "Rest for 600 s"] * 10
        result = lfp.simulate(name, steps, soc=soc, period_s=5)
        result.plot(f"out/{name}_{way.lower()}.png")
        rested = " ".join(f"{step.end_voltage_V:.3f}" for step in result.steps[1::2])
        print(f"{name}, {way.lower()}, rested volts: {rested}")
