"""A program written for the second release. It uses all that this release made public.

It passes on commit 802f26d, and must never be changed to suit a later one. It writes files in
the current folder.
"""

import json
import re
import subprocess
import warnings
from pathlib import Path

import first_program
import numpy as np
from first_program import END_V, MINUTE, START, command
from pytest import approx

import lfp_spice as lfp

WORN = {"soh": 0.5, "resistance_scale": 2}
WORN_V = 3.21 - 0.4 / 60 - 0.04 - 0.02 * (1 - np.exp(-1))  # after a minute of 1 A, from START
NETLIST = "* a.asc\nV1 in 0 3.3\nR1 in out 1m\nR2 out 0 1Meg\n.tran 1m\n.end\n"
AROUND = {"circuit": NETLIST, "replace": "V1", "circuit_dialect": "ltspice", "load_at": "out,0"}
AROUND |= {"state_pins": True, "uic": True, "probes": ["v(soc_out)"]}


def prepare():
    first_program.prepare()
    Path("whole.net").write_text(NETLIST)
    lfp.save_cell(cell=lfp.load_cell("3Ah"), path="typical.toml")
    run = lfp.simulate("3Ah", "Discharge at 1C", engine="reference", period_s=100)
    table = np.c_[3 * run.time_s / 3600, run.voltage_V]
    np.savetxt("curve.csv", table, delimiter=",", header="Capacity (Ah),Voltage (V)", comments="")


def live():
    with lfp.Simulation(battery="plain.toml", engine="reference", **START, **WORN) as simulation:
        simulation.run(steps="Discharge at 1 A for 30 s")
        other = simulation.copy()
        reading = simulation.step(duration_s=30, current_A=1, ambient_C=25, settings=None)
        assert reading.voltage_V == approx(WORN_V, abs=1e-4) and reading.limit is None
        assert other.step(1, power_W=3).current_A == approx(3 / 3.15, rel=0.02)
        assert other.step(1, voltage_V=3.3).voltage_V == approx(3.3) and 0 < reading.soc < 0.5
        other.close()
    assert simulation.result().time_s[-1] == approx(60)
    options = {"period_s": 1, "per_cell": True, "controller": None, "control_period_s": 1}
    options |= {"max_step_s": 1, "save_deck": "a.cir", "progress": None, "past_limits": True}
    with lfp.Simulation("plain.toml", **START, **AROUND, **options) as simulation:
        assert simulation.run(MINUTE).node("soc_out") == approx(0.5 - 1 / 60, abs=1e-5)


def circuits():
    result = lfp.simulate("plain.toml", MINUTE, **START, **AROUND)
    assert (result.time_s[-1], result.voltage_V[-1]) == approx((60, END_V), abs=1e-4)
    assert result.probes["v(soc_out)"] == approx(result.soc)
    options = {"temperature_C": 30, "past_limits": True, **WORN}
    assert lfp.cross_check("typical.toml", MINUTE, **START, **AROUND, **options).passed


def wear_and_faults():
    faults = [{"cell": "s1p1", "kind": "resistance", "ohm": 0.1, "at_s": 30}]
    pack = lfp.Pack("plain.toml", faults=faults, **WORN)
    assert pack.is_uneven and pack.title == "plain" and len(pack.struck) == 1
    step = lfp.profile(time_s=[0, 60], current_A=1, ambient_C=25, within_limits=False)
    result = lfp.simulate(pack, step, engine="reference", **START)
    assert result.voltage_V[-1] == approx(WORN_V - 0.1, abs=1e-4)
    assert (result.steps[0].unserved_Wh, result.steps[0].unstored_Wh) == (0, 0)
    steps = [lfp.profile([0, 1], power_W=1), lfp.profile([0, 1], voltage_V=3.0), MINUTE]
    result = lfp.simulate("plain.toml", steps, soc=0.001, engine="reference", past_limits=True)
    first = result.out_of_range[0]
    assert (first.cell, first.reason, first.limit) == ("s1p1", "empty", 0)
    assert first.at_s > 2 and first.furthest < 0
    pack = lfp.load_pack("typical.toml", "pack.toml")
    options = {"engine": "reference", "workers": 1, "temperature_C": 30, **WORN}
    assert len(lfp.sweep(pack, MINUTE, samples=2, **options).samples) == 2


