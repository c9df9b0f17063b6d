"""Fit the built-in cell anr26650m1b from the UCCS measurements, and report its errors.

Usage: python examples/fit_anr26650m1b.py UCCS_FOLDER [OUTPUT]

The data is by Aloisio Kawakita de Souza, doi:10.17632/p8kf893yv3.1 (CC BY 4.0). The folder holds
a CSV for each test, named as below.
"""

import sys
from dataclasses import replace
from pathlib import Path

import msgspec

import lfp_spice as lfp

TEMPERATURES = ["N25", "N15", "N05", "P05", "P25", "P35", "P45"]
FITTED = [f"OCV_{t}_{way}" for t in TEMPERATURES for way in ("charge", "discharge")]
FITTED += ["DYN_10_N05", "DYN_10_P05", "DYN_20_P25", "DYN_05_P35", "DYN_10_P45"]
FITTED += ["CCCV_1C", "CCCV_4C", "PeriodicPulseData"]
HELD_OUT = ["DYN_50_P25", "CCCV_2C", "UDDS_P35"]
HEADER = """\
# A Thevenin cell for lfp-spice, with every optional section. Edit it, then give its path in place
# of a cell's name. Current is positive in discharge and SOC runs from 0 to 1. A table with both
# axes has a row of values for each SOC. Each [[rc]] is a pair, with C = tau_s / r_ohm. [knees]
# makes full and empty depend on rate and temperature; docs/models.md has the equations.
# Fitted by examples/fit_anr26650m1b.py; [coverage] is the range of that data.
"""
# The surface sensor reads 0.8 K too high at rest, which would lengthen a hold by 6 %.
CHAMBER_C = {f"A002_{test}.csv": 25.0 for test in ("CCCV_1C", "CCCV_4C", "PeriodicPulseData")}

if len(sys.argv) < 2:
    sys.exit(__doc__)
folder, output = Path(sys.argv[1]), Path(sys.argv[2] if sys.argv[2:] else "anr26650m1b.toml")
files = [folder / f"A002_{test}.csv" for test in FITTED]
fitted = lfp.fit(files, name="anr26650m1b", rated_Ah=2.5, ambient_C=CHAMBER_C)
cell = msgspec.structs.replace(
    fitted.cell,
    description="A123 ANR26650M1B, 2.5 Ah, fitted, with knees, hysteresis and self-heating",
    source="Fitted to data by Aloisio Kawakita de Souza, University of Colorado Colorado Springs, "
    "doi:10.17632/p8kf893yv3.1, CC BY 4.0",
)
replace(fitted, cell=cell).save(output)
output.write_text(HEADER + output.read_text())

for test in HELD_OUT:
    validation = lfp.validate(output, folder / f"A002_{test}.csv")
    within_mV, whole_mV = validation.within().rms_mV, validation.whole.rms_mV
    print(f"{test}: {within_mV:.1f} mV RMS within 10-95 % SOC, {whole_mV:.1f} mV overall")
