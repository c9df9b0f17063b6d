"""Figures and reports leave out what is the same everywhere."""

import pytest

import lfp_spice as lfp

STEP, SPREAD = "Discharge at 1C for 10 min", {"capacity": 0.05}


def figure(battery):
    return lfp.simulate(battery, STEP, soc=0.9, engine="reference", per_cell=True).plot()


def words(figure):
    return " ".join(f"{axes.get_ylabel()} {axes.get_title()}" for axes in figure.axes)


@pytest.mark.parametrize(("name", "has_heat"), [("lfp-18ah", False), ("100Ah", True)])
def test_temperature_is_shown_only_for_a_cell_with_heat(cli, name, has_heat):
    assert ("Temperature" in words(figure(name))) == has_heat
    assert ("Temperature" in words(lfp.cross_check(name, STEP).plot())) == has_heat
    assert ("temperature" in cli("run", name, STEP).out) == has_heat
    assert ("temperature" in cli("check", name, STEP).out) == has_heat


def test_equal_cells_get_no_envelope_or_map(cli):
    assert len(figure(lfp.Pack("100Ah", 4, 2)).axes) == len(figure("100Ah").axes)
    out = cli("run", "100Ah", STEP, "--pack", "4s2p").out
    assert "spread" not in out and "Hottest" not in out and "Most loaded" not in out


def test_one_row_of_cells_gets_bars_and_a_grid_gets_maps():
    row, grid = (figure(lfp.Pack("lfp-18ah", 4, p, spread=SPREAD)) for p in (1, 2))
    assert not any(axes.images for axes in row.axes) and len(row.axes[-1].patches) == 4
    assert "Final SOC" in words(row) and "Peak current" not in words(row)
    assert sum(len(axes.images) for axes in grid.axes) == 2


def test_a_sweep_draws_no_histogram_of_one_value():
    pack = lfp.Pack("lfp-18ah", 2, spread=SPREAD)
    drawn = lfp.sweep(pack, STEP, soc=0.9, samples=4, engine="reference", workers=1).plot()
    labels = [axes.get_xlabel() for axes in drawn.axes]
    assert labels == ["Delivered energy (Wh)", "Lowest cell voltage (V)"]
    assert "Duration (s) 600" in drawn.get_supxlabel()


def test_the_log_of_a_short_run_has_no_progress(cli, write):
    write("slow.py", "import time\ndef control(reading):\n    time.sleep(0.3)")
    status, _, err = cli("run", "100Ah", "Rest for 5 s", "--controller", "slow.py")
    assert (status, err) == (0, "")
