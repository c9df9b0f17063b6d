import numpy as np
import pytest
from cells import THERMAL, simple_cell

import lfp_spice as lfp

SPREAD = {"capacity": 0.03, "resistance": 0.1, "soc": 0.02, "seed": 3}


@pytest.mark.parametrize("topology", ["groups", "strings"])
@pytest.mark.parametrize(("s", "p"), [(1, 1), (3, 2)])
@pytest.mark.parametrize("name", ["lfp-18ah", "anr26650m1a"])
def test_equal_cells_scale(engine, name, s, p, topology):
    def steps(s, p):
        return [
            "Discharge at 1C for 300 s",
            f"Charge at {5 * s * p} W for 60 s",
            f"Hold at {3.3 * s} V for 60 s",
        ]

    within_V = 2e-5 if engine == "ngspice" else 5e-6  # each run picks its own time steps
    one = lfp.simulate(name, steps(1, 1), soc=0.8, engine=engine)
    many = lfp.simulate(
        lfp.Pack(name, s, p, topology=topology), steps(s, p), soc=0.8, engine=engine
    )
    np.testing.assert_allclose(many.voltage_V / s, one.voltage_V, atol=within_V, rtol=0)
    np.testing.assert_allclose(many.current_A / p, one.current_A, atol=5e-4)
    np.testing.assert_allclose(many.soc, one.soc, atol=1e-6)


@pytest.mark.parametrize("topology", ["groups", "strings"])
def test_cell_currents_sum_to_the_packs_at_every_row(engine, topology):
    pack = lfp.Pack("anr26650m1a", 3, 4, topology=topology, busbar_ohm=1e-3, spread=SPREAD)
    steps = ["Discharge at 3C for 60 s", "Rest for 60 s", "Hold at 10.2 V for 60 s"]
    result = lfp.simulate(pack, steps, soc=0.7, engine=engine, per_cell=True)
    assert np.abs(result.cells.current_A.sum(axis=2) - result.current_A[:, None]).max() < 1e-7


def test_parallel_cells_converge_and_conserve_charge(engine):
    pack = lfp.Pack(simple_cell(), 1, 2, cells={"s1p1": {"soc": 0.5}, "s1p2": {"soc": 0.9}})
    result = lfp.simulate(pack, "Rest for 5 h", engine=engine, per_cell=True)
    np.testing.assert_allclose(result.cells.soc.sum(axis=(1, 2)), 1.4, atol=1e-8)
    assert result.cells.soc[-1].ravel() == pytest.approx([0.7, 0.7], abs=1e-5)
    assert result.cells.current_A[0].ravel() == pytest.approx([-0.2 / 0.06, 0.2 / 0.06], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "reason"), [("anr26650m1a", "low voltage"), (simple_cell(), "empty")]
)
def test_the_weak_cell_ends_the_discharge_and_is_named(engine, name, reason):
    pack = lfp.Pack(name, 4, cells={"s3p1": {"capacity_scale": 0.8}})
    step = lfp.simulate(pack, "Discharge at 1C", engine=engine).steps[0]
    assert (step.cell, step.reason) == ("s3p1", reason)
    assert step.duration_s == pytest.approx(0.8 * 3600, rel=5e-3)


@pytest.mark.parametrize("terminals", ["same", "opposite"])
def test_ladder_matches_its_closed_form(engine, terminals):
    pack = lfp.Pack(simple_cell(), 1, 6, connection_ohm=0.01, busbar_ohm=0.004, terminals=terminals)
    result = lfp.simulate(pack, "Discharge at 12 A for 1 s", engine=engine, per_cell=True)
    decay = np.arccosh(1 + 0.004 / 0.04)  # a uniform ladder's currents follow a cosh
    shape = np.cosh(decay * (np.arange(6) - (5.5 if terminals == "same" else 2.5)))
    expected_A = 12 * shape / shape.sum()
    assert result.cells.current_A[0, 0] == pytest.approx(expected_A, rel=1e-6)
    rail_V = 0.004 * expected_A.cumsum()[:-1].sum() * (terminals == "opposite")
    assert result.voltage_V[0] == pytest.approx(3.5 - 0.04 * expected_A[0] - rail_V, abs=1e-6)
    assert result.summary()["most_loaded_cell"] == "s1p1"


def test_heat_flows_to_a_neighbour(engine):
    cell = simple_cell(rc=[], thermal=THERMAL, capacity_Ah=100.0)
    pack = lfp.Pack(cell, 2, coupling_W_per_K=0.2, cells={"s2p1": {"cooling_scale": 0}})
    result = lfp.simulate(pack, "Discharge at 5 A for 6 h", engine=engine, per_cell=True)
    assert result.cells.temperature_C[-1].ravel() == pytest.approx([40, 40 + 0.75 / 0.2], abs=0.01)
    assert result.summary()["hottest_cell"] == "s2p1"


def test_only_the_traces_asked_for_are_kept():
    result = lfp.simulate(
        lfp.Pack("lfp-18ah", 100, 100, spread=SPREAD),
        "Discharge at 1C for 10 s",
        soc=0.8,
        engine="reference",
    )
    assert result.cell_statistics.end_soc.shape == (100, 100)
    with pytest.raises(lfp.InputError, match="per_cell=True"):
        _ = result.cells


def test_ngspice_completes_96s4p():
    pack = lfp.Pack("lfp-18ah", 96, 4, connection_ohm=1e-3, busbar_ohm=1e-4)
    comparison = lfp.cross_check(pack, "Discharge at 36 A for 1800 s", soc=0.9, period_s=10)
    assert comparison.passed and comparison.differences["cell_voltage_V"].largest < 1e-4


def test_a_falling_ocv_warns_in_parallel():
    with pytest.warns(lfp.ModelWarning, match=r"falls by 19\.5 mV from 85% to 93%"):
        lfp.simulate(lfp.Pack("winston-npb60ah", 1, 2), "Rest for 1 s", engine="reference")


def test_spread_past_full_is_clipped_with_a_warning(engine):
    pack = lfp.Pack("lfp-18ah", 8, spread={"soc": 0.05})
    with pytest.warns(lfp.ModelWarning, match="outside 0..100"):
        result = lfp.simulate(pack, "Rest for 1 s", engine=engine, per_cell=True)
    assert result.cells.soc.max() == pytest.approx(1) and result.cells.soc.min() < 0.99
