"""In a 5s5p module of Lynch cells, the inner ones are poorly cooled and run hot."""

from pathlib import Path

import lfp_spice as lfp

inner = {f"s{s}p{p}": {"cooling_scale": 0.1} for s in (2, 3, 4) for p in (2, 3, 4)}
module = lfp.Pack("anr26650m1a", series=5, parallel=5, coupling_W_per_K=0.1, cells=inner)
cycle = ["Discharge at 4C until 20% SOC", "Charge at 3C until 85% SOC"]

result = lfp.simulate(module, [*cycle * 2, "Rest for 20 min"], soc=0.85, per_cell=True, period_s=5)
print("Peak temperatures, degC:", result.cell_statistics.peak_temperature_C.round(1), sep="\n")
print("Hottest:", result.summary()["hottest_cell"])

Path("out").mkdir(exist_ok=True)
result.plot("out/hot_centre.png")
