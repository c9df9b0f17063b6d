"""A CC-CV charger, as a circuit, that terminates on the cell's own taper."""

from pathlib import Path

import lfp_spice as lfp

result = lfp.simulate(
    "anr26650m1b",
    "Rest for 90 min",  # the cycler rests, and leaves the cell to the circuit
    soc=0.1,
    circuit=Path(__file__).with_suffix(".cir"),
    probes=["v(enable)"],
    past_limits=True,  # only the charger stops the charge
)
held_s = result.time_s[(result.current_A > -2.49).argmax()]
off_s = result.time_s[(result.probes["v(enable)"] < 0.5).argmax()]
print(f"Constant current until {held_s:.0f} s, then {off_s - held_s:.0f} s at constant voltage")
print(f"The cell ends at {result.soc[-1]:.1%} SOC and relaxes to {result.voltage_V[-1]:.3f} V")

Path("out").mkdir(exist_ok=True)
result.plot("out/cc_cv_charger.png")
