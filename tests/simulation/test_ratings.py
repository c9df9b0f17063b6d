"""A run warns once when a cell is over its rating, and is not changed by it."""

import re

import numpy as np
import pytest
from msgspec.structs import replace

import lfp_spice as lfp

ENGINES = ("reference", "ngspice")


def warned(steps, battery="100Ah", **options):
    result = lfp.simulate(battery, steps, **{"soc": 0.6, "engine": "reference"} | options)
    found = [text for text in result.warnings if "rating" in text]
    assert len(found) <= 1
    return "".join(found)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("step", "ambient_C", "words"),
    [
        ("Discharge at 8C for 2 min", 25, "discharge rating for 120 s, first at 60 s.* 800 A"),
        ("Charge at 0.3C for 10 min", -8, "charge rating for 600 s.* 30 A at -8.0 degC.* none is"),
        ("Discharge at 2C for 1 min", 25, "for 60 s, first at 60 s.* 100 A is allowed"),
        ("Discharge at 3C for 10 s", 25, "for 10 s.* 300 A.* 200 A is allowed"),
        ("Discharge at 0.1C for 1 min", -25, "none is allowed"),
        ("Discharge at 2C for 30 s", 55, "^$"),
        ("Charge at 0.5C", 25, "^$"),
        ("Discharge at 0.5C", 25, "^$"),
    ],
)
def test_when_how_long_and_how_much(step, ambient_C, words, engine):
    assert re.search(words, warned(["Rest for 1 min", step], ambient_C=ambient_C, engine=engine))


def test_the_run_is_the_same_without_ratings():
    rated = lfp.load_cell("100Ah")
    unrated = replace(rated, ratings=type(rated.ratings)())
    runs = [
        lfp.simulate(c, "Discharge at 8C for 2 min", engine="reference") for c in (rated, unrated)
    ]
    assert np.array_equal(runs[0].voltage_V, runs[1].voltage_V) and not runs[1].warnings


def test_pulses_need_their_rests():
    assert not warned(["Discharge at 2C for 20 s", "Rest for 20 s"] * 5)
    assert warned(["Discharge at 2C for 20 s", "Rest for 2 s"] * 5)


def test_a_pack_is_judged_by_its_worst_cell():
    step = "Discharge at 0.9C for 2 min"
    assert not warned(step, lfp.Pack("100Ah", 2, 2))
    assert warned(step, lfp.Pack("100Ah", 2, 2, cells={"s1p1": {"resistance_scale": 3}}))


def test_a_peak_between_rows_is_not_missed():
    peak = lfp.profile([0, 10, 11, 12, 60], [0, 0, 500, 0, 0])
    assert "500 A" in warned(peak, period_s=30)


def test_a_circuits_current_counts():
    assert "first at 0 s" in warned("Rest for 1 ms", circuit="R1 pos 0 5m\n", engine="ngspice")


def test_a_datasheets_ratings_reach_the_file_the_run_and_the_export(cli):
    given = ["--max-charge", "1C", "--max-discharge", "-10=50A,45=3C", "--pulse-discharge", "900A"]
    assert cli("datasheet", "--capacity", 100, *given, "-o", "c.toml")[::2] == (0, "")
    assert not warned("Charge at 1C for 5 min", "c.toml")
    assert "its charge rating" in warned("Charge at 1C for 5 min", "c.toml", ambient_C=10)
    assert not warned("Discharge at 5C for 20 s", "c.toml")
    header = " ".join(lfp.export("c.toml", ".")[0].read_text().replace("*", "").split())
    assert "discharge rating, continuous 50 A at -10, 300 A at 45 degC; for 30 s, 150 A" in header


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"max_charge_A": "3 V"}, "no current"),
        ({"max_charge_A": 50_000}, "no current"),
        ({"max_charge_A": "0=1C;5=2C"}, "Write 0=0.05C"),
        ({"max_charge_A": {25: 50}}, "two temperatures"),
        ({"max_discharge_A": "2C", "pulse_discharge_A": "1C"}, "below continuous_A"),
    ],
)
def test_a_slip_in_a_rating_is_named(given, words):
    with pytest.raises(lfp.InputError, match=words):
        lfp.datasheet_cell(100, **given)


def test_a_faster_clock_uses_up_a_pulse_sooner():
    options = {"circuit": "I1 pos 0 150\n", "engine": "ngspice"}
    assert not warned("Rest for 1 s", **options)
    assert warned("Rest for 1 s", speedup=60, **options)
