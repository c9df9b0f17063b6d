"""A program written for the first release. It uses each public name, flag, pin and parameter.

It passes on commit 943eb35, and must never be changed to suit a later one. It writes files in
the current folder.
"""

import contextlib
import io
import json
import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
from pytest import approx, raises

import lfp_spice as lfp
from lfp_spice.cli.main import main

PLAIN = """format = 1
model = "thevenin"
name = "plain"
rated_Ah = 2
capacity_Ah = 2
min_voltage_V = 2.5
max_voltage_V = 3.65
ocv_V = { soc = [0, 1], values = [3.0, 3.4] }
r0_ohm = 0.02
hysteresis = { magnitude_V = 0.01, rate = 1e-6 }
[[rc]]
r_ohm = 0.01
c_F = 3000
"""
PACK = "format = 1\nseries = 2\nbleed_ohm = 33\n[spread]\ncapacity = 0.02\n"
CONTROLLER = "def control(reading):\n    return {'V1': 1.0}\n"
PULSES = ["Rest for 1 min", *["Discharge at 1C for 5 min", "Rest for 10 min"] * 3]
MINUTE = "Discharge at 2 A for 1 min"
START = {"soc": 0.5, "ambient_C": 25, "hysteresis": 1, "limits": False}
END_V = 3.21 - 0.4 / 60 - 0.04 - 0.02 * (1 - np.exp(-2))  # of that minute, from that start


def prepare():
    files = {"plain.toml": PLAIN, "pack.toml": PACK, "bms.py": CONTROLLER}
    for name, text in (files | {"load.cir": "V1 a 0 0\nR1 a pos 1k\n"}).items():
        Path(name).write_text(text)
    lfp.simulate("plain.toml", PULSES, soc=0.9, engine="reference").to_csv("log.csv")


def runs():
    cell, seen, done = lfp.load_cell(cell="plain.toml"), [], []
    result = lfp.simulate(battery=cell, steps=MINUTE, engine="reference", period_s=10, **START)
    (step,) = result.steps
    assert isinstance(result, lfp.Result) and result.voltage_V[-1] == approx(END_V, abs=1e-4)
    assert (result.time_s[-1], result.step[-1], result.current_A[-1]) == approx((60, 1, 2))
    assert (result.soc[0], result.ocv_V[0], result.temperature_C[0]) == approx((0.5, 3.21, 25))
    assert (step.number, step.text, step.reason, step.cell) == (1, MINUTE, "duration", None)
    assert (step.start_s, step.duration_s, step.charge_Ah) == approx((0, 60, 1 / 30))
    assert (step.end_voltage_V, step.end_soc) == approx((END_V, 0.5 - 1 / 60), abs=1e-4)
    assert step.detail and step.energy_Wh == approx(END_V / 30, rel=0.01)
    assert (result.engine, result.pack.cell, result.warnings) == ("reference", cell, ())
    assert result.summary()["delivered_Ah"] == approx(1 / 30) and result.plot().axes

    def control(reading):
        assert isinstance(reading, lfp.Reading)
        cells = reading.cell_voltage_V, reading.cell_current_A, reading.cell_soc
        assert {np.shape(each) for each in (*cells, reading.cell_temperature_C)} == {(2, 2)}
        seen.append((reading.time_s, reading.node("a"), reading.current_A))
        return {"V1": reading.voltage_V, "bleed1": reading.cell_soc[0, 0] > 0.9, "current_A": 1.0}

    pack = lfp.Pack(
        cell=cell,
        series=2,
        parallel=2,
        topology="groups",
        connection_ohm=1e-3,
        busbar_ohm=1e-4,
        terminals="opposite",
        coupling_W_per_K=0,
        bleed_ohm=33,
        spread={"capacity": 0.02},
        cells={"s1p2": {"soc": 0.5}},
    )
    assert (pack.label, pack.size, pack.rated_Ah, pack.with_seed(3).seed) == ("2s2p", 4, 4, 3)
    options = START | {"per_cell": True, "period_s": 1, "progress": lambda *a: done.append(a)}
    options |= {"circuit": "load.cir", "probes": ["v(a)"], "max_step_s": 1, "save_deck": "a.cir"}
    options |= {"controller": control, "control_period_s": 30}
    result = lfp.simulate(pack, MINUTE, **options)
    assert seen[1] == approx((30, result.probes["v(a)"][10], 1), abs=0.01) and done
    assert result.has_cells and result.cells.current_A.sum(axis=2)[-1] == approx(1, abs=0.01)
    assert result.cell_statistics.end_soc.shape == (2, 2) and Path("a.cir").exists()
    assert "s2p2_soc" in result.columns(per_cell=True)
    limits = lfp.Tolerances(voltage_V=1e-3, soc=1e-4, temperature_K=0.1, step_length=0.01)
    check = lfp.cross_check(battery=pack, steps=MINUTE, against=None, tolerances=limits, **options)
    assert check.passed and check.differences["voltage_V"].tolerance == 2e-3 and check.method
    assert check.ngspice.engine == "ngspice" and check.reference and check.step_lengths == ()

    pack = lfp.load_pack(cell=cell, pack="pack.toml")
    options = {"engine": "reference", "workers": 1, "scheduler": None, "progress": None}
    sweep = lfp.sweep(pack=pack, steps=MINUTE, samples=2, output="s.csv", **options, **START)
    assert sweep.column("delivered_Ah") == approx([1 / 30] * 2) and len(sweep.samples) == 2
    assert sweep.resumed == 0 and sweep.summary() and sweep.plot()


