"""What only a circuit sees: inductance, fast pairs and the faster clock."""

import numpy as np
import pytest
from simulators import ngspice_vectors

import lfp_spice as lfp

CELL = {
    "name": "quick",
    "rated_Ah": 10,
    "capacity_Ah": 10,
    "min_voltage_V": 2.5,
    "max_voltage_V": 3.65,
    "ocv_V": 3.3,
    "r0_ohm": 0.01,
    "fast": [{"share": 0.3, "tau_s": 1e-3}],
    "inductance_H": 40e-9,
}
RAMP = "Iload pos 0 PWL(0 0 10u 0 20u 10)\n"
BREAKER = """* 100 A is cut in a microsecond, against a clamp
.model fet sw(ron=1m roff=1meg vt=5 vh=0.1)
.model clamp d(bv=60)
Vgate gate 0 PULSE(10 0 20u 1u 1u 1 2)
Rload pos d 0.13
Sfet d 0 gate 0 fet
Dclamp 0 d clamp
Cfet d 0 10n
"""
PACK = lfp.Pack("100Ah", 4)


@pytest.mark.parametrize(("inductance_H", "total_H"), [(0, 80e-9), ("200nH", 280e-9)])
def test_a_ramp_of_current_drops_l_di_dt(inductance_H, total_H):
    options = {"circuit": RAMP, "inductance_H": inductance_H, "probes": ["pos"]}
    checked = lfp.cross_check(lfp.Pack(CELL, 4, 2), "Rest for 30 us", soc=0.5, **options)
    result = checked.ngspice
    wanted_V = 13.2 - 5 * 0.014 - total_H * 1e6
    assert np.interp(15e-6, result.time_s, result.voltage_V) == pytest.approx(wanted_V, abs=1e-3)
    np.testing.assert_allclose(result.voltage_V, result.probes["v(pos)"])
    assert checked.passed


def test_a_breaker_is_warned_of_once_and_with_leads_shows_the_spike():
    options = {"soc": 0.5, "circuit": BREAKER, "probes": ["d"]}
    with pytest.warns(lfp.ModelWarning, match="--inductance") as warned:
        bare = lfp.simulate(PACK, "Rest for 50 us", **options)
    assert len(warned) == 1 and bare.probes["v(d)"].max() < 13.3
    leaded = lfp.simulate(PACK, "Rest for 50 us", inductance_H=1e-6, **options)
    assert 60 < leaded.probes["v(d)"].max() < 62 and not leaded.warnings
    assert not lfp.simulate(PACK, "Rest for 50 us", inductance_H=0, **options).warnings


@pytest.mark.parametrize("inductance_H", [None, 1e-6])
def test_the_cyclers_edges_neither_warn_nor_spike(inductance_H):
    steps = ["Rest for 1 s", "Discharge at 1C for 1 s or until 12 V", "Charge at 0.5C for 1 s"]
    result = lfp.simulate(PACK, steps, soc=0.5, circuit="R1 pos 0 1k\n", inductance_H=inductance_H)
    assert not result.warnings and result.time_s[-1] == pytest.approx(3)
    assert np.abs(result.voltage_V - 13.2).max() < 0.4


def test_leads_without_a_circuit_are_said_to_do_nothing():
    with pytest.warns(lfp.ModelWarning, match="no effect"):
        lfp.simulate("100Ah", "Rest for 1 s", inductance_H=1e-6, engine="reference")


def test_a_brief_step_shows_a_fast_pair_and_a_long_one_only_r0(engine):
    brief = lfp.simulate(CELL, "Discharge at 10 A for 3 ms", engine=engine)
    wanted_V = 3.2 + 0.03 * np.exp(-brief.time_s / 1e-3)
    np.testing.assert_allclose(brief.voltage_V, wanted_V, atol=1e-4, rtol=0)
    long = lfp.simulate(CELL, "Discharge at 10 A for 1 min", engine=engine)
    np.testing.assert_allclose(long.voltage_V, 3.2, atol=1e-6)
    assert long.pack.cell.fast


@pytest.mark.parametrize("battery", ["100Ah", "anr26650m1a", "lfp-18ah", "lfp_generic", "pack"])
def test_speedup_in_a_library_is_only_a_change_of_clock(battery, tmp_path):
    amps = {"anr26650m1a": 2.3, "lfp-18ah": 18}.get(battery, 100)
    if battery == "pack":
        battery = lfp.Pack("100Ah", 2, spread={"capacity": 0.05}, coupling_W_per_K=1)
    name = {} if battery == "lfp_generic" else {"name": "lfp_generic"}
    library = lfp.export(battery, tmp_path, **name)[0].read_text()
    traces = []
    for speedup in (1, 50000):
        end_s = 3000 / speedup
        body = f"{library}X1 pos 0 lfp_generic PARAMS: soc0=0.95 ambient=5 speedup={speedup}\n"
        body += f"I1 pos 0 PWL(0 0 {end_s / 1e4} {amps} {0.8 * end_s} {amps} {0.81 * end_s} 0)\n"
        found = ngspice_vectors(tmp_path, f"{body}.tran {end_s / 3000} {end_s}")
        traces.append(np.interp(np.linspace(0.02, 1, 40) * end_s, found["time"], found["v(pos)"]))
    assert np.ptp(traces[0]) > 0.1
    np.testing.assert_allclose(*traces, atol=1e-3, rtol=0)


def test_a_charge_on_the_faster_clock_ends_when_the_true_one_does():
    true = lfp.simulate(PACK, "Charge at 50 A until 14.4 V", soc=0.1, engine="reference")
    options = {"soc": 0.1, "circuit": "Icharger 0 pos 50\n", "speedup": 50000}
    checked = lfp.cross_check(PACK, "Rest for 1 s or until 14.4 V", **options)
    quick = checked.ngspice
    assert 50000 * quick.time_s[-1] == pytest.approx(true.time_s[-1], rel=0.001)
    assert quick.steps[0].charge_Ah == pytest.approx(true.steps[0].charge_Ah, rel=0.001)
    assert quick.temperature_C[-1] == pytest.approx(true.temperature_C[-1], abs=0.05)
    assert checked.passed


def test_the_report_says_what_the_faster_clock_does_to_ripple(cli, write):
    circuit = write("load.cir", "Rload pos 0 0.1\n")
    out = cli("run", "100Ah", "Rest for 10 ms", "--circuit", circuit, "--speedup", "50000").out
    assert "500 s in all" in out and "100 kHz looks like 2 Hz" in out
