"""A table is saved in the format that its name says."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from cells import STIFF
from spicelib import RawRead

import lfp_spice as lfp


@pytest.fixture
def result():
    circuit = "V2 a 0 SIN(0 2 1k)\nR1 pos a 1\n"
    return lfp.simulate(STIFF, "Rest for 2 ms", circuit=circuit, probes=["a", "i(R1)"])


def test_spicelib_opens_a_raw_file(result, tmp_path):
    result.to_csv(tmp_path / "run.RAW")
    raw = RawRead(tmp_path / "run.RAW", verbose=False)
    np.testing.assert_array_equal(raw.get_trace("time").get_wave(), result.time_s)
    np.testing.assert_array_equal(raw.get_trace("v(a)").get_wave(), result.probes["v(a)"])
    np.testing.assert_array_equal(raw.get_trace("current_A").get_wave(), result.current_A)


def test_ngspice_loads_a_raw_file(result, tmp_path):
    result.to_csv(tmp_path / "run.raw")
    commands = "load run.raw\nmeas tran crest max v(a)\nquit\n"
    done = subprocess.run(
        ["ngspice", "-p"], input=commands, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    crest_V = float(done.stdout.rpartition("crest")[2].split()[1])
    assert crest_V == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("name", ["run.html", "run.json", "run.mat", "run.png", "run.parquet"])
def test_another_formats_name_is_refused(cli, name):
    status, _, err = cli("run", "2Ah", "Rest for 1 s", "-o", name)
    assert status == 2 and name in err and ".csv" in err
    assert not Path(name).exists()
