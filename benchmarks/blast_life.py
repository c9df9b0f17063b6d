"""Prints the seconds that BLAST-Lite takes for ten years of a daily cycle of SOC."""

import time

import numpy as np
from blast import models

hours = np.arange(24 * 365 + 1.0)
soc = np.interp(hours % 24, [0, 2, 12, 14, 24], [0.9, 0.1, 0.1, 0.9, 0.9])
year = {"Time_s": 3600 * hours, "SOC": soc, "Temperature_C": np.full(len(hours), 25.0)}
cell = models.Lfp_Gr_250AhPrismatic()
start = time.process_time()
cell.simulate_battery_life(year, threshold_time=10)
print(time.process_time() - start)
