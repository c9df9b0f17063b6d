"""A switching CC-CV charger, seen three ways: its ripple, its loop's load, and a whole charge."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

import lfp_spice as lfp

BATTERY = lfp.Pack("10Ah", series=4)
CHARGER = Path(__file__).with_suffix(".cir")
LEADS_H = 300e-9
PERIOD_S = 10e-6
SPEEDUP = 300_000
LOAD_DECK = """What the charger's choke drives: the output capacitor, beside the battery
.include battery.lib
X1 pos 0 battery
Cout pos esr 22u
Resr esr 0 5m
Iprobe 0 pos AC 1
.control
ac dec 40 1 1meg
wrdata load.txt mag(v(pos))
quit
.endc
.end
"""

Path("out").mkdir(exist_ok=True)
figure = Figure(figsize=(11, 7), layout="constrained")
panels = figure.subplot_mosaic([["ripple", "volts"], ["load", "amps"]])

# 1. The ripple. The leads ring with the output capacitor, close to the switching frequency.
ripple_V = {}
for henries in (0, LEADS_H):
    run = lfp.simulate(BATTERY, soc=0.5, circuit=CHARGER, inductance_H=henries)
    last = run.time_s > 1.47e-3
    volts = run.voltage_V[last]
    ripple_V[henries] = np.ptp(volts)
    words = f"{1e9 * henries:.0f} nH of leads"
    panels["ripple"].plot(1e6 * run.time_s[last], 1e3 * (volts - volts.mean()), label=words)
    print(f"With {words}, the ripple is {1e3 * np.ptp(volts):.0f} mV from peak to peak")
panels["ripple"].set(title="Ripple at the terminals", xlabel="Time (\xb5s)", ylabel="mV")
panels["ripple"].legend(loc="upper right", framealpha=1)

# 2. The loop's load, from the frozen battery in the ngspice program.
for henries in (0, LEADS_H):
    with tempfile.TemporaryDirectory() as folder:
        lfp.export(BATTERY, folder, name="battery", frozen=True, soc=0.5, inductance_H=henries)
        Path(folder, "load.cir").write_text(LOAD_DECK)
        subprocess.run(["ngspice", "-b", "load.cir"], cwd=folder, capture_output=True, check=True)
        hertz, load_ohm = np.loadtxt(Path(folder, "load.txt"), unpack=True)
    panels["load"].loglog(hertz, 1e3 * load_ohm)
panels["load"].set(title="The loop's load", xlabel="Frequency (Hz)", ylabel="|Z| (m\u03a9)")
print(f"The load peaks at {hertz[load_ohm.argmax()] / 1e3:.0f} kHz")

# 3. A whole charge. Two hours of the battery's pass in 24 ms of the circuit's.
charge = lfp.simulate(BATTERY, "Rest for 24 ms", soc=0.2, circuit=CHARGER, speedup=SPEEDUP)
edges_s = np.arange(0, charge.time_s[-1], PERIOD_S)
minutes = SPEEDUP * edges_s[1:] / 60


def mean_of_each_period(values):
    integral = cumulative_trapezoid(values, charge.time_s, initial=0)
    return np.diff(np.interp(edges_s, charge.time_s, integral)) / PERIOD_S


charging_A = mean_of_each_period(-charge.current_A)
panels["volts"].plot(minutes, mean_of_each_period(charge.voltage_V))
panels["volts"].set(title=f"A whole charge, {SPEEDUP:,} times as fast", ylabel="Voltage (V)")
panels["amps"].plot(minutes, charging_A)
panels["amps"].set(xlabel="The battery's time (min)", ylabel="Charging current (A)")
print(f"The charge ends at {charge.soc[-1]:.1%} SOC")

for panel in panels.values():
    panel.grid(alpha=0.3)
figure.savefig("out/switching_charger.png", dpi=90)
