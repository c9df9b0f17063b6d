"""A 5 kWh home battery in an unheated garage, through a clear winter day with solar panels."""

from pathlib import Path

import numpy as np

import lfp_spice as lfp


def peak(hour, at, width):
    return np.exp(-(((hour - at) / width) ** 2))


hour = np.linspace(0, 24, 289)
house_W = 200 + 900 * peak(hour, 7, 0.7) + 1500 * peak(hour, 19, 1.5)
solar_W = 2200 * np.cos(np.pi * np.clip((hour - 12.5) / 8, -0.5, 0.5)) ** 2
garage_C = 5 + 4 * np.cos(2 * np.pi * (hour - 15) / 24)

day = lfp.profile(3600 * hour, power_W=house_W - solar_W, ambient_C=garage_C, within_limits=True)
pack = lfp.Pack("100Ah", series=16, spread={"capacity": 0.01, "seed": 1})
result = lfp.simulate(pack, day, soc=0.35, ambient_C=garage_C[0], engine="reference", period_s=60)

(step,) = result.steps
print(f"Bought from the grid while empty: {step.unserved_Wh / 1e3:.2f} kWh")
print(f"Sold to the grid while full: {step.unstored_Wh / 1e3:.2f} kWh")

Path("out").mkdir(exist_ok=True)
result.plot("out/winter_home_battery.png")
