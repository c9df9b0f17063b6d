"""One weak cell sets the capacity of a 16s home battery."""

from pathlib import Path

import lfp_spice as lfp

healthy = lfp.Pack("winston-lfp040aha", series=16)
aged = lfp.Pack("winston-lfp040aha", series=16, cells={"s7p1": {"capacity_scale": 0.8}})

for pack in (healthy, aged):
    result = lfp.simulate(
        pack, ["Discharge at 800 W", "Rest for 30 min"], per_cell=True, period_s=10
    )
    step = result.steps[0]
    print(f"{step.energy_Wh:.0f} Wh, until cell {step.cell} was {step.detail}")

Path("out").mkdir(exist_ok=True)
result.plot("out/weak_cell.png")
