"""A changing ambient, other starts, profiles from arrays, and curtailing."""

import json

import numpy as np
import pytest
from cells import STIFF, THERMAL, simple_cell
from simulators import ngspice_vectors

import lfp_spice as lfp

WARM = simple_cell(thermal=THERMAL)
TAU_S = THERMAL["heat_capacity_J_per_K"] * THERMAL["resistance_K_per_W"]


def test_a_cell_cools_to_each_ambient_in_closed_form(engine):
    steps = ["Rest for 600 s", "Rest for 300 s at 0 degC ambient", "Rest for 300 s"]
    result = lfp.simulate(WARM, steps, temperature_C=45, ambient_C=20, engine=engine)
    time_s, at_600_C = result.time_s, 20 + 25 * np.exp(-600 / TAU_S)
    expected_C = np.where(
        time_s < 600, 20 + 25 * np.exp(-time_s / TAU_S), at_600_C * np.exp((600 - time_s) / TAU_S)
    )
    assert result.temperature_C == pytest.approx(expected_C, abs=0.01)


def test_the_ambient_follows_a_column(engine, write):
    write("frost.csv", "time_s,current_A,ambient_C\n0,0,25\n900,0,-20\n")
    result = lfp.simulate(WARM, "Follow frost.csv", engine=engine)
    time_s = result.time_s
    expected_C = 25 - 0.05 * (time_s - TAU_S * (1 - np.exp(-time_s / TAU_S)))
    assert result.temperature_C == pytest.approx(expected_C, abs=0.01)


@pytest.mark.parametrize("cell", ["anr26650m1a", "anr26650m1b", "lfp-18ah"])
def test_the_solvers_agree_in_a_changing_climate(cell):
    frost = lfp.profile([0, 300, 600], [1, 3, -1], ambient_C=[25, -10, 5])
    hold = lfp.profile([0, 100], voltage_V=[3.25, 3.35])
    steps = [frost, "Discharge at 1C for 2 min at 40 degC ambient", hold]
    assert lfp.cross_check(cell, steps, soc=0.8).passed


def test_an_export_takes_the_ambient_from_a_pin(tmp_path):
    lfp.export(WARM, tmp_path, name="warm", ambient_pin=True, state_pins=True)
    body = ".include warm.lib\nX1 pos 0 soc degc air warm\nR1 pos 0 1e6\n"
    found = ngspice_vectors(tmp_path, body + "V1 air 0 PWL(0 10 1m -10)\n.tran 1 900 0 5")
    assert found["v(degc)"] == pytest.approx(20 * np.exp(-found["time"] / TAU_S) - 10, abs=0.01)


def test_a_start_from_a_rested_voltage(cli):
    assert lfp.simulate(WARM, "Rest for 1 s", soc="3.2V").soc[0] == pytest.approx(0.4)
    assert lfp.simulate(lfp.Pack(WARM, 4), "Rest for 1 s", soc="12.8 V").soc[0] == pytest.approx(
        0.4
    )
    job = "run", "100Ah", "Rest for 1 s", "--engine", "reference", "--json", "--soc"
    plateau, knee = cli(*job, "3.3V"), cli(*job, "3.0V")
    assert "on the plateau it fits" in plateau.err and not knee.err
    assert json.loads(knee.out)["end_voltage_V"] == pytest.approx(3.0, abs=1e-3)
    assert "cannot rest at 4.1 V" in cli(*job, "4.1V").err


def test_within_limits_curtails_and_accounts_for_every_watt_hour(engine, write):
    write("day.csv", "time_h,power_W\n0,-3\n3,-3\n3,2\n8,2\n")
    result = lfp.simulate(STIFF, "Follow day.csv within limits", soc=0.5, engine=engine)
    (day,) = result.steps
    assert (day.reason, day.duration_s) == ("duration", pytest.approx(8 * 3600))
    assert (day.unstored_Wh, day.unserved_Wh) == pytest.approx((9 - 3, 10 - 6), abs=0.01)


def test_curtailing_keeps_a_real_cell_inside_its_voltages(engine):
    day = lfp.profile([0, 5400, 5400, 14400], power_W=[-9, -9, 8, 8], within_limits=True)
    result = lfp.simulate("3Ah", day, soc=0.5, engine=engine)
    (step,) = result.steps
    assert (result.voltage_V.min(), result.voltage_V.max()) == pytest.approx((2.5, 3.65), abs=0.02)
    assert step.energy_Wh + step.unserved_Wh - step.unstored_Wh == pytest.approx(6.5, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"current_A": [1, 2, 3]}, "one for each time"),
        ({"current_A": "high"}, "finite numbers"),
        ({"current_A": 1, "power_W": 1}, "give one of"),
        ({"current_A": 1, "ambient_C": [298, 300]}, "index 0.*degC"),
        ({"voltage_V": 3.3, "within_limits": True}, "only a current or a power"),
    ],
)
def test_bad_arrays_are_refused(arguments, words):
    with pytest.raises(lfp.InputError, match=words):
        lfp.profile([0, 1], **arguments)


def test_a_cell_is_built_from_a_dict_and_saved(tmp_path):
    keys = {"name": "mine", "rated_Ah": 5, "capacity_Ah": 5, "r0_ohm": np.float64(0.01)}
    keys |= {"min_voltage_V": 2.5, "max_voltage_V": 3.65}
    keys |= {"ocv_V": {"soc": np.array([0, 1.0]), "values": (3.0, 3.4)}}
    lfp.save_cell(cell := lfp.load_cell(keys), tmp_path / "mine.toml")
    assert lfp.load_cell(tmp_path / "mine.toml") == cell
    assert lfp.simulate(keys, "Discharge at 1 A for 1 s").voltage_V[0] == pytest.approx(3.39)
    for wrong in (None, 3.2, [keys], keys | {"r0_ohm": "low"}, keys | {"r0_ohm": print}):
        with pytest.raises(lfp.InputError):
            lfp.simulate(wrong, "Rest for 1 s")
