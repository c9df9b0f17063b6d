"""A file's own evidence on sign, units and temperature. Each log moves a known charge."""

import io
import struct
import sys
from datetime import datetime, timedelta

import numpy as np
import polars
import pytest
import scipy.io

import lfp_spice as lfp

MINUTES = np.arange(41)
OUT_A = np.where((MINUTES > 2) & (MINUTES <= 32), 10.0, 0.0)  # 5 Ah
OUT_AH = np.cumsum(OUT_A) / 60
VOLTS = (3.34 - 0.004 * OUT_A - 0.01 * OUT_AH).round(4)
STAMPS = [datetime(2025, 1, 31, 23, 45) + timedelta(minutes=int(m)) for m in MINUTES]


def rows(header, *columns, line=None):
    line = line or ",".join(["{}"] * len(columns))
    return "\n".join([header, *(line.format(*row) for row in zip(*columns, strict=True))]) + "\n"


def matlab(**fields):
    scipy.io.savemat(file := io.BytesIO(), fields)
    return file.getvalue()


def parquet(**columns):
    polars.DataFrame(columns).write_parquet(file := io.BytesIO())
    return file.getvalue()


def biologic():
    """The least that EC-Lab's layout needs: time, voltage and the charge since the row before."""

    def module(name, version, body):
        return (
            b"MODULE"
            + struct.pack("<10s25sII8s", name, b"", len(body), version, b"01/31/25")
            + body
        )

    head = struct.pack("<IB3H", len(MINUTES), 3, 4, 6, 7).ljust(405, b"\0")
    records = zip(60.0 * MINUTES, VOLTS, -OUT_A * 1000 / 60, strict=True)
    data = head + b"".join(struct.pack("<dfd", *record) for record in records)
    magic = b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4)
    return magic + module(b"VMP Set   ", 0, b"") + module(b"VMP data  ", 2, data)


DISCHARGES = {
    "minutes by the clock": rows("TestTime,Amps,Volts,DPT Time", MINUTES, OUT_A, VOLTS, STAMPS),
    "hours by the counter": rows("Time,Current,Voltage,Ah", MINUTES / 60, -OUT_A, VOLTS, -OUT_AH),
    "mA by the counter": rows("t (min),I,U,Cap (Ah)", MINUTES, 1e3 * OUT_A, VOLTS, OUT_AH),
    "date serials": rows("Date Time,Amps,Volts", 45688.99 + MINUTES / 1440, OUT_A, VOLTS),
    "unix ms": rows("timestamp,Amps,Volts", 1738367100000 + 60000 * MINUTES, OUT_A, VOLTS),
    "no seconds": rows("Date,I,U", STAMPS, OUT_A, VOLTS, line="{:%d/%m/%Y %H:%M},{},{}"),
    "month names": rows("Date,I,U", STAMPS, OUT_A, VOLTS, line="{:%d %B %Y %H:%M:%S},{},{}"),
    "hh:mm": rows("Time,I,U", MINUTES, OUT_A, VOLTS, line="00:{:02d},{},{}"),
    "mm:ss": rows("Time (mm:ss),I,U", MINUTES, OUT_A, VOLTS, line="{:02d}:00,{},{}"),
    "mm:ss.f": rows("Time,I,U", MINUTES, OUT_A, VOLTS, line="{:02d}:00.0,{},{}"),
    "one-digit seconds": rows("Time,I,U", MINUTES, OUT_A, VOLTS, line="0d 00:{:02d}:0,{},{}"),
    "quoted lines": rows('[Data]\n"Time (min),I,U"', MINUTES, OUT_A, VOLTS, line='"{},{},{}"'),
    "gamry": rows(
        "EXPLAIN\nCURVE\tTABLE\n\tPt\tT\tVf\tIm\n\t#\ts\tV vs. Ref.\tA",
        *(MINUTES, 60 * MINUTES, VOLTS, -OUT_A),
        line="\t{}\t{}\t{}\t{}",
    ),
    "icharger": rows(
        "@Model:4010\n$1;128;0;0;12;0",
        *(60000 * MINUTES, -100 * OUT_A, 1e3 * VOLTS, -1e3 * OUT_AH),
        line="$1;2;{};2;0;{:.0f};12000;{:.1f};{:.0f};300;0;3300;0;17",
    ),
    "struct": matlab(test={"log": {"Time": 60.0 * MINUTES, "Current": -OUT_A, "Voltage": VOLTS}}),
    "vectors": matlab(t=60.0 * MINUTES, I=OUT_A, V=VOLTS, note="text"),
    "parquet": parquet(timestamp=STAMPS, current_A=OUT_A, voltage_V=VOLTS),
    "mpr": biologic(),
}


