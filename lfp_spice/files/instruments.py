"""What an instrument's files leave unsaid. To support another, add a row."""

import re
from collections.abc import Mapping
from typing import NamedTuple


class Instrument(NamedTuple):
    name: str
    signature: str  # a pattern in the file's first lines
    positive: str = ""  # what a positive current means, if it always has a sign
    titles: Mapping[str, str] = {}  # its own titles, in lower case, and what they stand for
    header: str = ""  # if it writes none
    row: str = ""  # then, the pattern of a row of data; its group is the channel
    steps: str = ""  # the pattern of each step listed above the header; its group is the mode
    own_temperature: bool = False  # a plain 'temp' is that of its heat sink


UNKNOWN = Instrument("", "")
INSTRUMENTS = (
    Instrument("ZKETECH", r"EB Tester|zketech", steps=r"\b([CD])-C[CVPR]\b"),
    Instrument(
        "Atorch", r"\bis[_ ]on\b\W*([,;\t]|$)|\bE[_ ](CAPACITY|QUANTITY)", own_temperature=True
    ),
    Instrument(
        "iCharger",
        r"^\W?\$\d\W+\d+\W+\d+\W",
        "charge",
        header="channel;program;time (ms);stage;cycle;current (cA);supply;voltage (mV);"
        "capacity (mAh);charger;temperature (0.1 C)",
        row=r"\$(\d);(?!128;)",  # program 128 is a reading of resistance
    ),
    Instrument(
        "Gamry",
        r"^\W?EXPLAIN\b",
        "charge",
        {"t": "time (s)", "vf": "voltage (V)", "im": "current (A)"},
    ),
    Instrument("Arbin", r"Data.Point.*Test.Time", "charge"),
    Instrument("Basytec", r"Basytec", "charge"),
    Instrument("BioLogic", r"[EB][CT]-Lab|\bE(we|cell)/V", "charge"),
    Instrument("Battery Data Format", r"\bcurrent_ampere\b|\bCurrent / A\b", "charge"),
    Instrument("Novonix", r"Novonix", "charge"),
)


def instrument_of(first_lines: str) -> Instrument:
    known = (i for i in INSTRUMENTS if re.search(i.signature, first_lines, re.I | re.M))
    return next(known, UNKNOWN)
