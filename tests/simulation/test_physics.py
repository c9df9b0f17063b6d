"""Closed forms and conservation laws, in both engines."""

import msgspec
import numpy as np
import pytest
from cells import FADING_KNEES, HYSTERESIS, INSULATED, KNEES, PAIRS, THERMAL, follow, simple_cell

import lfp_spice as lfp
from lfp_spice.protocol.step import Mode


@pytest.mark.parametrize(
    "pairs", [[], PAIRS, [(0.01, 0.1), (0.02, 5e5)]], ids=["none", "two", "stiff"]
)
def test_constant_cell_matches_its_closed_form(engine, pairs):
    cell = simple_cell(rc=[{"r_ohm": r, "c_F": c} for r, c in pairs])
    result = lfp.simulate(cell, ["Discharge at 2 A for 900 s", "Rest for 900 s"], engine=engine)
    loaded_s, rested_s = np.minimum(result.time_s, 900), np.maximum(result.time_s - 900, 0)
    expected_V = 3.5 - 0.5 * loaded_s / 3600 - 0.06 * (result.step == 1)
    for r, c in pairs:
        expected_V -= 2 * r * -np.expm1(-loaded_s / (r * c)) * np.exp(-rested_s / (r * c))
    np.testing.assert_allclose(result.voltage_V, expected_V, atol=2e-5, rtol=0)


def test_hold_decays_exponentially(engine):
    result = lfp.simulate(simple_cell(rc=[]), "Hold at 3.4 V until 0.05 A", soc=0.5, engine=engine)
    tau_s = 0.03 * 7200 / 0.5
    np.testing.assert_allclose(result.current_A, -5 * np.exp(-result.time_s / tau_s), atol=5e-4)
    assert result.time_s[-1] == pytest.approx(tau_s * np.log(100), rel=5e-4)


def test_stiff_cell_holds_for_a_month(engine):
    cell = simple_cell(rc=[{"r_ohm": 0.1, "c_F": 0.01}])
    result = lfp.simulate(cell, "Hold at 3.4 V for 30 days", soc=0.5, engine=engine, period_s=3600)
    assert result.soc[-1] == pytest.approx(0.8, abs=1e-5)


def test_short_pulse_in_a_long_profile_moves_the_exact_charge(engine):
    pulse = follow([0, 20000, 20000, 20001, 20001, 32000], [0, 0, 36, 36, 0, 0])
    result = lfp.simulate("lfp-18ah", [pulse], soc=0.8, engine=engine, period_s=1000)
    assert 0.8 - result.soc[-1] == pytest.approx(0.99 * 36 / (3600 * 17.99), rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hysteresis": HYSTERESIS},
        {"hysteresis": HYSTERESIS, "knees": KNEES},
        {"knees": FADING_KNEES},
        {"rc": [{"r_ohm": 0.1, "c_F": 2e3, "saturation_V": 0.004}]},
    ],
    ids=["plain", "hysteresis", "knees", "fading knees", "saturation"],
)
def test_charge_and_energy_balance_over_a_cycle(engine, options):
    cell = simple_cell(thermal=INSULATED, **options)
    steps = ["Discharge at 5 W until 20% SOC", "Charge at 3 A until 90% SOC", "Rest for 2 h"]
    result = lfp.simulate(cell, steps, soc=0.9, hysteresis=1, engine=engine)
    assert result.steps[0].charge_Ah == pytest.approx(1.4, rel=1e-5)
    assert result.summary()["delivered_Ah"] == pytest.approx(0, abs=1e-5)
    heat_Wh = 50 * (result.temperature_C[-1] - 25) / 3600
    assert -result.summary()["delivered_Wh"] == pytest.approx(heat_Wh, rel=3e-4)


def test_thermal_node_matches_its_closed_form(engine):
    cell = simple_cell(rc=[], thermal=THERMAL)
    result = lfp.simulate(cell, "Discharge at 4 A for 1500 s", ambient_C=10, engine=engine)
    expected_C = 10 + 16 * 0.03 * 10 * -np.expm1(-result.time_s / 500)
    np.testing.assert_allclose(result.temperature_C, expected_C, atol=5e-3)


@pytest.mark.parametrize("name", ["simple", "anr26650m1a"])
@pytest.mark.parametrize("form", [-3e-4, {"polynomial": [-6e-4, 0.0]}], ids=["number", "curve"])
def test_entropic_heat_warms_a_discharge_as_much_as_it_cools_a_charge(engine, name, form):
    def rise_K(step, soc, **entropic):
        thermal = simple_cell(thermal=INSULATED | {"heat_capacity_J_per_K": 5e3} | entropic).thermal
        cell = msgspec.structs.replace(base, thermal=thermal)
        return lfp.simulate(cell, step, soc=soc, engine=engine).temperature_C[-1] - 25

    base = simple_cell() if name == "simple" else lfp.load_cell(name)
    expected_K = 298.15 * 3e-4 * 0.4 * 3600 * base.usable_Ah / 5e3
    for step, soc, sign in (
        ("Discharge at 1C until 30% SOC", 0.7, 1),
        ("Charge at 1C until 70% SOC", 0.3, -1),
    ):
        added_K = rise_K(step, soc, entropic_V_per_K=form) - rise_K(step, soc)
        assert added_K == pytest.approx(sign * expected_K, rel=5e-3)


