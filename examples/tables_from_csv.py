"""Put a supplier's SOC-by-temperature tables into a cell file.

Usage: python examples/tables_from_csv.py FOLDER OUTPUT

Each CSV has the temperatures in degC along its first row, and the SOC in per cent down its first
column. Edit the keys below to suit your tables.
"""

import sys
from pathlib import Path

import numpy as np
import tomli_w

import lfp_spice as lfp

if len(sys.argv) != 3:
    sys.exit(__doc__)
folder, output = map(Path, sys.argv[1:])


def table(name, scale=1.0):
    text = (folder / name).read_text(encoding="utf-8-sig")
    header, *rows = (line.split(",") for line in text.splitlines() if line.strip(", "))
    temperature_C, numbers = np.array(header[1:], float), np.array(rows, float)
    numbers = numbers[numbers[:, 0].argsort()]  # both axes must rise
    return {
        "soc": (numbers[:, 0] / 100).tolist(),
        "temperature_C": np.sort(temperature_C).tolist(),
        "values": (scale * numbers[:, 1:][:, temperature_C.argsort()]).tolist(),
    }


cell = {
    "format": 1,
    "model": "thevenin",
    "name": output.stem,
    "rated_Ah": 100,
    "capacity_Ah": 100,
    "min_voltage_V": 2.5,
    "max_voltage_V": 3.65,
    "ocv_V": table("ocv_V.csv"),
    "r0_ohm": table("r0_mOhm.csv", 1e-3),
    "rc": [{"r_ohm": table("r1_mOhm.csv", 1e-3), "tau_s": table("tau1_s.csv")}],
}
output.write_text(tomli_w.dumps(cell), encoding="utf-8")
lfp.load_cell(output)  # names the key of any table that is at fault
