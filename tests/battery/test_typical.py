"""The typical cell, by its capacity alone or set to a datasheet's figures."""

import json
from pathlib import Path

import numpy as np
import pytest

import lfp_spice as lfp


def run(cell, steps, **options):
    return lfp.simulate(cell, steps, engine="reference", **options)


@pytest.mark.parametrize("name", ["3.2Ah", "3.2 ah", "3200mAh", "typical-3.2Ah"])
def test_a_capacity_names_a_cell_that_is_called_typical(name):
    cell = lfp.load_cell(name)
    assert cell == lfp.datasheet_cell(3.2) and (cell.name, cell.rated_Ah) == ("typical-3.2Ah", 3.2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("0Ah", "0.01 to 10,000 Ah"),
        ("-5Ah", "0.01 to"),
        ("2,5Ah", "decimal point"),
        ("100", "100Ah"),
    ],
)
def test_a_bad_capacity_is_refused(name, message):
    with pytest.raises(lfp.InputError, match=message):
        lfp.load_cell(name)


def test_it_prints_as_a_cell_file_and_a_file_of_its_name_comes_first(cli, write):
    assert lfp.load_cell(write("100Ah", cli("cells", "50Ah").out)) == lfp.load_cell("50Ah")


@pytest.mark.parametrize("name", ["1Ah", "100Ah", "314Ah"])
@pytest.mark.parametrize("ambient_C", [-10, 25, 45])
def test_the_voltage_ends_each_step_in_both_solvers(name, ambient_C):
    steps = ["Discharge at 0.5C", "Rest for 10 min", "Charge at 0.5C", "Hold at 3.65 V until C/50"]
    comparison = lfp.cross_check(name, steps, soc=0.4, ambient_C=ambient_C, period_s=60)
    reasons = [step.reason for step in comparison.ngspice.steps]
    assert reasons == ["low voltage", "duration", "high voltage", "condition"] and comparison.passed


@pytest.mark.parametrize("capacity_Ah", [1, 280])
def test_it_gives_less_in_the_cold_and_warms_under_load(capacity_Ah):
    runs = [run(f"{capacity_Ah}Ah", "Discharge at 0.5C", ambient_C=C) for C in (-20, 0, 25)]
    assert (np.diff([result.summary()["delivered_Wh"] for result in runs]) > 0).all()
    assert 1 < runs[-1].temperature_C.max() - 25 < 12


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"ac_ohm": 0.25e-3, "mass_kg": 5.22},
        {"dc_ohm": 0.6e-3},
        {"dc_ohm": 0.1e-3, "min_voltage_V": 2.0, "max_voltage_V": 3.6},
        {"ac_ohm": 0.25e-3, "dc_ohm": 0.5e-3, "dc_pulse_s": 30},
        {"ac_ohm": 0.25e-3, "dc_ohm": 0.28e-3, "min_voltage_V": 2.8, "max_voltage_V": 4.0},
    ],
)
def test_each_figure_given_is_reproduced(given):
    cell, pulse_s = lfp.datasheet_cell(280, **given), given.get("dc_pulse_s", 10)
    pulse = run(cell, ["Rest for 1 s", f"Discharge at 280 A for {pulse_s} s"], soc=0.5)
    drops_ohm = (pulse.voltage_V[0] - pulse.voltage_V[pulse.step == 2]) / 280
    cycle = run(cell, ["Discharge at 140 A", "Charge at 140 A"])
    found = {
        "ac_ohm": drops_ohm[0],
        "dc_ohm": drops_ohm[-1],
        "dc_pulse_s": pulse_s,
        "mass_kg": cell.thermal.heat_capacity_J_per_K / 1000,
        "min_voltage_V": cycle.steps[0].end_voltage_V,
        "max_voltage_V": cycle.steps[1].end_voltage_V,
    }
    assert {key: found[key] for key in given} == pytest.approx(given, rel=1e-3)
    assert cycle.steps[0].charge_Ah == pytest.approx(280, rel=0.005)
    assert "typical" in cell.description


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ac_ohm": 0.25}, "Write 0.25 mOhm as 0.25e-3"),
        ({"dc_ohm": float("nan")}, "DC resistance is nan"),
        ({"mass_kg": 5220}, "Write 500 g as 0.5"),
        ({"max_voltage_V": 14.6}, "one cell's"),
        ({"ac_ohm": 0.3e-3, "dc_ohm": 0.2e-3}, "includes the AC resistance"),
    ],
)
def test_a_figure_in_the_wrong_unit_is_refused(given, message):
    with pytest.raises(lfp.InputError, match=message):
        lfp.datasheet_cell(280, **given)


def test_a_resistance_that_costs_the_capacity_is_named(cli):
    job = "datasheet", "--capacity", "100", "-o", "mine.toml", "--dc-ohm"
    refused = cli(*job, "19e-3")
    assert refused.status == 2 and "no cell was made" in refused.err and "unit" in refused.err
    assert not Path("mine.toml").exists()
    doubted = cli(*job, "16e-3")
    assert doubted.status == 0 and "of the 100 Ah given" in doubted.err
    assert not cli(*job, "2e-3").err


def test_the_command_says_what_it_assumed_and_draws(cli):
    job = "datasheet", "--capacity", "280", "--ac-ohm", "0.25e-3", "-o", "mine.toml"
    lines = cli(*job, "--plot", "curves.png").out.split("\n")
    assert [line.split()[0] for line in lines if " assumed " in line] == [
        "DC",
        "Mass",
        "Lower",
        "Upper",
    ]
    assert lfp.load_cell("mine.toml") == lfp.datasheet_cell(280, ac_ohm=0.25e-3, name="mine")
    assert Path("curves.png").stat().st_size > 10_000
    assert json.loads(cli(*job, "--json").out)["figures"][1]["model"] == 0.25e-3


@pytest.mark.parametrize("test", ["C20_discharge_and_charge", "discharge_140A", "pulses_224A"])
def test_the_figures_alone_predict_a_real_280_Ah_cell(data, test):
    cell = lfp.datasheet_cell(280, ac_ohm=0.25e-3, mass_kg=5.22)
    assert lfp.validate(cell, data / f"mcmaster_eve_280ah/{test}.csv", soc=1).within().rms_mV <= 20
