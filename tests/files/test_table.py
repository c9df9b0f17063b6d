from pathlib import Path

import numpy as np
import pytest

import lfp_spice as lfp
from lfp_spice.files.table_output import write_columns
from lfp_spice.files.writing import replacing
from lfp_spice.protocol.profile import read_profile

CLEAN = "time_s,current_A\n0,1.5\n30,-2.25\n90,0\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "   "),
        CLEAN.replace("-", "\u2212"),
        'Bench "A, time and current\n\n' + CLEAN.upper() + ",\n\n",
        "Current (mA),Note,Time [min],\n1500,a,0,\n\n-2250,b,0.5,\n0,,1.5,\n",
        "Zeit;Strom;T\ns;\xb5A;\xb0C\n0;1500000;1\n30;-2250000;1\n90;0;1".encode("cp1252"),
        '"time/s","I/A"\n"0","1,5"\n"30","-2,25"\n# a remark\n"90","0"\n',
        ",time_s,current_A\n0,0,1.5\n1,30,-2.25\n2,90,0\n",
        "Test Time,Amps\n0d 00:00:00,1.5\n0d 00:00:30.0,-2.25\n0d 00:01:30,0\n",
        "Date Time,Amps\n01/02/2024 11:59:00 PM,1.5\n01/02/2024 11:59:30 PM,-2.25\n"
        "02/02/2024 12:00:30 AM,0\n",
        "timestamp,Amps\n2024-02-29T23:59:00Z,1.5\n2024-02-29T23:59:30Z,-2.25\n2024-03-01T00:00:30Z,0\n",
    ],
)
def test_files_as_people_save_them(write, content):
    _, profile = read_profile(write("load.csv", content))
    assert profile.time_s.tolist() == [0, 30, 90]
    assert profile.values == pytest.approx([1.5, -2.25, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-2.25", "NaN"), "line 3: 'current_A' is 'NaN'"),
        (CLEAN.replace("30,", "#N/A,"), "line 3: 'time_s' is '#N/A'"),
        (CLEAN.replace("-2.25", ""), "line 3: 'current_A' is empty"),
        (CLEAN.replace("-2.25", "-2,25"), "line 3: 3 values under 2 titles"),
        (CLEAN.replace("90", "20"), "line 4: time goes back"),
        (CLEAN.replace("\n0,", "\n-1,"), "line 2: the time is negative"),
        (CLEAN.replace("90", '"1,090"'), "line 4: '1,090' has a comma"),
        ("time_s\tcurrent_A\n0\t1\n1,500\t2\n", "decimal comma or a thousands separator"),
        (CLEAN.replace("current_A", "current (C)"), "not a unit of current"),
        (
            CLEAN.replace("current_A", "speed"),
            "no current or .* column among: time_s, speed",
        ),
        ("time_s,current_A,current_A\n0,1,2\n1,1,2\n", "two columns"),
        ("0,1\n1,2\n", "no header"),
        ("time_s,current_A\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04junk", "not a readable workbook"),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(lfp.InputError, match=rf"^load\.csv.*{message}"):
        read_profile(write("load.csv", content))


def test_numbers_keep_their_digits(tmp_path):
    values = np.array([np.pi, -1e-7 / 3, 123456789.125])
    write_columns(tmp_path / "a.csv", {"x": values, "v(a,b)": values})
    assert (tmp_path / "a.csv").read_text().startswith('x,"v(a,b)"\n')
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, 1], values, rtol=1e-11
    )


def test_an_interrupted_write_keeps_the_old_file(write):
    with pytest.raises(KeyboardInterrupt), replacing(write("a.csv", "old")) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("a.csv", "old")]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_plain_numbers_read_as_they_do_with_empty_lines_among_them(write, separator):
    """The first file takes the quick way, and the second goes row by row."""
    lines = [separator.join(row) for row in (("time_s", "current_A"), ("0", "1e-1"), ("2", "-3"))]
    plain, noted = write("a.csv", "\n".join(lines)), write("b.csv", "\n\n".join(lines) + "\n")
    for name in (plain, noted):
        result = lfp.simulate("lfp-18ah", f"Follow {name}", soc=0.5, engine="reference", period_s=2)
        assert (result.time_s.tolist(), result.current_A.tolist()) == ([0, 2], [0.1, -3])