def own_cell():
    figures = {"ac_ohm": 1e-3, "dc_ohm": 2e-3, "dc_pulse_s": 10, "mass_kg": 1, "name": "sheet"}
    cell = lfp.datasheet_cell(capacity_Ah=50, min_voltage_V=2.4, max_voltage_V=3.6, **figures)
    pulse = lfp.simulate(cell, ["Rest for 1 s", "Discharge at 1C for 10 s"], soc=0.5)
    assert (pulse.voltage_V[0] - pulse.voltage_V[-1]) / 50 == approx(2e-3, rel=0.03)
    reading = {"positive": None, "units": None, "columns": None}
    (curve,) = lfp.read_curves(path="curve.csv", current="1C", rated_Ah=3, **reading)
    assert curve.is_steady and curve.file and curve.ambient_C is None
    assert lfp.Measurement(curve.time_s, curve.current_A, curve.voltage_V, ambient_C=25)
    fit = lfp.fit("curve.csv", model="thevenin", pack="1s1p", current=3, knees=False, rated_Ah=3)
    assert fit.measured and fit.assumed and fit.validations[0].within().rms_mV < 30


def at_the_end(library, instance, more=""):
    """V(pos) after a minute of 1 A."""
    Path("user.cir").write_text(
        f"user\n.include {library}\n{instance}\n{more}\nI1 pos 0 PWL(0 0 1u 1)\n.tran 0.1 60\n"
        ".meas tran last find v(pos) at=60\n"
    )
    log = subprocess.run(["ngspice", "-b", "user.cir"], capture_output=True, text=True).stdout
    return float(re.search(r"last *= *(\S+)", log)[1])


def subcircuits():
    options = {"ambient_pin": True, "force": True, "past_limits": True, **WORN}
    (library,) = lfp.export("plain.toml", ".", **options)
    volts = at_the_end(library, "X1 pos 0 degc_in plain PARAMS: soc0=0.5 h0=1", "V1 degc_in 0 25")
    assert volts == approx(WORN_V, abs=1e-3)
    assert lfp.export("plain.toml", "k", dialect="kicad")[1].suffix == ".kicad_sym"
    (library,) = lfp.export("lfp_generic", ".")
    sizes = "capacity=3 series=2 soc0=0.5 r_ac=0 ambient=25 h0=0"
    volts = at_the_end(library, f"X1 pos 0 lfp_generic PARAMS: {sizes}")
    run = lfp.simulate("3Ah", "Discharge at 1 A for 1 min", soc=0.5, engine="reference")
    assert volts == approx(2 * run.voltage_V[-1], abs=2e-3)


def commands():
    worn = "typical.toml --soc 50% --soh 80% --resistance-scale 1.5"
    around = "--circuit whole.net --replace V1 --circuit-dialect ltspice --load-at out,0"
    around += " --state-pins --uic --temperature 30 --past-limits --json"
    assert json.loads(command(f"run {worn} {around} -o out.xlsx", MINUTE))["duration_s"] == 60
    assert json.loads(command(f"check {worn} {around}", MINUTE))["passed"]
    sweep = f"sweep {worn} --pack pack.toml --temperature 30 --samples 2 --workers 1 --json"
    assert json.loads(command(f"{sweep} --engine reference", MINUTE))["samples"] == 2
    command(f"export {worn} --ambient-pin --past-limits --force -o worn")
    sheet = "--capacity 50 --ac-ohm 1e-3 --dc-ohm 2e-3 --dc-pulse 10s --mass-kg 1 --name sheet"
    sheet += " --min-voltage 2.4 --max-voltage 3.6 --plot sheet.png --json"
    assert json.loads(command(f"datasheet {sheet} -o a.toml --output sheet.toml"))
    fit = "fit curve.csv --model thevenin --pack 1s1p --with-knees --no-knees --rated 3"
    command(f"{fit} --current 1C -o fit.toml")
    assert json.loads(command("validate fit.toml curve.csv --current 1C --json"))


PARTS = (live, circuits, wear_and_faults, own_cell, subcircuits, commands)

if __name__ == "__main__":
    warnings.simplefilter("ignore", lfp.ModelWarning)
    prepare()
    for part in PARTS:
        part()
