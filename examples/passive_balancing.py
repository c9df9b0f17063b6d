"""Passive top balancing of an uneven 4s pack, cross-checked in closed loop.

The controller charges gently while any cell is low, and bleeds the cells that stand high.
"""

from pathlib import Path

import numpy as np

import lfp_spice as lfp

BLEED_OHM, PERIOD_S = 33.0, 30.0
start_soc = {"s1p1": 0.93, "s2p1": 0.98, "s3p1": 0.955, "s4p1": 0.94}
cells = {name: {"soc": soc} for name, soc in start_soc.items()}
pack = lfp.Pack("anr26650m1a", series=4, bleed_ohm=BLEED_OHM, cells=cells)
bled_As = np.zeros(4)


def control(reading):
    volts = reading.cell_voltage_V[:, 0]
    bleeding = (volts > 3.45) & (volts > volts.min() + 0.01)
    bled_As[:] = (bled_As if reading.time_s else 0) + bleeding * volts / BLEED_OHM * PERIOD_S
    settings = {f"bleed{s}": on for s, on in enumerate(bleeding, 1)}
    return settings | {"current_A": -0.08 if volts.max() < 3.55 else 0.0}


comparison = lfp.cross_check(
    pack, "Rest for 2 hours", controller=control, control_period_s=PERIOD_S
)
soc = comparison.reference.cells.soc[:, :, 0]
predicted_spread = np.ptp(soc[0] - bled_As / (2.3 * 3600))
print(f"SOC spread: {np.ptp(soc[0]):.2%} at the start, {np.ptp(soc[-1]):.2%} at the end")
print(f"Predicted from the bleed currents: {predicted_spread:.2%}")
print("The solvers agree." if comparison.passed else "The solvers differ.")

Path("out").mkdir(exist_ok=True)
comparison.ngspice.plot("out/passive_balancing.png")
