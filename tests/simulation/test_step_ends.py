import numpy as np
import pytest
from cells import THERMAL, follow, simple_cell

import lfp_spice as lfp

CELL = simple_cell(rc=[], thermal=THERMAL)  # V = 3 + 0.5*soc - 0.03*I


@pytest.mark.parametrize(
    ("step", "duration_s", "reason"),
    [
        ("Discharge at 1C for 100 s or until 2.5 V", 100, "duration"),
        ("Discharge at 1C until 3.09 V", 720, "condition"),
        ("Charge at 1C until any cell 3.41 V", 720, "condition"),
        ("Discharge at 1C until 20% SOC", 1080, "condition"),
        ("Charge at 1 A until 0.25 Ah", 900, "condition"),
        ("Discharge at 5 W until 1 Wh", 720, "condition"),
        ("Discharge at 4 A until 27.4 degC", 500 * np.log(2), "condition"),
        ("Discharge at 1C until 3.3 V", 0, "condition"),
        ("Discharge at 1C", 1800, "empty"),
        ("Charge at 1C for 2 h", 1800, "full"),
        ("Discharge at 40 A", 18, "low voltage"),
        ("Charge at 20 A", 108, "high voltage"),
        (follow([0, 10, 10, 20], [0, 0, 60, 60]), 10, "low voltage"),
    ],
)
def test_step_ends_exactly(engine, step, duration_s, reason):
    result = lfp.simulate(CELL, [step, "Rest for 1 s"], soc=0.5, engine=engine)
    assert [s.reason for s in result.steps] == [reason, "duration"]
    assert result.steps[0].duration_s == pytest.approx(duration_s, rel=5e-4, abs=1e-5)


def test_a_limit_on_a_corner_of_a_table_is_not_overshot(engine):
    result = lfp.simulate("lfp-18ah", "Discharge at 1C until 70% SOC", engine=engine)
    assert result.soc[-1] == pytest.approx(0.7, abs=2e-8)


def test_rows_start_under_load_and_repeat_at_boundaries(engine):
    result = lfp.simulate(
        CELL, ["Discharge at 1 A for 25 s", "Rest for 10 s"], engine=engine, period_s=10
    )
    assert result.time_s.tolist() == [0, 10, 20, 25, 25, 35]
    assert result.step.tolist() == [1, 1, 1, 1, 2, 2]
    assert result.current_A == pytest.approx([1, 1, 1, 1, 0, 0], abs=1e-9)


def test_a_profile_keeps_its_own_rows_and_edges(engine):
    result = lfp.simulate(CELL, [follow([0, 0.5, 0.5, 0.6], [1, 2, -1, 0])], soc=0.5, engine=engine)
    edge = np.flatnonzero(result.time_s == 0.5)
    assert result.current_A[edge] == pytest.approx([2, -1], abs=1e-6)


def test_holding_at_a_limit_does_not_trip_it(engine):
    cell = simple_cell(max_voltage_V=3.4)
    result = lfp.simulate(
        cell, ["Charge at 1C", "Hold at 3.4 V until C/20"], soc=0.3, engine=engine
    )
    assert [s.reason for s in result.steps] == ["high voltage", "condition"]
    assert result.current_A[-1] == pytest.approx(-0.1, rel=1e-5)


def test_a_limit_binds_only_in_its_own_direction(engine):
    steps = ["Rest for 5 s", "Charge at 0.01 A for 5 s", "Discharge at 0.01 A for 5 s"]
    result = lfp.simulate(simple_cell(min_voltage_V=3.3), steps, soc=0.1, engine=engine)
    assert [s.reason for s in result.steps] == ["duration", "duration", "low voltage"]


def test_a_hot_cell_stops_and_may_cool(engine):
    cell = simple_cell(rc=[], thermal=THERMAL, max_temperature_C=27.4)
    steps = ["Discharge at 4 A", "Discharge at 0.1 A for 1 s", "Rest until 26 degC"]
    result = lfp.simulate(cell, steps, engine=engine)
    assert [s.reason for s in result.steps] == ["too hot", "duration", "condition"]
    assert result.temperature_C[-1] == pytest.approx(26, abs=1e-4)
    assert lfp.simulate(cell, steps[:1], engine=engine, limits=False).steps[0].reason == "empty"


def test_power_beyond_the_cell_is_reported(engine):
    steps = ["Discharge at 1 kW for 10 s", "Discharge at 90 W for 1 h", "Discharge at 10 W for 1 s"]
    with pytest.warns(lfp.ModelWarning, match="cannot give that power"):
        result = lfp.simulate(CELL, steps, engine=engine, limits=False)
    assert [s.reason for s in result.steps] == ["power limit", "power limit", "duration"]
    assert result.steps[0].duration_s == 0
    assert 3 + 0.5 * result.steps[1].end_soc == pytest.approx(np.sqrt(4 * 0.03 * 90), abs=1e-4)
    assert result.voltage_V[-1] > 3


def test_a_step_that_cannot_end_is_reported(engine):
    with pytest.raises(lfp.SimulationError, match=r"Step 1 .*may never end") as caught:
        lfp.simulate(CELL, "Hold at 3.3 V until 90% SOC", soc=0.5, engine=engine, period_s=3600)
    assert caught.value.partial.soc[-1] == pytest.approx(0.6, abs=1e-5)


def test_leaving_a_table_warns_once(engine):
    with pytest.warns(lfp.ModelWarning, match="covers 40% to 100%") as warnings:
        lfp.simulate("lfp-18ah", ["Discharge at 1 A for 1 h"] * 2, soc=0.42, engine=engine)
    assert len(warnings) == 1


def test_too_many_rows_are_refused():
    with pytest.raises(lfp.InputError, match="limit is 10,000,000"):
        lfp.simulate(CELL, "Rest for 10 days", period_s=1e-3)


@pytest.mark.parametrize("quantity", ["current_A", "power_W"])
def test_a_steep_ramp_between_two_rows_stops_at_the_limit(quantity, engine):
    """The limit is far away at one row, and long past at the next."""
    top = 600 if quantity == "current_A" else 500
    ramp = lfp.profile([0, 0.01, 0.02], **{quantity: [0, 0, top]})
    result = lfp.simulate("anr26650m1b", ramp, soc=0.5, engine=engine)
    assert result.steps[0].reason == "low voltage"
    assert result.voltage_V.min() == pytest.approx(result.pack.cell.min_voltage_V, abs=1e-4)
