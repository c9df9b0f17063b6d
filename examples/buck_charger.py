"""A switching buck charger, with its PI current loop in Python."""

from pathlib import Path

import lfp_spice as lfp

PERIOD_S = 20e-6
GAIN_PER_A, INTEGRAL_GAIN_PER_AS = 0.04, 80.0
integral = 0.0


def control(reading):
    global integral
    target_A = 2.0 if reading.time_s < 2e-3 else 4.0
    error_A = target_A - reading.node("measured")
    integral += INTEGRAL_GAIN_PER_AS * error_A * PERIOD_S
    duty = reading.voltage_V / reading.node("in") + GAIN_PER_A * error_A + integral
    return {"Vduty": min(max(duty, 0.0), 0.95)}


result = lfp.simulate(
    "anr26650m1a",
    "Rest for 4 ms",  # the cycler rests, and leaves the cell to the circuit
    soc=0.5,
    circuit=Path(__file__).with_suffix(".cir"),
    probes=["v(duty)", "i(L1)"],
    controller=control,
    control_period_s=PERIOD_S,
    period_s=2e-7,
)
print(f"Mean charging current over the last 0.5 ms: {-result.current_A[-2500:].mean():.3f} A")

Path("out").mkdir(exist_ok=True)
result.plot("out/buck_charger.png")