@pytest.mark.parametrize("name", DISCHARGES)
def test_the_same_discharge_however_it_was_saved(write, name):
    log = lfp.read_measurement(write("log", DISCHARGES[name]))
    assert log.time_s == pytest.approx(60 * MINUTES, abs=1e-3)
    assert log.current_A == pytest.approx(OUT_A) and log.voltage_V == pytest.approx(VOLTS)


@pytest.mark.parametrize(
    ("name", "seconds", "net_Ah"),
    [("matlab/CAP_25degC_0p5.mat", 7025.5, 273.2), ("matlab/CHARGE.mat", 2195, -41.7)],
)
def test_a_matlab_struct_and_table(data, name, seconds, net_Ah):
    log = lfp.read_measurement(data / "cycler_exports" / name)
    assert np.ptp(log.time_s) == pytest.approx(seconds, abs=1)
    assert np.trapezoid(log.current_A, log.time_s) / 3600 == pytest.approx(net_Ah, abs=0.1)


def test_neware_binaries(data):
    log = lfp.read_measurement(data / "cycler_exports/neware/M50T.ndax")
    row = [log.time_s[3000], log.current_A[3000], log.voltage_V[3000], log.temperature_C[3000]]
    assert row == pytest.approx([2999, 0.500015, 3.487793, 26.121], abs=1e-5)  # as NewareNDA reads
    assert len(lfp.read_measurement(data / "cycler_exports/neware/new_nda_file.nda").time_s) == 439


def test_without_the_extra_a_file_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(lfp.InputError, match=r"MATLAB file.*lfp-spice\[formats\]"):
        lfp.read_measurement(write("a.mat", DISCHARGES["struct"]))


BOTH_A = np.concatenate([-OUT_A, OUT_A])
BOTH_V = (3.3 - 0.004 * BOTH_A - 0.01 * np.cumsum(BOTH_A) / 60).round(4)
UNSIGNED = (60 * np.arange(82), np.abs(BOTH_A), BOTH_V)
MODES = np.array(["Charge", "Rest", "Discharge"])[np.sign(BOTH_A).astype(int) + 1]


@pytest.mark.parametrize(
    "text",
    [
        rows("EB Tester\n*1-1,C-CV\n*1-2,Wait\n*1-3,D-CC\nTime(S),Cur(A),Vol(V)", *UNSIGNED),
        rows("Seconds,Amps,Volts,Step", *UNSIGNED, MODES),
        rows(
            "Seconds,Amps,Volts,Charge_Capacity(Ah),Discharge_Capacity(Ah)",
            *UNSIGNED,
            *(np.cumsum(np.maximum(way * BOTH_A, 0)) / 60 for way in (-1, 1)),
        ),
    ],
)
def test_a_current_without_a_sign_takes_it_from_the_file(write, text):
    assert lfp.read_measurement(write("a.csv", text)).current_A.tolist() == BOTH_A.tolist()


