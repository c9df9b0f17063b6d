"""The four runs of Kilinci et al. 2024 (doi:10.28948/ngumuh.1456453) beside the paper's figures."""

from pathlib import Path

import lfp_spice as lfp

# The cell, its load and starting SOC; then the paper's final SOC in %, OCV, voltage and current.
RUNS = [
    ("lfp-18ah-rate", "Discharge at 2 Ohm", 1.0, (89.41, 3.304, 3.285, 1.643)),
    ("lfp-18ah", "Discharge at 1.643 A", 1.0, (90.96, 3.307, 3.288, 1.643)),
    ("lfp-18ah-rate", "Charge at 3.6 V through 0.1 Ohm", 0.5, (69.39, 3.283, 3.329, -2.711)),
    ("lfp-18ah", "Charge at 2.711 A", 0.5, (64.92, 3.276, 3.326, -2.711)),
]

Path("out").mkdir(exist_ok=True)
for number, (cell, load, soc, published) in enumerate(RUNS, 1):
    result = lfp.simulate(cell, f"{load} for 1 hour", soc=soc)
    ours = 100 * result.soc[-1], result.ocv_V[-1], result.voltage_V[-1], result.current_A[-1]
    print(f"\n{cell}: {load}, from {soc:.0%}")
    for name, paper, value in zip(["SOC, %", "OCV, V", "V", "A"], published, ours, strict=True):
        print(f"  {name:7} paper {paper:7.3f}   lfp-spice {value:9.5f}")

    figure = result.plot()
    voltage_axes, current_axes, soc_axes = figure.axes
    for axes, value in zip(
        [soc_axes, voltage_axes, voltage_axes, current_axes], published, strict=True
    ):
        axes.plot(60, value, "ko", fillstyle="none")
    figure.suptitle(f"{cell}: {load}. Circles are the paper's final values")
    figure.savefig(f"out/kilinci_{number}.png")