def errors():
    with raises(lfp.InputError, match="lfp-18ah"):
        lfp.load_cell("lfp-18a")
    Path("short.cir").write_text("V1 pos 0 1\nV2 pos 0 2\n")
    with raises((lfp.SimulationError, lfp.InputError)):
        lfp.simulate("plain.toml", MINUTE, circuit="short.cir")
    with warnings.catch_warnings(record=True, action="always") as said:
        lfp.simulate("lfp-18ah", "Discharge at 1 A for 1 s", soc=0.1, engine="reference")
    assert said[0].category is lfp.ModelWarning


def measurements():
    units, columns = {"current": "A"}, {"voltage": "voltage_V"}
    log = lfp.read_measurement(path="log.csv", positive="discharge", units=units, columns=columns)
    arrays = {"time_s": log.time_s, "current_A": log.current_A, "voltage_V": log.voltage_V}
    log = lfp.Measurement(**arrays, temperature_C=log.temperature_C, name="log", notes=log.notes)
    known = {"soc": 0.9, "ambient_C": 25}
    test = lfp.validate(cell="plain.toml", data=log, hysteresis=0, **known)
    assert test.whole.rms_mV < 0.1 and test.within(0.1, 0.95).max_mV < 0.1 and test.result
    options = {"rc_pairs": 2, "hysteresis": False, "capacity_Ah": 2, "rated_Ah": 2, "name": "mine"}
    times = {"t2_s": 60, "t3_s": 300, "progress": None}
    fit = lfp.fit(data=log, method="relaxation", **known, **options, **times)
    fit.save("mine.toml")
    assert lfp.load_cell("mine.toml") == fit.cell and fit.validations[0].whole.rms_mV < 10
    assert fit.kinds and fit.summary()


def subcircuit():
    options = {"dialect": "ngspice", "name": "mine", "state_pins": True, "taps": True}
    paths = lfp.export(
        battery=lfp.Pack("plain.toml", 2), folder=".", steps=MINUTE, **options, **START
    )
    assert [path.name for path in paths] == ["mine.lib", "mine.cir"]
    nodes = ("pos", "tap1", "soc_out", "degc_out")
    Path("user.cir").write_text(
        "user\n.include mine.lib\nX1 pos 0 tap1 soc_out degc_out mine PARAMS: soc0=0.5 ambient=30\n"
        "+ capacity_scale=0.5 resistance_scale=2 h0=1\nI1 pos 0 PWL(0 0 1u 1)\n.tran 0.1 60\n"
        + "".join(f".meas tran at_{node} find v({node}) at=60\n" for node in nodes)
    )
    log = subprocess.run(["ngspice", "-b", "user.cir"], capture_output=True, text=True).stdout
    found = [float(re.search(rf"at_{node} *= *(\S+)", log)[1]) for node in nodes]
    cell_V = 3.21 - 0.4 / 60 - 0.04 - 0.02 * (1 - np.exp(-1))  # twice the pair's time constant
    assert found == approx([2 * cell_V, cell_V, 0.5 - 1 / 60, 30], abs=1e-3)


def command(line, *words):
    """What it prints. It must succeed."""
    out = io.TextIOWrapper(io.BytesIO())
    with contextlib.redirect_stdout(out):
        try:
            main([*line.split(), *words])
        except SystemExit as leaving:
            assert not leaving.code, line
    out.seek(0)
    return out.read()


def commands():
    start = "plain.toml --pack pack.toml --seed 2 --soc 50% --ambient 25 --hysteresis 1 --no-limits"
    saved = "--json -o out.csv --output out.csv --plot out.png"
    circuit = "--circuit load.cir --probe v(a) --controller bms.py --control-period 30s"
    circuit += " --max-step 1s --save-deck deck.cir --period 10s --per-cell"
    reading = "--soc 90% --ambient 25 --positive discharge --unit time=s --column time=time_s"
    assert "lfp-18ah" in command("cells") and not command("cells lfp-18ah --plot cell.png")
    run = json.loads(command(f"run {start} {saved} {circuit} --engine ngspice", MINUTE))
    assert run["end_voltage_V"] == approx(2 * END_V, abs=2e-3)
    limits = "--tol-voltage 1 --tol-soc 1e-4 --tol-temperature 0.1 --tol-length 1"
    assert json.loads(command(f"check {start} {saved} {circuit} {limits}", MINUTE))["passed"]
    pins = "--dialect ngspice --name b --state-pins --taps"
    command(f"export {start} {pins} -o bench --output bench", MINUTE)
    subprocess.run(["ngspice", "-b", "-r", "b.raw", "bench/b.cir"], capture_output=True, check=True)
    assert json.loads(command(f"check {start} --against b.raw --json", MINUTE))["passed"]
    sweep = command(f"sweep {start} {saved} --samples 2 --engine reference --workers 1", MINUTE)
    assert json.loads(sweep)["samples"] == 2 and "--scheduler" in command("sweep --help")
    sizes = "--name mine --rc-pairs 2 --capacity 2 --rated 2 --t2 60 --t3 300"
    fit = f"fit log.csv {reading} {sizes} --method relaxation --with-hysteresis --no-hysteresis"
    assert json.loads(command(f"{fit} -o a.toml --output fit.toml --plot fit.png --json"))
    assert json.loads(command(f"validate fit.toml log.csv {reading} --hysteresis 0 {saved}"))


PARTS = (runs, errors, measurements, subcircuit, commands)

if __name__ == "__main__":
    prepare()
    for part in PARTS:
        part()
