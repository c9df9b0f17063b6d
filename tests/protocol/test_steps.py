import pytest

import lfp_spice as lfp
from lfp_spice.protocol.file import parse_protocol
from lfp_spice.protocol.step import Mode

I, P, V = Mode.CURRENT, Mode.POWER, Mode.SOURCE  # noqa: E741


@pytest.mark.parametrize(
    ("text", "mode", "value", "ohm", "duration_s", "until"),
    [
        ("Discharge at 1C for 0.5 hours", I, 1, 0, 1800, []),
        ("DISCHARGE AT c/20 FOR 2 DAYS", I, 0.05, 0, 172800, []),
        ("Charge at 0.5 C for 45 minutes", I, -0.5, 0, 2700, []),
        ("Charge at 200mA for 45 m (1 minute period)", I, -0.2, 0, 2700, []),
        ("Discharge at -1 A for 1 hr", I, -1, 0, 3600, []),
        ("Discharge at 2 kW for 1e1s", P, 2000, 0, 10, []),
        ("Charge at 200 mW until > 4.1V", P, -0.2, 0, None, [("voltage", 4.1)]),
        ("Discharge at 500 m\u03a9 for 1 min", V, 0, 0.5, 60, []),
        ("Charge at 3.6 V through 0.1 Ohm for 3600 s", V, 3.6, 0.1, 3600, []),
        ("Hold at 3V until C/50", V, 3, 0, None, [("current", 0.02)]),
        ("Hold at 4.1 V for 1 h or until 50 mA", V, 4.1, 0, 3600, [("current", 0.05)]),
        ("rest  for 10 ms", I, 0, 0, 0.01, []),
        ("Charge at 1C until any cell 3.6 V", I, -1, 0, None, [("cell voltage", 3.6)]),
        ("Discharge at 1 A until 2.5 V or for 1 h", I, 1, 0, 3600, [("voltage", 2.5)]),
        (
            "Discharge at 10 A until 20% SOC or until 1.5 Ah or 60 \xb0C",
            *(I, 10, 0, None, [("soc", 0.2), ("charge", 1.5), ("temperature", 60)]),
        ),
    ],
)
def test_sentences(text, mode, value, ohm, duration_s, until):
    (step,) = parse_protocol(text)
    assert (step.mode, step.value, step.ohm, step.duration_s) == (
        mode,
        pytest.approx(value),
        ohm,
        duration_s,
    )
    assert [(c.quantity, pytest.approx(c.value)) for c in step.conditions] == until


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Dischrge at 1C", "Did you mean 'Discharge'"),
        ("Discharge at 1C untill 2.5 V", "Did you mean 'until'"),
        ("Rest for 10 minuts", "Did you mean 'minutes'"),
        ("Discharge at 2 Ohms for -5 s", "negative"),
        ("Discharge at nan A", "finite number"),
        ("Discharge at 1e999 A", "finite number"),
        ("Discharge at 1,5 A", "decimal point"),
        ("Discharge at 5", "needs a unit"),
        ("Discharge at C/0", "positive number"),
        ("Discharge at 1 MW", "milli or mega"),
        ("Discharge at 1C until 120% SOC", "between 0 and 1"),
        ("Discharge at 1C until", "finite number"),
        ("Rest for 1 s for 2 s", "two durations"),
        ("Rest", "never end"),
        ("Rest for 1 s\n.end", "one line"),
        ("Follow gone.csv", "cannot read"),
        ("", "Choose from"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(lfp.InputError, match=message):
        parse_protocol([text])


def test_file_with_nested_repeats_and_a_profile_beside_it(write):
    write("job/load for car.csv", "time_s,current_A\n5,1\n15,3\n")
    text = (
        "# title\nRest for 1 s\nRepeat 2 times:  # outer\n\tRest for 2 s\n\n"
        "\trepeat 2 times:\n\t\tRest for 3 s\nFollow load for car.csv for 25 s\n"
    )
    steps = parse_protocol("@" + write("job/steps.txt", text.encode("utf-16")))
    assert [step.duration_s for step in steps] == [1, 2, 3, 3, 2, 3, 3, 25]
    assert steps[-1].profile.time_s.tolist() == [0, 10, 10, 20, 20, 25]
    assert steps[-1].profile.values.tolist() == [1, 3, 1, 3, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Rest for 1 s\nRast for 1 s", "line 2: .*Did you mean 'Rest'"),
        ("Repeat 2 times:\nRest for 1 s", "'Repeat' on line 1 is empty"),
        ("Repeat 2 times:\n    Rest for 1 s\n  Rest for 1 s", "line 3: the indent"),
        ("Repeat 99999 times:\n Repeat 99999 times:\n  Rest for 1 s", "limit of 1,000,000"),
        ("# nothing", "no steps"),
    ],
)
def test_file_faults_are_named(write, text, message):
    with pytest.raises(lfp.InputError, match=rf"^steps\.txt.*{message}"):
        parse_protocol("@" + write("steps.txt", text))


@pytest.mark.parametrize(
    ("name", "mode", "length_s", "first"),
    [("US06", I, 600, 0.012859), ("UDDS", I, 1369, 0.030392), ("WLTC", P, 1800, 0.511)],
)
def test_published_drive_cycles_load_as_they_are(data, name, mode, length_s, first):
    (step,) = parse_protocol(f"Follow {data}/drive_cycles/{name}.csv")
    assert (step.mode, step.duration_s, step.profile.values[0]) == (
        mode,
        length_s,
        pytest.approx(first),
    )
