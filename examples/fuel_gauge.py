"""A fuel gauge: an extended Kalman filter finds the SOC from noisy readings and a wrong start.

The filter knows the cell's tables, as a real gauge would. It never sees `reading.cell_soc`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lfp_spice as lfp

NOISE_V, NOISE_A, PERIOD_S = 2e-3, 0.05, 2.0
cell, rng = lfp.load_cell("lfp-18ah"), np.random.default_rng(0)
state = np.array([0.6, 0.0, 0.0])  # SOC and the two RC voltages; the true SOC is 0.95
covariance = np.diag([0.3, 1e-3, 1e-3]) ** 2
history = [(0.0, 0.95, state[0], covariance[0, 0] ** 0.5)]


def lookup(curve, soc):
    return np.interp(soc, curve.soc, curve.values)


def volts(state, current_A):
    soc, *pairs_V = state
    return lookup(cell.ocv_V, soc) - current_A * lookup(cell.r0_ohm, soc) - sum(pairs_V)


def control(reading):
    global state, covariance
    current_A = reading.current_A + rng.normal(0, NOISE_A)
    voltage_V = reading.voltage_V + rng.normal(0, NOISE_V)

    # Correct with the voltage. The model's error counts as noise too.
    nudge = np.array([0.02, 0, 0])
    slope_V = (volts(state + nudge, current_A) - volts(state - nudge, current_A)) / 0.04
    sensitivity = np.array([slope_V, -1, -1])
    gain = covariance @ sensitivity / (sensitivity @ covariance @ sensitivity + (5 * NOISE_V) ** 2)
    state = state + gain * (voltage_V - volts(state, current_A))
    state[0] = np.clip(state[0], 0, 1)
    covariance = covariance - np.outer(gain, sensitivity @ covariance)
    history.append((reading.time_s, reading.cell_soc.item(), state[0], covariance[0, 0] ** 0.5))

    # Predict the next instant.
    r_ohm, c_F = np.array([[lookup(p.r_ohm, state[0]), lookup(p.c_F, state[0])] for p in cell.rc]).T
    keep = np.append(1, np.exp(-PERIOD_S / (r_ohm * c_F)))
    per_A = np.append(-cell.efficiency * PERIOD_S / (3600 * cell.usable_Ah), r_ohm * (1 - keep[1:]))
    state = keep * state + per_A * current_A
    covariance = covariance * np.outer(keep, keep) + np.diag([1e-4, 1e-5, 1e-5]) ** 2


steps = ["Discharge at 12 A for 200 s", "Rest for 60 s", "Charge at 4 A for 40 s"] * 12
lfp.simulate(cell, steps, soc=0.95, controller=control, control_period_s=PERIOD_S)
time_s, true_soc, estimate, deviation = np.array(history).T
print(f"Final SOC: true {true_soc[-1]:.2%}, estimated {estimate[-1]:.2%}")

figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
band = 100 * (estimate + [[-2], [2]] * deviation).clip(0, 1)
axes.fill_between(time_s / 60, *band, alpha=0.2, label="two standard deviations")
axes.plot(time_s / 60, 100 * estimate, label="estimate, from a start of 60 %")
axes.plot(time_s / 60, 100 * true_soc, "k--", label="true")
axes.set(xlabel="Time (min)", ylabel="SOC (%)", title="Extended Kalman filter on lfp-18ah")
axes.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/fuel_gauge.png", dpi=130)
