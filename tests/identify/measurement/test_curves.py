"""Constant-current curves, in the layouts that people make."""

import numpy as np
import pytest

import lfp_spice as lfp

AH = np.array([0, 2, 5, 10, 15, 19, 20.0])
OCV_V = np.array([3.5, 3.33, 3.32, 3.3, 3.25, 3.1, 2.6])
AMPS = (10, 20)


def volts(amps):
    return OCV_V - 0.004 * amps


def table(header, *columns):
    rows = [
        ",".join(v if isinstance(v, str) else f"{v:g}" for v in row)
        for row in zip(*columns, strict=True)
    ]
    return "\n".join([header, *rows, ""])


def stacked(header, x, label=lambda amps: amps):
    blocks = [table("", x(amps), [label(amps)] * len(AH), volts(amps)) for amps in AMPS]
    return header + "".join(blocks)


def in_turn(text):
    header, *rows = filter(None, text.split("\n"))
    return "\n".join([header, *sorted(rows, key=lambda row: float(row.split(",")[0]))])


BOTH = volts(10), volts(20)
LAYOUTS = {
    "Ah and amperes": stacked("Capacity (Ah),Current (A),Voltage (V)", lambda _: AH),
    "in turn": in_turn(stacked("Capacity (Ah),Current (A),Voltage (V)", lambda _: AH)),
    "negative": stacked("mAh,Current (A),Voltage (V)", lambda _: 1e3 * AH, lambda amps: -amps),
    "a rate column": stacked("DoD (%),C-rate,V", lambda _: 5 * AH, lambda amps: f"{amps / 20}C"),
    "a clock for each": stacked("time_min,current_A,voltage_V", lambda amps: 60 * AH / amps),
    "units below": stacked("Capacity,Current,Voltage\nAh,A,V", lambda _: AH),
    "titles": table("Ah,0.5C,1C", AH, *BOTH),
    "wordy": table("Discharge capacity [Ah],Voltage at C/2 (V),Voltage @ 1.0 C (V)", AH, *BOTH),
    "amperes": table("capacity_Ah,V_10A,V_20A", AH, *BOTH),
    "millivolts": table("Capacity (%),0.5C (mV),1C (mV)", 5 * AH, *(1e3 * V for V in BOTH)),
    "fractions": table("depth of discharge,0.5C,1C", AH / 20, *BOTH),
    "SOC, rising": table("SOC %,0.5C,1C", (100 - 5 * AH)[::-1], *(V[::-1] for V in BOTH)),
    "pairs": table("Time (h),0.5C,Time (h),1C", AH / 10, BOTH[0], AH / 20, BOTH[1]),
    "headings": table("0.5C,,1C,\nAh,V,Ah,V", AH, BOTH[0], AH, BOTH[1]),
    "a row of units": table("Capacity,0.5C,1C\nAh,V,V", AH, *BOTH),
    "ragged": table("Ah,0.5C,1C", AH, BOTH[0], [""] * 7) + table("", AH, [""] * 7, BOTH[1]),
    "a title": "My cell, discharged\n\n" + table("Ah,0.5C,1C", AH, *BOTH),
    "decimal comma": table("Ah,0.5C,1C", AH, *BOTH).replace(",", ";").replace(".", ","),
}


def assert_is_curve(curve, amps):
    np.testing.assert_allclose(curve.time_s, 3600 * AH / amps, atol=1e-9)
    np.testing.assert_allclose(curve.current_A, amps)
    np.testing.assert_allclose(curve.voltage_V, volts(amps))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_two_curves(write, layout):
    curves = lfp.read_curves(write("a.csv", LAYOUTS[layout]), rated_Ah=20)
    assert [curve.name for curve in curves] == ["a.csv [10 A]", "a.csv [20 A]"]
    for curve, amps in zip(curves, AMPS, strict=True):
        assert_is_curve(curve, amps)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Time (s),Voltage (V)", 360 * AH, volts(10)), {"current": "10A"}),
        (table("Voltage (V),Capacity (Ah)", volts(10), AH), {"current": "0.5C"}),
        (table("t/s,10A", [*360 * AH, 7300, 7400], [*volts(10), 2.8, 2.9]), {}),
        (table("X,Y", AH, volts(10)), {"current": 10, "units": {"capacity": "Ah"}}),
        (table("Time (s),Ah,Voltage (V)", 360 * AH, AH, volts(10)), {}),
        (table("Discharge at 10 A\nAh,V", AH, volts(10)), {}),
        (table("Ah,10A", *(x[[0, 1, 2, 4, 5, 6, 3]] for x in (AH, volts(10)))), {}),
        (table("time_s,current_A,voltage_V", 360 * AH, [10] * 7, volts(10)), {}),
    ],
)
def test_a_single_curve(write, text, options):
    (curve,) = lfp.read_curves(write("a.csv", text), **options)
    assert_is_curve(curve, 10)


