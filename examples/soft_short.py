"""A BMS loop finds a soft short from the drift between cells.

On the plateau a lost per cent moves the voltage by under a millivolt. So the BMS looks only at
the end of each daily charge, where the curve is steep, and suspects a cell that keeps falling
behind. A cell that merely started low stays where it is.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import lfp_spice as lfp

TOP_V, DRIFT_V, NOISE_V = 3.6, 0.01, 1e-3
short = {"cell": "s3p1", "kind": "short", "ohm": 300, "at_s": 3 * 86400}
pack = lfp.Pack("100Ah", series=4, cells={"s2p1": {"soc": 0.495}}, faults=[short])
rng, behind_V, suspect = np.random.default_rng(0), [], None

with lfp.Simulation(pack, soc=0.5, engine="reference", period_s=600) as sim:
    while suspect is None and len(behind_V) < 10:
        reading = sim.run("Charge at 20 A until any cell 3.45 V")
        while reading.cell_voltage_V.max() < TOP_V:
            reading = sim.step(20, current_A=-2)
        volts = reading.cell_voltage_V[:, 0] + rng.normal(0, NOISE_V, 4)
        behind_V.append(volts.max() - volts)
        drift_V = np.diff(behind_V[-3:], axis=0)
        if len(drift_V) == 2 and drift_V.min(axis=0).max() > DRIFT_V:  # two days running
            suspect = pack.cell_name(int(drift_V.min(axis=0).argmax()))
        reading = sim.run("Discharge at 10 A until 50 Ah")
        sim.step(86400 - reading.time_s % 86400)

print(f"Day {len(behind_V)}: cell {suspect} is leaking. Its short began on day 4.")

figure, axes = plt.subplots(layout="constrained")
days, names = np.arange(len(behind_V)) + 1, [pack.cell_name(i) for i in range(4)]
axes.plot(days, 1e3 * np.array(behind_V), "o-", label=names)
axes.set(xlabel="Day", ylabel="Below the highest cell at the end of charge (mV)")
axes.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/soft_short.png")
