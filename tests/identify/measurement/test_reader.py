import numpy as np
import openpyxl
import pytest

import lfp_spice as lfp

TIME_S, CURRENT_A, VOLTAGE_V = [0, 1, 2, 3, 4], [0, 2, 2, -1, 0], [3.3, 3.2, 3.19, 3.35, 3.3]


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


# Rows, the last time, and one row's index, current and voltage, read off each file.
@pytest.mark.parametrize(
    ("pattern", "rows", "last_s", "row", "current_A", "voltage_V"),
    [
        ("bdf/*.csv", 13086, 125628.17, -1, 59.4591, 2.9995),
        ("beep/FastCharge*", 248, 1800.0104, -1, 0, 3.3009677),
        ("beep/*.052", 333, 769270.57, 0, 4.8400091554, 3.86823835),
        ("beep/*.041", 74, 10, 0, 0, 3.90806439),
        ("cellpy/neware_uio*", 9065, 518538, -1, -0.00099171, 0.4251),
        ("cellpy/nw_regular*", 9295, 100543, -1, 0, 4.1544),
        ("digatron/*", 2423, 250736.678, 0, 0.15069, 4.17604),
        ("pyprobe/*CA1*", 1397, 139.524, -1, 0.89982635, 3.4854481),
        ("pyprobe/*.mpt", 13, 281792.502, 0, 0, 2.9344745),
        ("pyprobe/*stamped*", 8, 12.464, -1, -0.4499184, 4.154593),
        ("pyprobe/*arbin*", 13, 301.214, -1, -2.650138, 3.599601),
        ("pyprobe/*basytec*", 74, 70.2358, -1, -0.4496017344, 3.532850123),
        ("pyprobe/*maccor*", 15, 13.06, -1, -28.798, 3.716),
        ("pyprobe/*novonix*", 207, 12287.48, -1, -0.49999387, 4.12864581),
        ("uccs/*.xlsx", 39, 96.6, 0, 0, 3.337367058),
        ("waterloo/*", 11996, 10903.25, 0, -2.363, 3.35),
    ],
)
def test_real_exports(data, pattern, rows, last_s, row, current_A, voltage_V):
    (path,) = (data / "cycler_exports").glob(pattern)
    found = lfp.read_measurement(path)
    assert (len(found.time_s), found.time_s[-1]) == (rows, pytest.approx(last_s, abs=0.06))
    assert (found.current_A[row], found.voltage_V[row]) == pytest.approx((current_A, voltage_V))


def test_unsigned_export_equals_its_converted_twin(data):
    raw = lfp.read_measurement(next((data / "cycler_exports/waterloo").iterdir()))
    twin = np.loadtxt(data / "waterloo_hppc/HPPC_LFP.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(raw.current_A, twin[: len(raw.time_s), 1])


@pytest.mark.parametrize(("sign", "word"), [(1, "discharge"), (-1, "charge")])
def test_sign_comes_from_the_voltage(write, sign, word):
    text = table(
        "Time (s),Current (mA),Voltage (V)", TIME_S, sign * 1000 * np.array(CURRENT_A), VOLTAGE_V
    )
    found = lfp.read_measurement(write("a.csv", text))
    assert found.current_A.tolist() == CURRENT_A
    assert found.notes == (f"positive current is {word}, going by the voltage's response",)


def test_sign_comes_from_a_mode_column(write):
    text = table("Test (Sec),Amps,Volts,MD", TIME_S, np.abs(CURRENT_A), VOLTAGE_V, "RDDCR")
    assert lfp.read_measurement(write("a.csv", text)).current_A.tolist() == CURRENT_A


def test_what_cannot_be_known_names_its_option(write):
    write("a.csv", table("Time,Current,Voltage", TIME_S, [500] * 5, [3.3] * 5))
    with pytest.raises(lfp.InputError, match="--positive"):
        lfp.read_measurement("a.csv")
    assert "--unit current=UNIT" in " ".join(lfp.read_measurement("a.csv", positive="charge").notes)
    found = lfp.read_measurement(
        "a.csv", positive="discharge", units={"current": "mA", "time": "min"}
    )
    assert (found.current_A[0], found.time_s[-1]) == (0.5, 240)


def test_unsigned_current_without_a_mode_is_refused(write):
    text = table("time_s,current_A,voltage_V", range(8), [0, 1, 0, 1] * 2, [3.3, 3.2, 3.3, 3.4] * 2)
    with pytest.raises(lfp.InputError, match="never negative"):
        lfp.read_measurement(write("a.csv", text))


def test_an_unknown_title_can_be_named(write):
    write(
        "a.csv",
        table(
            "time_s,Shunt,voltage_V,Temp (K)",
            TIME_S,
            CURRENT_A,
            VOLTAGE_V,
            [300, "", 302, 303, 304],
        ),
    )
    with pytest.raises(lfp.InputError, match=r"no current column.*--column current=TITLE"):
        lfp.read_measurement("a.csv")
    found = lfp.read_measurement("a.csv", columns={"current": "shunt"})
    assert found.current_A.tolist() == CURRENT_A
    assert found.temperature_C == pytest.approx(np.arange(300, 305) - 273.15)


def test_a_stray_time_is_mended_but_a_restart_is_refused(write):
    header = "time_s,current_A,voltage_V"
    found = lfp.read_measurement(
        write("a.csv", table(header, [5, 6, 0, 7, 8], CURRENT_A, VOLTAGE_V))
    )
    assert found.time_s.tolist() == [5, 6, 6, 7, 8] and "line 4" in found.notes[0]
    with pytest.raises(lfp.InputError, match="line 4: time goes back"):
        lfp.read_measurement(write("a.csv", table(header, [5, 6, 0, 1, 2], CURRENT_A, VOLTAGE_V)))


def test_a_workbook_that_spans_sheets(tmp_path):
    book, rows = openpyxl.Workbook(), list(zip(TIME_S, CURRENT_A, VOLTAGE_V, strict=True))
    book.active.append(["TEST REPORT"])
    for part in (rows[:3], rows[3:]):
        sheet = book.create_sheet()
        for row in [("Test_Time(s)", "Current(A)", "Voltage(V)"), *part]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert lfp.read_measurement(tmp_path / "a.xlsx").voltage_V.tolist() == VOLTAGE_V


@pytest.mark.parametrize(
    ("name", "ambient_C"),
    [
        ("a_N05_x.csv", -5),
        ("a_P35.csv", 35),
        ("a-40degC.csv", 40),
        ("a_-10degC.csv", -10),
        ("n20degC.csv", -20),
        ("run10degC.csv", 10),
        ("a_20C.csv", 25),
    ],
)
def test_temperature_from_a_files_name(name, ambient_C):
    assert lfp.Measurement(TIME_S, CURRENT_A, VOLTAGE_V, name=name).ambient(None)[0] == ambient_C
