"""The impedance, against closed forms, sines in time, and ngspice's .ac on both exports."""

import json
import re

import numpy as np
import pytest
from simulators import neospice_vectors, ngspice_vectors

import lfp_spice as lfp

PLAIN = {
    "name": "plain",
    "rated_Ah": 10,
    "capacity_Ah": 10,
    "min_voltage_V": 2.5,
    "max_voltage_V": 3.65,
    "ocv_V": {"soc": [0, 0.5, 1], "values": [3.0, 3.2, 3.6]},
    "r0_ohm": 0.01,
    "rc": [{"r_ohm": 0.004, "tau_s": 2.0}],
}
WIDEBAND = PLAIN | {
    "fast": [
        {"share": 0.2, "tau_s": 1e-3},
        {"share": {"soc": [0, 1], "values": [0.2, 0.0001]}, "tau_s": 0.03},
    ],
    "inductance_H": 50e-9,
    "rl": [{"r_ohm": 0.003, "l_H": 300e-9}],
}
UNEVEN = {
    "series": 3,
    "parallel": 2,
    "connection_ohm": 2e-3,
    "busbar_ohm": 1e-3,
    "terminals": "opposite",
    "spread": {"capacity": 0.05, "resistance": 0.2},
    "faults": [{"cell": "s2p1", "kind": "resistance", "ohm": 0.01}],
}
BATTERIES = {
    "small": lambda: "0.6Ah",
    "large": lambda: lfp.Pack("314Ah", 16, 2, connection_ohm=1e-4),
    "wideband": lambda: lfp.Pack(WIDEBAND, 4, 2),
    "uneven": lambda: lfp.Pack(WIDEBAND, **UNEVEN),
    "strings": lambda: lfp.Pack("10Ah", **UNEVEN, topology="strings"),
    **{name: name.__str__ for name in ("anr26650m1a", "anr26650m1b", "lfp-18ah", "lfp-18ah-rate")},
    "winston": lambda: "winston-npb60ah",
}
HERTZ = np.geomspace(1e-3, 1e6, 28)
S = 2j * np.pi * HERTZ


def swept(folder, library, name, arguments=""):
    body = f"{library}X1 pos 0 {name} {arguments}\nIac 0 pos DC 0 AC 1\n.ac dec 3 1m 1meg"
    return ngspice_vectors(folder, body)["v(pos)"]


def test_every_part_has_its_closed_form():
    slope_ohm = 0.4 / 36000 / S
    fast_ohm = 0.002 / (1 + 1e-3 * S) + 0.0015 / (1 + 0.03 * S)
    inductive_ohm = 50e-9 * S + 1 / (1 / 0.003 + 1 / (300e-9 * S))
    cell_ohm = 0.0065 + fast_ohm + 0.004 / (1 + 2 * S) + slope_ohm + inductive_ohm
    pack = lfp.Pack(WIDEBAND, 6, 2, connection_ohm=1e-3)
    found = lfp.impedance(pack, HERTZ, soc="25%", inductance_H="200nH")
    np.testing.assert_allclose(found, 3 * (cell_ohm + 1e-3) + 200e-9 * S, rtol=1e-4)


def test_the_answer_has_the_shape_of_the_question():
    assert isinstance(lfp.impedance("100Ah", 1000), complex)
    assert lfp.impedance("100Ah", [[1, 2, 3]]).shape == (1, 3)
    assert lfp.impedance("100Ah", []).shape == (0,)


@pytest.mark.parametrize("hertz", [0.02, 100])
def test_a_small_sine_in_time_meets_it(hertz, engine):
    cell = WIDEBAND | {
        "hysteresis": {"magnitude_V": 0.02, "rate": 100},
        "inductance_H": 0,
        "rl": [],
    }
    cycles = np.arange(801) / 100
    drive = lfp.profile(cycles / hertz, 0.5 * np.sin(2 * np.pi * cycles))
    result = lfp.simulate(cell, drive, soc=0.3, engine=engine, period_s=0.01 / hertz)
    turn = np.exp(-2j * np.pi * hertz * result.time_s[-101:-1])
    found = -(result.voltage_V[-101:-1] @ turn) / (result.current_A[-101:-1] @ turn)
    assert abs(found / lfp.impedance(cell, hertz, soc=0.3) - 1) < 0.004


@pytest.mark.parametrize(("soc", "ambient_C"), [(0.4, 10), (0.5, 25), (1, 40), (0, -10)])
@pytest.mark.parametrize("battery", BATTERIES)
def test_ngspice_finds_it_in_both_exports(battery, soc, ambient_C, tmp_path):
    battery = BATTERIES[battery]()
    place = {"soc": soc, "ambient_C": ambient_C, "inductance_H": 2e-7}
    wanted = lfp.impedance(battery, HERTZ, **place)
    whole = lfp.export(battery, tmp_path, name="whole", inductance_H=2e-7)[0].read_text()
    arguments = f"PARAMS: soc0={soc} ambient={ambient_C}"
    np.testing.assert_allclose(swept(tmp_path, whole, "whole", arguments), wanted, rtol=0.01)
    frozen = lfp.export(battery, tmp_path, name="cold", frozen=True, **place)[0].read_text()
    np.testing.assert_allclose(swept(tmp_path, frozen, "cold"), wanted, rtol=0.01)


def test_a_steady_load_moves_no_charge_before_time_begins(tmp_path):
    library = lfp.export("10Ah", tmp_path, name="bat", state_pins=True)[0].read_text()
    body = f"{library}X1 pos 0 soc degc bat PARAMS: soc0=0.3\nIload pos 0 100\n.op"
    assert ngspice_vectors(tmp_path, body)["v(soc)"] == pytest.approx(0.3, abs=1e-8)


