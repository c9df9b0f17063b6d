"""One weak cell in a 4s pack trips a protector at each end, while the pack's voltage looks fine."""

from pathlib import Path

import lfp_spice as lfp

pack = lfp.Pack("anr26650m1b", series=4, cells={"s3p1": {"capacity_scale": 0.85}})
result = lfp.simulate(
    pack,
    "Rest for 2 h",
    soc=0.8,
    circuit=Path(__file__).with_suffix(".cir"),
    probes=["v(low)", "v(high)"],
    per_cell=True,
    past_limits=True,  # only the protector guards the cells
)
for name, row in (
    ("Under-voltage", result.probes["v(low)"].argmin()),
    ("Over-voltage", result.probes["v(high)"].argmax()),
):
    volts = ", ".join(f"{cell_V:.2f}" for cell_V in result.cells.voltage_V[row, :, 0])
    print(f"{name} trip after {result.time_s[row]:.0f} s, with the cells at {volts} V")
for excursion in result.out_of_range:
    print(f"{excursion.cell}: {excursion.reason} from {excursion.at_s:.0f} s")

Path("out").mkdir(exist_ok=True)
result.plot("out/pack_protector.png")