def test_a_rising_curve_is_a_charge(write):
    (curve,) = lfp.read_curves(write("a.csv", table("Ah,10A", AH, OCV_V[::-1])))
    assert (curve.current_A == -10).all()
    (curve,) = lfp.read_curves(write("a.csv", table("DoD,Charge 1C", 5 * AH, OCV_V)), rated_Ah=20)
    assert (curve.current_A == -20).all() and curve.voltage_V[-1] == 3.5


@pytest.mark.parametrize("header", ["Ah,-10\xb0C,25 \xb0C", "Ah,-10 degC,25\u2103", "Ah,-10C,25C"])
def test_titles_give_temperatures(write, header):
    curves = lfp.read_curves(write("a.csv", table(header, AH, *BOTH)), current=10)
    assert [curve.ambient(None)[0] for curve in curves] == [-10, 25]


def test_a_curve_that_was_traced_from_after_its_start_keeps_its_place(write):
    (curve,) = lfp.read_curves(write("a.csv", table("Ah,10A", [1, *AH[1:]], OCV_V)))
    assert curve.time_s[[0, -1]] == pytest.approx([360, 7200])


STEP_TIMES = table(
    "time_s,current_A,voltage_V", [0, 5, 9] * 2, [1] * 3 + [0] * 3, [3.2, 3.1, 3.0, 3.1, 3.2, 3.2]
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Ah,Voltage", AH, OCV_V), "Give --current 140A"),
        (table("DoD,1C", 5 * AH, OCV_V), "--rated AH"),
        (table("Time (s),1C", AH, OCV_V), "--rated AH"),
        (table("Capacity,10A", AH, OCV_V), "--unit capacity=Ah"),
        (table("Ah,0C,25C", AH, *BOTH), "rate or a temperature"),
        (table("Ah,V,Voltage 2", AH, *BOTH), "several columns are voltages"),
        (table("Ah,10A", AH, OCV_V).replace("3.32", "3.3x"), "line 4: '10A' is '3.3x'"),
        (table("Ah,10A", AH, OCV_V).replace("\n5,", "\n,"), "line 4: 'Ah' is empty"),
        (table("Ah,10A", AH, OCV_V).replace("3.32", "3,32"), "line 4: 3 values under 2"),
        (table("Time (s),Ah,V", 360 * AH, AH**2, OCV_V), "no constant current"),
        (table("Time (s),10A", AH, [3, 3.3, 3.4, 3.6, 3.3, 3.2, 2.5]), "line 5: the voltage both"),
        (table("Ah,10A", AH, OCV_V).replace("\n5,", "\n#REF!,"), "line 4: 'Ah' is '#REF!'"),
        (STEP_TIMES, "line 5: time goes back"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_remedy(write, text, message):
    with pytest.raises(lfp.InputError, match=f"^a.csv.*{message}"):
        lfp.read_curves(write("a.csv", text))


@pytest.mark.parametrize("spoilt", ["n/a", "", "about 0", "#REF!"])
def test_a_spoilt_first_point_is_named(write, spoilt):
    with pytest.raises(lfp.InputError, match="line 2"):
        lfp.read_curves(write("a.csv", f"Ah,10A\n{spoilt},3.5\n2,3.3\n10,3.2\n19,3\n20,2.6\n"))
