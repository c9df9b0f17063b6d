"""Prints the tables of docs/accuracy.md: fitted and published cells against measured data.

Usage: python benchmarks/accuracy.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from workloads import SIX_TESTS, uccs

import lfp_spice as lfp

DATA = Path(sys.argv[1])


def millivolts(validation):
    return f"{validation.within().rms_mV:.1f} | {validation.whole.rms_mV:.1f}"


def stanford(rate):
    return lfp.read_measurement(DATA / f"stanford_a123_26650/LFP_k3_{rate}C_25degC.csv")


def discharge_and_rest(rate):
    """The part of a Stanford test from just before its discharge, when the cell is full."""
    test = stanford(rate)
    rows = slice((test.current_A > 1).argmax() - 1, None)
    columns = test.time_s, test.current_A, test.voltage_V, test.temperature_C
    return lfp.Measurement(*(column[rows] for column in columns))


def curve(test, points=25):
    """A constant-current discharge, as it would be read off a datasheet."""
    loaded = test.current_A > test.current_A.max() / 2
    time_s = np.linspace(*test.time_s[loaded][[0, -1]], points)
    volts = np.interp(time_s, test.time_s, test.voltage_V).round(3)
    amps = np.full(points, np.median(test.current_A[loaded]))
    return lfp.Measurement(time_s - time_s[0], amps, volts)


slow, at_140A, pulses = (
    lfp.read_measurement(DATA / f"mcmaster_eve_280ah/{name}.csv")
    for name in ("C20_discharge_and_charge", "discharge_140A", "pulses_224A")
)
LF280 = {"C/20": slow, "0.5C": at_140A, "0.8C pulses": pulses}
STANFORD = {f"{rate}C": discharge_and_rest(rate) for rate in (1, 2, 5, 10)}
UCCS = {name: uccs(DATA, name) for name in ("DYN_50_P25", "UDDS_P35")}
two_curves = [curve(STANFORD["1C"]), curve(STANFORD["5C"])]
fsae = DATA / "uccs_a123_26650/A004_FSAE_P25.csv"
a123 = lfp.datasheet_cell(2.5, ac_ohm=0.006, mass_kg=0.076)
print("| Input | Cell | Errors on tests not used (mV) |\n" + "| --- " * 3 + "|")
for given, name, cell, tests, used in [
    ("The capacity", "LF280", "280Ah", LF280, ""),
    ("The capacity", "UCCS", "2.5Ah", UCCS, ""),
    ("The capacity", "Stanford", "2.5Ah", STANFORD, ""),
    ("Datasheet figures", "LF280", lfp.datasheet_cell(280, ac_ohm=25e-5, mass_kg=5.22), LF280, ""),
    ("Datasheet figures", "UCCS", a123, UCCS, ""),
    ("Datasheet figures", "Stanford", a123, STANFORD, ""),
    ("One curve, at 0.5C", "LF280", lfp.fit(curve(at_140A)).cell, LF280, "0.5C"),
    ("One curve, at 1C", "Stanford", lfp.fit(two_curves[0]).cell, STANFORD, "1C"),
    ("Curves at 1C and 5C", "Stanford", lfp.fit(two_curves).cell, STANFORD, "1C 5C"),
    ("The same, Lynch", "Stanford", lfp.fit(two_curves, model="lynch").cell, STANFORD, "1C 5C"),
    ("One drive cycle, of another cell of the type", "UCCS", lfp.fit(fsae).cell, UCCS, ""),
    ("A slow cycle and pulses", "LF280", lfp.fit([slow, pulses]).cell, {"0.5C": at_140A}, ""),
    (
        "The same, Lynch",
        "LF280",
        lfp.fit([slow, pulses], model="lynch").cell,
        {"0.5C": at_140A},
        "",
    ),
]:
    chamber_C = 25 if tests is STANFORD else None  # as for the curves; the sensor reads 24.5
    errors = [
        f"{key}: {lfp.validate(cell, test, soc=1, ambient_C=chamber_C).within().rms_mV:.1f}"
        for key, test in tests.items()
        if key not in used.split()
    ]
    print(f"| {given} | {name} | {'; '.join(errors)} |")

print(
    "\n| Fitted to | Tested on | Start | 10-95 % SOC (mV) | Whole test (mV) |\n"
    + "| --- " * 5
    + "|"
)
six = lfp.fit([uccs(DATA, test) for test in SIX_TESTS]).cell
for fitted, cell, name, soc in [
    ("Six UCCS tests at 25 °C", six, "DYN_50_P25", 1.0),
    ("Six UCCS tests at 25 °C", six, "CCCV_2C", None),
    ("`anr26650m1b`", "anr26650m1b", "UDDS_P35", 1.0),
    ("`anr26650m1b`", "anr26650m1b", "DYN_50_P25", 1.0),
    ("`anr26650m1b`", "anr26650m1b", "CCCV_2C", None),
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

print("\n| Test | Figure | Measured | Error of `anr26650m1b` |\n" + "| --- " * 4 + "|")
for path in [
    *(uccs(DATA, f"CCCV_{rate}C") for rate in (1, 2, 4)),
    *(uccs(DATA, f"OCV_{t}_{way}") for t in ("N15", "N25") for way in ("discharge", "charge")),
    fsae,
]:
    validation = lfp.validate("anr26650m1b", path, ambient_C=None if "OCV" in path.stem else 25)
    for c in validation.cutoffs:
        figure = f"Ah to {c.voltage_V:.1f} V | {abs(c.measured_Ah):.3f}"
        print(f"| {path.stem[5:]} | {figure} | {c.error_percent:+.1f} % |")
    for h in validation.holds:
        figure = f"Hold to C/{2.5 / h.until_A:.0f}, s | {h.measured_s:.0f}"
        print(f"| {path.stem[5:]} | {figure} | {h.error_percent:+.1f} % |")

print("\n| Rate | Ah to 2.0 V | Error | Largest error of the rebound (mV) |\n" + "| --- " * 4 + "|")
three = lfp.fit([stanford(rate) for rate in (1, 5, 20)]).cell
for rate in (1, 2, 5, 10, 20):
    test = discharge_and_rest(rate)
    steps = [f"Discharge at {2.5 * rate} A until 2.0 V", "Rest for 1 h"]
    model = lfp.simulate(three, steps, engine="reference")
    measured_Ah = np.trapezoid(test.current_A, test.time_s) / 3600
    rested_s = test.time_s - test.time_s[test.current_A > 1][-1]
    model_V = np.interp(rested_s + model.steps[1].start_s, model.time_s, model.voltage_V)
    worst_mV = 1e3 * np.abs(model_V - test.voltage_V)[rested_s >= 3].max()
    percent = 100 * (model.steps[0].charge_Ah / measured_Ah - 1)
    print(f"| {rate}C | {measured_Ah:.3f} | {percent:+.1f} % | {worst_mV:.0f} |")

print("\n| Spectra | Fitted to | RMS of each (%) |\n" + "| --- " * 3 + "|")
eleven, prismatic = (
    DATA / "impedance" / f for f in ("stanford_26650.csv", "prismatic_314Ah_25degC.txt")
)
rests = sorted((DATA / "stanford_26650_rests").glob("*.csv"))
for name, given, cell, spectra in [
    ("Stanford", "Themselves", lfp.fit(eleven, rated_Ah=2.5).cell, eleven),
    ("Stanford", "Themselves and the rests", lfp.fit([eleven, *rests], rated_Ah=2.5).cell, eleven),
    ("Stanford", "The rests alone", lfp.fit(rests, rated_Ah=2.5).cell, eleven),
    ("Stanford", "Nothing: `anr26650m1b`", "anr26650m1b", eleven),
    ("314 Ah", "Itself", lfp.fit(prismatic, rated_Ah=314).cell, prismatic),
]:
    errors = (each["rms_percent"] for each in lfp.validate(cell, spectra).summary()["spectra"])
    print(f"| {name} | {given} | {', '.join(f'{error:.1f}' for error in errors)} |")
