"""`anr26650m1b` at its knees. Expected values are Kawakita de Souza's measurements."""

import msgspec
import numpy as np
import pytest
from cells import INSULATED, simple_cell

import lfp_spice as lfp

CELL = lfp.load_cell("anr26650m1b")


def test_the_hold_after_an_unfitted_2C_charge_has_its_measured_length(engine):
    steps = ["Charge at 2C until 3.6 V", "Hold at 3.6 V until C/20", "Hold at 3.6 V until C/50"]
    _, *holds = lfp.simulate(CELL, steps, soc=0.04, engine=engine).steps
    assert np.cumsum([step.duration_s for step in holds]) == pytest.approx([451, 683], rel=0.12)


@pytest.mark.parametrize("volts", [3.6, 3.65])
@pytest.mark.parametrize("rate", [0.5, 1, 2, 4])
def test_a_held_current_only_falls(rate, volts):
    steps = [f"Charge at {rate}C until {volts} V", f"Hold at {volts} V for 1 h"]
    result = lfp.simulate(CELL, steps, soc=0.04, engine="reference")
    assert result.steps[1].reason == "duration"
    assert np.diff(-result.current_A[result.step == 2]).max() < 2e-5  # the solver's own noise


@pytest.mark.parametrize("ambient_C", [-10, 25, 45])
@pytest.mark.parametrize("rate", ["C/30", "1C"])
def test_the_voltage_ends_each_step_before_full_or_empty_can(rate, ambient_C):
    steps = [f"Discharge at {rate}", f"Charge at {rate}", "Hold at 3.65 V until C/100"]
    comparison = lfp.cross_check(CELL, steps, soc=0.3, ambient_C=ambient_C, period_s=60)
    reasons = [step.reason for step in comparison.ngspice.steps]
    assert reasons == ["low voltage", "high voltage", "condition"]
    assert comparison.passed, (comparison.differences, comparison.step_lengths)


@pytest.mark.parametrize(("ambient_C", "measured_Ah"), [(25, 2.578), (-15, 2.493), (-25, 2.315)])
def test_the_slow_capacity_falls_in_the_cold(engine, ambient_C, measured_Ah):
    result = lfp.simulate(CELL, "Discharge at C/30", ambient_C=ambient_C, engine=engine)
    assert result.steps[0].charge_Ah == pytest.approx(measured_Ah, rel=0.03)


def test_what_a_cycle_loses_becomes_heat():
    thermal = simple_cell(thermal=INSULATED | {"heat_capacity_J_per_K": 1e4}).thermal
    steps = ["Discharge at 1C until 5% SOC", "Charge at 1C until 95% SOC", "Rest for 10 h"]
    cell = msgspec.structs.replace(CELL, thermal=thermal)
    result = lfp.simulate(cell, steps, soc=0.95, hysteresis=1, engine="reference", period_s=600)
    heat_Wh = 1e4 * (result.temperature_C[-1] - 25) / 3600
    assert -result.summary()["delivered_Wh"] == pytest.approx(heat_Wh, rel=0.01)


def test_unequal_cells_end_a_hold_when_ngspice_does():
    pack = lfp.Pack(CELL, 4, spread={"capacity": 0.02, "resistance": 0.05, "seed": 217})
    steps = ["Discharge at 2C until 12.8 V", "Charge at 0.2C until 14.2 V"]
    steps += ["Hold at 14.2 V until C/50"]
    assert lfp.cross_check(pack, steps, soc=0.747, ambient_C=38).passed
