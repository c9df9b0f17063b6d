"""Curves with a temperature axis, in both engines and every dialect."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from cells import THERMAL, simple_cell
from simulators import run_neospice

import lfp_spice as lfp
from lfp_spice.battery.cell_file import save_cell

AXES = {"soc": [0, 1], "temperature_C": [0, 20, 40]}
STEPS = ["Discharge at 6 A for 600 s", "Rest for 5 min", "Charge at 4 A for 600 s"]


def by_temperature(value, falls=0.5):
    by_C = np.array([1 + falls, 1, 1 - falls / 2])
    return AXES | {"values": np.outer([1.2 * value, value], by_C).tolist()}


def tabulated_cell():
    """Every curve depends on the temperature, which the load moves across a corner."""
    cube = 0.03 * np.einsum("i,j,k", [1.3, 1], [1.1, 1, 0.9], [1.5, 1, 0.8])
    return simple_cell(
        ocv_V=AXES | {"values": [[2.95, 3.0, 3.02], [3.52, 3.5, 3.49]]},
        capacity_Ah={"temperature_C": [0, 40], "values": [1.7, 2.1]},
        r0_ohm=AXES | {"current_A": [-5, 0, 5], "values": cube.tolist()},
        rc=[{"r_ohm": by_temperature(0.02), "tau_s": by_temperature(30)}],
        hysteresis={"magnitude_V": by_temperature(0.01), "rate": 30},
        knees={
            "lag": [{"tau_s": 50, "soc_at_1C": by_temperature(0.01)}],
            "after_charge": by_temperature(1),
        },
        thermal=THERMAL | {"entropic_V_per_K": by_temperature(1e-4)},
    )


@pytest.mark.parametrize(
    ("ambient_C", "ocv_V", "ohm"), [(-20, 3.2, 0.05), (10, 3.225, 0.04), (35, 3.265, 0.0225)]
)
def test_a_table_is_linear_between_temperatures_and_level_outside(engine, ambient_C, ocv_V, ohm):
    cell = simple_cell(
        ocv_V=AXES | {"values": [[2.9, 3.0, 3.04], [3.5, 3.5, 3.5]]},
        r0_ohm=AXES | {"values": [[0.06, 0.04, 0.02], [0.04, 0.02, 0.02]]},
        capacity_Ah={"temperature_C": [-20, 60], "values": [1, 3]},
        rc=[],
    )
    step = "Discharge at 2 A for 90 s"
    result = lfp.simulate(cell, step, soc=0.5, ambient_C=ambient_C, engine=engine)
    assert result.voltage_V[0] == pytest.approx(ocv_V - 2 * ohm, abs=1e-6)
    assert 0.5 - result.soc[-1] == pytest.approx(0.05 / (1.5 + ambient_C / 40), rel=1e-5)


@pytest.mark.parametrize("pack", ["1s1p", "2s2p"])
def test_the_solvers_agree_while_the_cell_warms(pack):
    battery = lfp.load_pack(tabulated_cell(), pack)
    steps = [*STEPS, f"Hold at {3.45 * battery.series} V for 10 min"]
    comparison = lfp.cross_check(battery, steps, soc=0.8, ambient_C=18)
    assert comparison.passed and comparison.reference.temperature_C.max() > 21


@pytest.mark.parametrize("dialect", ["ltspice", "pspice"])
def test_the_exports_agree(dialect, tmp_path, capfd):
    job = {"steps": STEPS, "soc": 0.8, "ambient_C": 15}
    bench = lfp.export(tabulated_cell(), tmp_path, dialect=dialect, **job)[-1]
    run_neospice(bench, tmp_path / "out.csd", capfd)
    assert lfp.cross_check(tabulated_cell(), against=tmp_path / "out.csd", **job).passed


def test_it_is_saved_and_validated(tmp_path):
    save_cell(tabulated_cell(), tmp_path / "cell.toml")
    assert lfp.load_cell(tmp_path / "cell.toml") == tabulated_cell()
    run = lfp.simulate(tabulated_cell(), STEPS, soc=0.7, ambient_C=5, engine="reference")
    test = lfp.Measurement(run.time_s, run.current_A, run.voltage_V, run.temperature_C)
    assert lfp.validate(tabulated_cell(), test).result.soc[0] == pytest.approx(0.7, abs=0.005)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"temperature_C": [273, 298], "values": [1, 2]}, "not kelvin"),
        ({"temperature_C": [25, 0], "values": [1, 2]}, "temperature_C must rise"),
        (AXES | {"values": [[1, 2], [1, 2], [1, 2]]}, "has 3 by 2, but its axes need 2 rows of 3"),
    ],
)
def test_a_bad_table_is_named(table, message):
    with pytest.raises(lfp.InputError, match=f"r0_ohm: .*{message}"):
        simple_cell(r0_ohm=table)


def test_the_example_brings_tables_from_csv(write, monkeypatch):
    write("ocv_V.csv", "SOC,45,-15\n100,3.4,3.4\n0,3.0,2.8\n")
    for name in ("r0_mOhm", "r1_mOhm", "tau1_s"):
        write(f"{name}.csv", "SOC (%),-15,45\r\n0,5,1\r\n100,3,1\r\n,,\r\n")
    monkeypatch.setattr(sys, "argv", ["tables", ".", "mine.toml"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "tables_from_csv.py"))
    step = "Discharge at 10 A for 1 s"
    result = lfp.simulate("mine.toml", step, soc=0.5, ambient_C=15, engine="reference")
    assert result.voltage_V[0] == pytest.approx(3.15 - 10 * 2.5e-3)
