"""Along a busbar, the cell at the terminals works hardest. Opposite terminals even that out."""

from pathlib import Path

import lfp_spice as lfp

Path("out").mkdir(exist_ok=True)
for terminals in ("same", "opposite"):
    pack = lfp.Pack("anr26650m1a", parallel=8, busbar_ohm=5e-4, terminals=terminals)
    result = lfp.simulate(pack, ["Discharge at 4C until 3.0 V", "Rest for 10 min"], per_cell=True)
    print(f"{terminals:9}", "A after 10 s:", result.cells.current_A[10, 0].round(2))
    result.plot(f"out/busbar_{terminals}.png")