@pytest.mark.parametrize("dialect", ["ngspice", "ltspice", "pspice", "kicad"])
def test_a_frozen_battery_is_flat_and_passive_with_the_same_pins(dialect, tmp_path):
    options = {"dialect": dialect, "taps": True, "state_pins": True, "ambient_pin": True}
    pack = lfp.Pack(WIDEBAND, 3, 2)
    whole = lfp.export(pack, tmp_path, **options)[0].read_text()
    path = lfp.export(pack, tmp_path, frozen=True, soc=0.4, ambient_C=10, **options)[0]
    first, *cards, last = [s.split() for s in path.read_text().splitlines() if s[:1] not in "*"]
    pins = re.search(r"(?m)^\.subckt plain (.*) PARAMS", whole)[1].split()
    assert first == [".subckt", "plain_frozen", *pins] and last[0] == ".ends"
    assert {card[0][0] for card in cards} == set("RLCV") and min(float(c[3]) for c in cards) > 0
    inductors = [card[4:] for card in cards if card[0][0] == "L"]
    assert all(rest == ["Rser=0"] * (dialect == "ltspice") for rest in inductors)
    body = f"{path.read_text()}X1 pos 0 t1 t2 soc degc 0 plain_frozen\nI1 pos 0 2\n.tran 1u 10u"
    found = neospice_vectors(tmp_path, body, ["pos", "t1", "soc", "degc"])
    cell_V = 3.16 - 1 * 0.014
    ends = [found[f"v({node})"][-1] for node in ("pos", "t1", "soc", "degc")]
    assert ends == pytest.approx([3 * cell_V, cell_V, 0.4, 10], abs=1e-4)


@pytest.mark.parametrize("low_V", [0, 48])
@pytest.mark.parametrize("soc", [0.4, 1])
def test_frozen_and_whole_give_one_waveform_under_a_heavy_load(soc, low_V, tmp_path):
    pack = lfp.Pack("100Ah", 4)
    load = f"Vlow low 0 {low_V}\nIload pos low PULSE(100 50 1u 20n 20n 5u 10u)\n.tran 100n 200u"
    means_V = []
    for frozen, arguments in ((False, f"PARAMS: soc0={soc}"), (True, "")):
        library = lfp.export(pack, tmp_path, name="bat", frozen=frozen, soc=soc)[0].read_text()
        found = ngspice_vectors(tmp_path, f"{library}X1 pos low bat {arguments}\n{load}")
        means_V.append([found["v(pos)"].min(), found["v(pos)"].max()])
    np.testing.assert_allclose(*means_V, atol=2e-3, rtol=0)


def test_the_typical_cell_has_a_real_ones_impedance(data):
    (spectrum,) = lfp.read_spectra(data / "impedance" / "prismatic_314Ah_25degC.txt")
    slow = spectrum.frequency_Hz < 20
    error = lfp.impedance("314Ah", spectrum.frequency_Hz[slow]) / spectrum.impedance_ohm[slow] - 1
    assert np.sqrt(np.mean(np.abs(error) ** 2)) < 0.15


def test_a_power_cells_datasheet_gives_its_spectrum(data):
    cell = lfp.datasheet_cell(2.5, ac_ohm=7.3e-3)
    found = lfp.validate(cell, data / "impedance" / "stanford_26650.csv", soc=0.5)
    assert len(found.each) == 1 and found.rms_percent < 20


def test_the_command_prints_saves_and_draws(cli, write):
    lfp.save_cell(PLAIN, write("plain.toml", ""))
    options = ["--pack", "4s1p", "--soc", "25%", "--inductance", "1uH"]
    status, out, _ = cli("impedance", "plain.toml", *options, "-o", "z.csv", "--plot", "z.png")
    assert status == 0 and re.search(r"(?m)^ *1000 +40\.00 +6\.28 ", out)
    (saved,) = lfp.read_spectra("z.csv")
    assert saved.frequency_Hz[[0, -1]] == pytest.approx([0.01, 1e6])
    again = cli("impedance", "plain.toml", "z.csv", *options, "--json", "--plot", "over.png")
    assert json.loads(again.out)["measured"]["rms_percent"] < 1e-6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("impedance 100Ah --inductance 200", "200nH"),
        ("impedance 100Ah --inductance -1nH", "outside 0"),
        ("impedance 100Ah --inductance 2uF", "not an inductance"),
        ("impedance 100Ah --from 0", "out of range"),
        ("impedance 100Ah --to 1mhz", "not clear"),
        ("impedance 100Ah --from 2MHz", "Swap"),
        ("impedance 100Ah -o z.raw", ".csv"),
        ("export lfp_generic --frozen", "100Ah"),
        ("export 100Ah --frozen Rest_for_1_s", "no bench"),
        ("run 100Ah Rest_for_1_s --speedup 10", "--circuit"),
        ("run 100Ah Rest_for_1_s --speedup nan", "out of range"),
    ],
)
def test_a_slip_is_named(arguments, words, cli):
    status, _, err = cli(*(word.replace("_for_1_", " for 1 ") for word in arguments.split()))
    assert status == 2 and words in err


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"fast": [{"share": 0.6, "tau_s": 1e-3}] * 2}, "below 1"),
        ({"inductance_H": 50}, "50e-9"),
        ({"r0_ohm": {"current_A": [1, 2], "values": [1, 2]}}, "no current_A axis"),
    ],
)
def test_a_cell_that_could_not_be_passive_is_refused(fields, words):
    with pytest.raises(lfp.InputError, match=words):
        lfp.load_cell(WIDEBAND | fields)
