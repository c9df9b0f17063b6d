"""The published cells against tight-tolerance solutions of the papers' equations."""
# ruff: noqa: E501 - the tables read best a row to a line

import numpy as np
import pytest

import lfp_spice as lfp


@pytest.mark.parametrize(
    ("name", "load", "soc", "end_soc", "end_ocv_V", "ends_V", "ends_A"),
    [
        ("lfp-18ah-rate", "Discharge at 2 Ohm", 1, 0.894109, 3.30362, (3.32387, 3.28480), (1.66193, 1.64240)),
        ("lfp-18ah", "Discharge at 1.643 A", 1, 0.909585, 3.30660, (3.32399, 3.28789), (1.643, 1.643)),
        ("lfp-18ah-rate", "Charge at 3.6 V through 0.1 Ohm", 0.5, 0.693568, 3.28318, (3.27685, 3.32938), (-3.23151, -2.70616)),
        ("lfp-18ah", "Charge at 2.711 A", 0.5, 0.649188, 3.27612, (3.26977, 3.32606), (-2.711, -2.711)),
    ],
)  # fmt: skip
def test_kilinci_runs(engine, name, load, soc, end_soc, end_ocv_V, ends_V, ends_A):
    result = lfp.simulate(name, f"{load} for 3600 s", soc=soc, engine=engine)
    assert result.soc[-1] == pytest.approx(end_soc, abs=1e-5)
    assert result.ocv_V[-1] == pytest.approx(end_ocv_V, abs=2e-5)
    assert result.voltage_V[[0, -1]] == pytest.approx(ends_V, abs=2e-5)
    assert result.current_A[[0, -1]] == pytest.approx(ends_A, abs=2e-4)


@pytest.mark.parametrize(
    ("step", "options", "start_V", "duration_s", "half_V", "end_C"),
    [
        ("Discharge at 2.3 A until 2.0 V", {}, 3.5433, 3591.70, 3.2512, 26.28),
        ("Discharge at 23 A until 2.0 V", {}, 3.1402, 355.62, 2.8607, 50.44),
        ("Discharge at 2.3 A until 2.0 V", {"ambient_C": -20}, 3.0680, 3556.54, 2.8941, -12.19),
        ("Discharge at 130 A until 0.5 V", {"limits": False}, 1.0036, 62.50, 1.5396, 133.52),
        ("Charge at 2.3 A until 3.6 V", {"soc": 0.1}, 3.2127, 3148.88, 3.3887, 26.32),
    ],
)
def test_lynch_runs(engine, step, options, start_V, duration_s, half_V, end_C):
    result = lfp.simulate("anr26650m1a", step, engine=engine, **options)
    assert result.voltage_V[0] == pytest.approx(start_V, abs=2e-4)
    assert result.time_s[-1] == pytest.approx(duration_s, abs=0.1)
    assert np.interp(duration_s / 2, result.time_s, result.voltage_V) == pytest.approx(
        half_V, abs=2e-4
    )
    assert result.temperature_C[-1] == pytest.approx(end_C, abs=0.02)


@pytest.mark.parametrize(
    ("name", "ocv_V", "within_V"),
    [
        ("winston-lfp040aha", {0: 2.65724, 0.5: 3.29791, 1: 3.58659}, 1e-5),
        ("winston-npb60ah", {0: 2.62053, 0.5: 3.29741, 1: 3.57100}, 1e-5),
        ("anr26650m1a", {0: 1.973, 1: 3.602}, 1e-3),
    ],
)
def test_open_circuit_voltages(engine, name, ocv_V, within_V):
    found = {
        soc: lfp.simulate(name, "Rest for 1 s", soc=soc, engine=engine).voltage_V[-1]
        for soc in ocv_V
    }
    assert found == pytest.approx(ocv_V, abs=within_V)
