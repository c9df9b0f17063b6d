import os

import numpy as np
import pytest
from cells import simple_cell

import lfp_spice as lfp


def test_controller_acts_at_its_instant_in_the_users_process(engine):
    calls = []

    def control(reading):
        calls.append((reading.time_s, os.getpid()))
        return {"current_A": 3.0 if 100 <= reading.time_s < 150 else None}

    steps = ["Rest for 120 s", "Discharge at 1 A for 80 s"]
    result = lfp.simulate(
        simple_cell(), steps, engine=engine, controller=control, control_period_s=10
    )
    assert calls == [(10.0 * k, os.getpid()) for k in range(20)]
    assert result.current_A[[99, 100]] == pytest.approx([0, 3], abs=1e-6)
    assert 1 - result.soc[-1] == pytest.approx((3 * 50 + 50) / 7200, rel=1e-6)


def test_reading_shows_the_pack(engine):
    seen = []
    pack = lfp.Pack(simple_cell(), 3, 2, cells={"s3p1": {"soc": 0.4}, "s3p2": {"soc": 0.4}})
    lfp.simulate(pack, "Discharge at 2 A for 1 s", engine=engine, controller=seen.append)
    (reading,) = seen
    assert (reading.current_A, reading.node("pos")) == pytest.approx((2, 10.2 - 0.09))
    assert reading.cell_soc == pytest.approx(np.array([[1, 1], [1, 1], [0.4, 0.4]]))
    assert reading.cell_voltage_V[2] == pytest.approx([3.17, 3.17])
    assert reading.cell_current_A.shape == reading.cell_temperature_C.shape == (3, 2)


def test_a_fractional_period_does_not_drift(engine):
    times_s = []
    steps = ["Rest for 0.3 s"] * 10
    lfp.simulate(
        simple_cell(),
        steps,
        engine=engine,
        controller=lambda r: times_s.append(r.time_s),
        control_period_s=0.1,
    )
    assert times_s == pytest.approx(np.arange(30) / 10)


def test_bleed_discharges_its_own_group(engine):
    pack = lfp.Pack(simple_cell(rc=[]), 2, 2, bleed_ohm=10)
    result = lfp.simulate(
        pack,
        "Rest for 1 h",
        engine=engine,
        per_cell=True,
        controller=lambda r: {"bleed2": True},
        control_period_s=600,
    )
    ocv_V = 3.5 * np.exp(-3600 * 0.5 / (10.015 * 14400))
    assert result.cells.soc[-1, :, 0] == pytest.approx([1, 2 * (ocv_V - 3)], abs=1e-6)
    assert np.abs(result.current_A).max() < 1e-7


def test_limits_still_end_a_controlled_step(engine):
    result = lfp.simulate(
        simple_cell(),
        "Rest for 2 h",
        engine=engine,
        controller=lambda r: {"current_A": 4},
        control_period_s=700,
    )
    assert (result.steps[0].reason, result.time_s[-1]) == ("empty", pytest.approx(1800, abs=1e-3))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curent_A": 1}, "Valid settings: current_A, power_W, .*, bleed1, bleed2"),
        ({"bleed3": True}, "unknown 'bleed3'"),
        ({"bleed1": 0.5}, "True or False"),
        ({"current_A": float("nan")}, "finite"),
        (3.0, "Return a dict"),
    ],
)
def test_bad_settings_are_refused(engine, settings, message):
    with pytest.raises(lfp.InputError, match=message):
        lfp.simulate(
            lfp.Pack("lfp-18ah", 2, bleed_ohm=33),
            "Rest for 1 s",
            engine=engine,
            controller=lambda r: settings,
        )


def test_an_exception_shows_the_users_traceback(cli, write):
    write("bms.py", "def control(reading):\n    return {'current_A': 1 // 0}\n")
    status, _, err = cli("run", "lfp-18ah", "Rest for 1 s", "--controller", "bms.py")
    assert status == 3 and 'bms.py", line 2' in err and "ZeroDivisionError" in err
    assert "runner.py" not in err


def test_check_loads_a_controller_file_afresh_for_each_solver(write):
    write(
        "count.py",
        "calls = []\ndef control(r):\n    calls.append(1)\n    return {'current_A': len(calls)}\n",
    )
    comparison = lfp.cross_check("lfp-18ah", "Rest for 5 s", controller="count.py")
    assert comparison.passed and comparison.reference.current_A[-1] == 5
