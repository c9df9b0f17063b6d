from pathlib import Path

import numpy as np
import pytest
from simulators import run_ngspice

import lfp_spice as lfp
from lfp_spice.studies.verification.waveforms import read_waveforms

JOB = ["anr26650m1a", "Discharge at 2C until 3.1 V", "Rest for 1 min"]


@pytest.fixture
def bench(cli):
    assert cli("export", *JOB, "-o", "bench").status == 0
    return Path("bench/anr26650m1a.cir")


@pytest.mark.parametrize("text", [False, True])
def test_a_whole_file_passes_and_a_cut_one_is_refused(cli, bench, text):
    run_ngspice(bench, "out.raw", text=text)
    assert cli("check", *JOB, "--against", "out.raw", "--plot", "out.png").status == 0
    whole = Path("out.raw").read_bytes()
    for length in (100, len(whole) // 2, len(whole) - 9):
        Path("cut.raw").write_bytes(whole[:length])
        status, _, err = cli("check", *JOB, "--against", "cut.raw")
        assert status == 2 and "cut short" in err


def test_a_wrong_result_fails(cli, bench):
    bench.write_text(bench.read_text().replace("vn_V=3.355", "vn_V=3.356"))
    run_ngspice(bench, "out.raw")
    assert cli("check", *JOB, "--against", "out.raw").status == 1


@pytest.mark.parametrize("other", [[*JOB, "--soc", "0.9"], [*JOB[:2], "Charge at 1C for 1 min"]])
def test_another_bench_is_refused(cli, bench, other):
    run_ngspice(bench, "out.raw")
    status, _, err = cli("check", *other, "--against", "out.raw")
    assert status == 2 and "another bench" in err


@pytest.mark.parametrize("flags", ["", " double", " fastaccess"])
def test_ltspice_layouts(write, flags):
    header = (
        f"Title: t\nFlags: real forward{flags}\nNo. Variables: 2\nNo. Points: 3\nVariables:\n"
        "\t0\ttime\ttime\n\t1\tV(pos)\tvoltage\nBinary:\n"
    )
    time_s = np.array([0, -1, 2], "<f8")
    volts = np.array([3, 3.25, 3.5], "<f8" if "double" in flags else "<f4")
    rows = (
        [time_s, volts]
        if "fast" in flags
        else [x for row in zip(time_s, volts, strict=True) for x in row]
    )
    traces = read_waveforms(
        write("a.raw", header.encode("utf-16-le") + b"".join(x.tobytes() for x in rows))
    )
    assert (traces["time"].tolist(), traces["v(pos)"].tolist()) == ([0, 1, 2], [3, 3.25, 3.5])


def test_csdf_with_aliases(write):
    text = "#H\nANALYSIS='Transient Analysis'\n#N\n'V(POS);V(X1:p)'\n'I(V1)'\n"
    text += "#C 0 2\n3.3:1 0:2\n#C 1E0 2\n3.2E0:1\n1:2\n#;\n"
    assert read_waveforms(write("a.csd", text))["v(pos)"].tolist() == [3.3, 3.2]
    with pytest.raises(lfp.InputError, match="cut short"):
        read_waveforms(write("a.csd", text[:-8]))


def test_real_files_show_their_rc_circuit(data):
    paths = sorted((data / "simulator_output").glob("*.raw"))
    assert len(paths) == 6
    for path in paths:  # each charges 1 uF through 1 kOhm from 1 V
        traces = read_waveforms(path)
        np.testing.assert_allclose(traces["v(out)"], -np.expm1(-traces["time"] / 1e-3), atol=0.01)
        with pytest.raises(lfp.InputError, match="not our bench"):
            lfp.cross_check(JOB[0], JOB[1:], against=path)


def test_csdf_joins_the_names_of_one_column(write):
    head = "#H\nSOURCE='PSPICE' ANALYSIS='Transient Analysis'\n"
    head += "#N \n'V(A)';'V1(R1)';\n'V(R1:1)' 'I(R1)'\n"
    rows = "#C 0.0E00 2\n3.3E00:1 1.0E00:2\n#C 1.0E00 2\n3.2E00:1 2.0E00:2\n#;\n"
    traces = read_waveforms(write("a.csd", head + rows))
    assert [traces[name][1] for name in ("v(a)", "v1(r1)", "v(r1:1)", "i(r1)")] == [
        3.2,
        3.2,
        3.2,
        2,
    ]
