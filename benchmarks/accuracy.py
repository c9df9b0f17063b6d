"""Prints the tables of docs/fitting.md: fitted and published cells against measured data.

Usage: python benchmarks/accuracy.py DATA_FOLDER
"""

import sys
from pathlib import Path

from workloads import SIX_TESTS, uccs

import lfp_spice as lfp

DATA = Path(sys.argv[1])


def millivolts(validation):
    return f"{validation.within().rms_mV:.1f} | {validation.whole.rms_mV:.1f}"


def discharge_and_rest(rate):
    """The part of a Stanford test from just before its discharge, when the cell is full."""
    test = lfp.read_measurement(DATA / f"stanford_a123_26650/LFP_k3_{rate}C_25degC.csv")
    rows = slice((test.current_A > 1).argmax() - 1, None)
    columns = test.time_s, test.current_A, test.voltage_V, test.temperature_C
    return lfp.Measurement(*(column[rows] for column in columns))


print(
    "| Fitted to | Tested on | Start | 10-95 % SOC (mV) | Whole test (mV) |\n" + "| --- " * 5 + "|"
)
six = lfp.fit([uccs(DATA, test) for test in SIX_TESTS]).cell
for fitted, cell, name, soc in [
    ("Six UCCS tests at 25 °C", six, "DYN_50_P25", 1.0),
    ("Six UCCS tests at 25 °C", six, "CCCV_2C", None),
    ("Those and twelve at other temperatures", "anr26650m1b", "UDDS_P35", 1.0),
    ("Those and twelve at other temperatures", "anr26650m1b", "DYN_50_P25", 1.0),
    ("Those and twelve at other temperatures", "anr26650m1b", "CCCV_2C", None),
]:
    validation = lfp.validate(cell, uccs(DATA, name), soc=soc)
    start = "full" if soc else f"best fit, {validation.result.soc[0]:.1%}"
    print(f"| {fitted} | {name} | {start} | {millivolts(validation)} |")
for method in ("least-squares", "relaxation"):
    (validation,) = lfp.fit(DATA / "waterloo_hppc/HPPC_LFP.csv", method=method).validations
    print(f"| Waterloo HPPC, {method} | itself | best fit | {millivolts(validation)} |")
print(
    f"\nRelaxation, largest within 20-80 % SOC: {validation.within(0.2, 0.8).max_percent:.2f} %\n"
)

print(
    "| Cell | Rate | 10-95 % SOC (mV) | Whole test (mV) | RMS (K) | Largest (K) |\n"
    + "| --- " * 6
    + "|"
)
for cell in ("anr26650m1b", "anr26650m1a"):
    for rate in (1, 2, 5, 10, 20):
        validation = lfp.validate(cell, discharge_and_rest(rate), soc=1.0)
        kelvin = "{rms_K:.1f} | {max_K:.1f}".format(**validation.summary()["temperature"])
        print(f"| `{cell}` | {rate}C | {millivolts(validation)} | {kelvin} |")