def test_a_long_rise_outweighs_a_small_step_at_the_end(write):
    amps, volts = [50] * 20 + [20, 0], [*np.linspace(3.39, 3.645, 20), 3.649, 3.648]
    log = lfp.read_measurement(write("a.csv", rows("Seconds,Amps,Volts", range(22), amps, volts)))
    assert log.current_A[0] == -50


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("Seconds,Amps,Volts", *UNSIGNED), "both ways.*--positive"),
        (rows("Seconds,Amps,Volts", range(9), [5] * 9, [3.3] * 9), "does not show.*--positive"),
        (rows("Seconds,Amps,Volts,Md", MINUTES, OUT_A, VOLTS, ["C"] * 41), "'Md'.*--positive"),
        (rows("Seconds,Amps,Volts,Ah", MINUTES, OUT_A, VOLTS, OUT_AH), "60 times.*--unit time"),
        (rows("Seconds,Amps,Volts,Date Time", MINUTES, OUT_A, VOLTS, STAMPS), "--unit time"),
        (rows("Time,Current,Volts,Ah", 6e4 * MINUTES, OUT_A, VOLTS, OUT_AH), "--unit current"),
        ("$1;1;0;2;0;0;12;3300;0;0;0\n$2;1;0;2;0;0;12;3300;0;0;0\n", "mixes channels"),
        (np.random.default_rng(0).bytes(5000), "neither text nor a known format"),
        (DISCHARGES["parquet"][:-30], "cannot read this Parquet"),
    ],
    ids=range(9),
)
def test_conflicting_or_thin_evidence_is_refused(write, text, message):
    with pytest.raises(lfp.InputError, match=message):
        lfp.read_measurement(write("a.csv", text))


@pytest.mark.parametrize(("title", "column"), [("Ah", MINUTES / 6), ("Md", ["C"] * 41)])
def test_a_log_in_conflict_is_not_read_as_a_curve(write, title, column):
    text = rows(f"Seconds,Amps,Volts,{title}", MINUTES, [10] * 41, 3.4 - MINUTES / 50, column)
    with pytest.raises(lfp.InputError, match=f"'{title}'"):
        lfp.read_curves(write("a.csv", text))


def test_a_stated_unit_settles_a_conflict(write):
    text = rows("Seconds,Amps,Volts,Ah", MINUTES, OUT_A, VOLTS, OUT_AH)
    for unit, last_s in (("min", 2400), ("s", 40)):
        assert lfp.read_measurement(write("a.csv", text), units={"time": unit}).time_s[-1] == last_s


@pytest.mark.parametrize("title", ["Battery_Temp_degC", "temp_bat1_C", "Cell Temp 1 (C)"])
def test_the_cells_temperature_is_told_from_the_others(write, title):
    header = f"Seconds,Amps,Volts,temp_mos_C,Chamber Temp,{title}"
    log = lfp.read_measurement(
        write("a", rows(header, MINUTES, OUT_A, VOLTS, line="{},{},{},50,20,35"))
    )
    assert (log.temperature_C == 35).all()
    assert f"'{title}' was taken" in log.notes[-1] and "'Chamber Temp' passed" in log.notes[-1]


def test_a_load_whose_clock_stops_and_whose_heat_sink_warms(write):
    header, on_s = "is_on,voltage,current,time,temp,set_current", 360 * OUT_AH
    text = rows(header, VOLTS, OUT_A, on_s.round(), 22 + MINUTES, line="1,{},{},{},{},10")
    log = lfp.read_measurement(write("a.csv", text))
    assert log.temperature_C is None
    assert all(words in " ".join(log.notes) for words in ("stands still", "the load's own"))


def test_a_point_that_may_group_thousands_is_refused(write):
    with pytest.raises(lfp.InputError, match=r"line 2: '1\.200' could have"):
        lfp.simulate("100Ah", "Follow " + write("a.csv", "time_s;power_W\n0;1.200\n60;900\n"))
    plain = write("b.csv", "time_s;current_A\n0;1.200\n60;0.900\n")
    assert lfp.simulate("100Ah", f"Follow {plain}", engine="reference").current_A[0] == 1.2