def test_temperature_factor(engine):
    law = {"activation_J_per_mol": 3e4, "floor": 0.25}
    cell = simple_cell(
        temperature_factor={"reference_C": 25, "r0": law, "rc": {"activation_J_per_mol": 1e4}}
    )
    result = lfp.simulate(cell, "Discharge at 0.5 A for 1 h", ambient_C=0, engine=engine)
    colder = (1 / 273.15 - 1 / 298.15) / 8.314462618
    r0_V = 0.5 * 0.03 * (0.25 + 0.75 * np.exp(3e4 * colder))
    drops_V = (result.ocv_V - result.voltage_V)[[0, -1]]
    assert drops_V == pytest.approx([r0_V, r0_V + 0.5 * 0.03 * np.exp(1e4 * colder)], abs=1e-5)


def test_hysteresis_follows_net_charge_and_saturates(engine):
    cell = simple_cell(hysteresis={"magnitude_V": 0.02, "rate": 30})
    steps = [
        "Discharge at 1C until 78% SOC",
        "Discharge at 1C until 50% SOC",
        "Charge at 1C until 51% SOC",
    ]
    result = lfp.simulate(cell, steps, soc=0.8, hysteresis=0.5, engine=engine)
    h = (result.ocv_V - 3 - 0.5 * result.soc) / 0.02
    ends = [np.flatnonzero(result.step == number)[-1] for number in (1, 2, 3)]
    assert h[[0, *ends]] == pytest.approx([0.5, -0.1, -1, -0.7], abs=1e-3)


@pytest.mark.parametrize(("axis", "charge_ohm"), [([1, 3], 0.03), ([-3, 3], 0.02 + 0.02 / 6)])
def test_current_axis_is_signed_only_with_a_negative_entry(engine, axis, charge_ohm):
    cell = simple_cell(r0_ohm={"current_A": axis, "values": [0.02, 0.04]})
    result = lfp.simulate(cell, "Charge at 2 A for 1 s", soc=0.5, engine=engine)
    assert result.voltage_V[0] == pytest.approx(3.25 + 2 * charge_ohm, abs=1e-6)


def test_power_profile_delivers_its_power(engine):
    result = lfp.simulate(
        "anr26650m1a", [follow([0, 50, 100], [20, -10, 5], Mode.POWER)], soc=0.6, engine=engine
    )
    expected_W = np.interp(result.time_s, [0, 50, 100], [20, -10, 5])
    np.testing.assert_allclose(result.voltage_V * result.current_A, expected_W, atol=2e-3)


@pytest.mark.parametrize("name", ["lfp-18ah", "anr26650m1a"])
def test_period_does_not_change_the_values(engine, name):
    steps = ["Charge at 0.2C until 3.38 V", "Hold at 3.38 V for 600 s", "Discharge at 1C for 600 s"]
    fine, coarse = (lfp.simulate(name, steps, soc=0.5, engine=engine, period_s=p) for p in (1, 50))
    assert fine.steps == coarse.steps
    shared = np.isin(fine.time_s, coarse.time_s)
    np.testing.assert_allclose(fine.voltage_V[shared], coarse.voltage_V, atol=1e-9, rtol=0)


def test_a_change_of_mode_does_not_disturb_the_temperature(engine):
    steps = [
        "Charge at 3.6 V through 0.1 Ohm for 0.4 s",
        "Discharge at 4 Ohm for 0.5 s",
        "Rest for 1 s",
    ]
    result = lfp.simulate(simple_cell(rc=[], thermal=THERMAL), steps, soc=0, engine=engine)
    joules = np.cumsum(0.03 * result.current_A[1:] ** 2 * np.diff(result.time_s))
    np.testing.assert_allclose(result.temperature_C[1:], 25 + joules / 50, atol=1e-4, rtol=0)


def test_a_node_without_feedback_warms_but_leaves_the_resistance_at_ambient(engine):
    law = {"activation_J_per_mol": 4e4}
    cell = simple_cell(
        rc=[],
        thermal=INSULATED | {"feedback": False},
        temperature_factor={"reference_C": 25, "r0": law, "rc": law},
    )
    result = lfp.simulate(cell, "Discharge at 4 A for 900 s", ambient_C=5, engine=engine)
    ohm = 0.03 * np.exp(4e4 / 8.314462618 * (1 / 278.15 - 1 / 298.15))
    assert result.voltage_V[-1] == pytest.approx(3.25 - 4 * ohm, abs=1e-5)
    assert result.temperature_C[-1] == pytest.approx(5 + 16 * ohm * 900 / 50, abs=1e-3)
