"""A pack of equal cells is solved as one, and answers as if each had been."""

import re

import numpy as np
import pytest
from simulators import ngspice_vectors

import lfp_spice as lfp

WIRING = {"connection_ohm": 1e-3, "coupling_W_per_K": 0.2, "soh": 0.9, "resistance_scale": 1.2}
STEPS = [
    "Discharge at 1C for 5 min",
    "Charge at 200 W for 2 min",
    "Hold at 10 V for 1 min",
    "Discharge at 1 Ohm for 1 min",
    "Discharge at 2C until any cell 3 V",
]


def packs(**more):
    """Of equal cells, and the same with an override that changes nothing but keeps them apart."""
    equal = lfp.Pack("10Ah", 3, 2, **WIRING, **more)
    return equal, lfp.Pack("10Ah", 3, 2, cells={"s1p1": {"cooling_scale": 1}}, **WIRING, **more)


@pytest.mark.parametrize("topology", ["groups", "strings"])
@pytest.mark.parametrize("engine", ["reference", "ngspice"])
def test_results_are_those_of_every_cell(engine, topology):
    equal, apart = packs(topology=topology)
    one = lfp.simulate(equal, STEPS, soc=0.6, engine=engine, per_cell=True, period_s=7)
    each = lfp.simulate(apart, STEPS, soc=0.6, engine="reference", per_cell=True, period_s=7)
    assert one.steps[-1].cell == "s1p1"
    for name, column in each.columns(per_cell=True).items():
        np.testing.assert_allclose(one.columns(per_cell=True)[name], column, rtol=2e-4, atol=5e-3)
    np.testing.assert_allclose(one.cell_statistics, each.cell_statistics, rtol=1e-3)


@pytest.mark.parametrize("load", [{"current_A": 15}, {"power_W": -90}, {"voltage_V": 9.8}])
def test_so_are_the_readings_of_a_loop(load):
    readings = []
    for pack in packs():
        with lfp.Simulation(pack, soc=0.6, engine="reference") as simulation:
            readings.append([simulation.step(0.1, **load) for _ in range(20)][-1])
            readings[-1].energy_Wh = simulation.result().steps[0].energy_Wh
    for key in ("voltage_V", "current_A", "cell_current_A", "cell_voltage_V", "energy_Wh"):
        np.testing.assert_allclose(
            *(getattr(each, key) for each in readings), rtol=2e-4, strict=True
        )


def test_every_cell_is_named_past_its_limits():
    result = lfp.simulate(
        packs()[0], "Charge at 1C for 2 min", past_limits=True, engine="reference"
    )
    assert len([each for each in result.out_of_range if each.reason == "full"]) == 6


def instances(text):
    return len(re.findall(r"(?m)^X.*_cell PARAMS", text.replace("\n+", "")))


def test_an_export_is_one_cell_with_the_same_pins(tmp_path):
    body = "X1 p 0 soc t air cell PARAMS: soc0=0.7 capacity_scale=0.8\n"
    body += "Va air 0 5\nR1 p 0 0.5\n.tran 1 300\n"
    ends = []
    for pack, count in zip(packs(), (1, 6), strict=True):
        text = lfp.export(pack, tmp_path, name="cell", state_pins=True, ambient_pin=True)[
            0
        ].read_text()
        assert instances(text) == count
        vectors = ngspice_vectors(tmp_path, text + body)
        ends.append([vectors[name][-1] for name in ("v(p)", "v(soc)", "v(t)")])
    assert ends[0] == pytest.approx(ends[1], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 1),
        ({"controller": lambda reading: None}, 1),
        ({"probes": ["tap1"]}, 6),
        ({"circuit": "R1 tap1 0 1\n"}, 6),
    ],
)
def test_only_a_tap_in_use_tells_them_apart(options, count, tmp_path):
    options = {"circuit": "R1 pos 0 1\n", "save_deck": tmp_path / "deck.cir"} | options
    lfp.simulate(packs()[0], "Rest for 1 s", **options)
    assert instances((tmp_path / "deck.cir").read_text()) == count


def test_a_controller_can_still_read_a_tap():
    with lfp.Simulation(lfp.Pack("10Ah", 4), circuit="R1 pos 0 1\n", soc=0.5) as simulation:
        reading = simulation.step(1)
    assert reading.node("tap3") == pytest.approx(0.75 * reading.voltage_V)


def test_ngspices_limit_on_size_counts_only_cells_that_differ():
    result = lfp.simulate(lfp.Pack("lfp-18ah", 200, 100), "Rest for 1 s", engine="ngspice")
    assert result.voltage_V[-1] == pytest.approx(200 * 3.335)
    uneven = lfp.Pack("lfp-18ah", 200, 100, spread={"capacity": 0.01})
    with pytest.raises(lfp.InputError, match="Use --engine reference"):
        lfp.simulate(uneven, "Rest for 1 s", engine="ngspice")
