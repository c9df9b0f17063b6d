import re
from pathlib import Path

import numpy as np
import pytest
from cells import BUILTIN, random_cell

import lfp_spice as lfp
from lfp_spice.battery.cell_file import cell_path, save_cell

FORMAT_1 = """\
format = 1
model = "thevenin"
name = "mine"
rated_Ah = 2
capacity_Ah = 2
min_voltage_V = 2.5
max_voltage_V = 3.65
ocv_V = { soc = [0, 0.5, 1], values = [3.0, 3.3, 3.4] }
r0_ohm = { soc = [0, 1], current_A = [1, 2], values = [[0.01, 0.02], [0.03, 0.04]] }
[[rc]]
r_ohm = { polynomial = [0.04, -0.04, 0.02] }
c_F = 1000
"""


def test_format_1_reads_as_documented(write):
    result = lfp.simulate(
        write("mine.toml", FORMAT_1), "Discharge at 1.5 A for 1 s", soc=0.25, engine="reference"
    )
    assert result.voltage_V[0] == pytest.approx(3.15 - 1.5 * 0.02)


@pytest.mark.parametrize("name", BUILTIN)
def test_a_printed_cell_is_commented_and_equal(cli, write, name):
    text = cli("cells", name).out
    assert text.startswith("#") and lfp.load_cell(write("mine.toml", text)) == lfp.load_cell(name)


def test_the_commented_options_are_valid(write):
    text, _, options = cell_path("lfp-18ah").read_text().partition("with example values:")
    cell = lfp.load_cell(write("mine.toml", text + re.sub(r"(?m)^# ?", "", options)))
    assert cell.thermal and cell.hysteresis and cell.temperature_factor


@pytest.mark.parametrize("seed", range(10))
def test_a_saved_cell_reads_back_equal(tmp_path, seed):
    cell = random_cell(np.random.default_rng(seed))
    save_cell(cell, tmp_path / "cell.toml")
    assert lfp.load_cell(tmp_path / "cell.toml") == cell


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("# 25 \xb0C\n" + text).replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("rated_Ah", "RATED_AH").replace("thevenin", "Thevenin"),
    ],
)
def test_files_as_people_save_them(write, save):
    assert lfp.load_cell(write("a.toml", save(FORMAT_1))) == lfp.load_cell(
        write("b.toml", FORMAT_1)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rated_Ah", "rate_Ah", "unknown key 'rate_Ah'. Did you mean 'rated_Ah'"),
        ("c_F", "cF", r"unknown key 'rc\[0\].cF'. Did you mean 'c_F'"),
        ("rated_Ah = 2\n", "", "missing key 'rated_Ah'"),
        ("rated_Ah = 2", 'rated_Ah = "2"', "rated_Ah: Expected a number"),
        ("3.3,", "nan,", r"ocv_V.values\[1\] is nan"),
        ("[0, 0.5, 1]", "[0, 1, 0.5]", "ocv_V: soc must rise"),
        ("[0, 0.5, 1]", "[0, 50, 100]", "50 % as 0.5"),
        ("[0.03, 0.04]", "[0.03]", "r0_ohm: values is ragged"),
        ("3.3, ", "", "ocv_V: values has 2"),
        ("[0.01,", "[-0.01,", "r0_ohm is negative"),
        ("-0.04, 0.02", "-0.04, 0.005", r"rc\[0\].r_ohm is negative"),  # only near 50 % SOC
        ("c_F = 1000", "c_F = 0", "c_F is zero"),
        ("c_F = 1000", "", "one of c_F and tau_s"),
        ("3.65", "3,65", "line 7"),
        ("format = 1", "format = 2", "upgrade"),
        ("thevenin", "thevinin", "Did you mean 'thevenin'"),
    ],
)
def test_faults_are_named(write, old, new, message):
    with pytest.raises(lfp.InputError, match=rf"^mine\.toml: .*{message}"):
        lfp.load_cell(write("mine.toml", FORMAT_1.replace(old, new)))


@pytest.mark.parametrize(("name", "encoding"), [("caf\xe9", "cp1252"), ("\u8868\u793a", "cp932")])
def test_a_name_in_a_legacy_code_page_is_not_guessed(write, name, encoding):
    with pytest.raises(lfp.InputError, match="UTF-8"):
        lfp.load_cell(write("mine.toml", FORMAT_1.replace("mine", name).encode(encoding)))


def test_a_negative_lynch_resistance_is_refused(write):
    text = Path(cell_path("anr26650m1a")).read_text().replace("kd0 = -0.4", "kd0 = -4")
    with pytest.raises(lfp.InputError, match=r"rp\.kd0 makes the resistance negative"):
        lfp.load_cell(write("mine.toml", text))
