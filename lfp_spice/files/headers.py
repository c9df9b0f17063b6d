"""What a column's title says: which quantity it holds, and in what unit."""

import re
import unicodedata
from typing import NamedTuple

# Titles with everything but letters and digits removed, the most trusted first.
_TITLES = {
    "time": "testtime totaltime cumulativetime runtime progtime programtime elapsedtime "
    "relativetime test time zeit elapsed seconds t timestamp datetime dateandtime "
    "absolutetime realtime dpttime date unixtime timestampiso",
    "current": "current amps cur curr strom cellcurrent batterycurrent loadcurrent "
    "measuredcurrent currentmeasured i packcurrent",
    "voltage": "voltage ecell u volts potential ewe v volt vol spannung cellvoltage "
    "batteryvoltage terminalvoltage measuredvoltage voltagemeasured measured "
    "packvoltage totalvoltage",
    "power": "power p watts leistung",
    "temperature": "temperature celltemperature surfacetemperature surfacetemp batterytemperature "
    "auxtemperature1 auxtemperature temperaturet1 surfacetemperaturet1 temperature1 temp temp1 "
    "t1 temperatur auxtemp logtemp001 temperaturemeasured t",
    "mode": "md state status steptype command mode stepname step",
    "ambient": "ambient ambienttemperature ambienttemp tambient tamb airtemperature",
    # These only bear witness to the others.
    "clock": "dpttime datetime dateandtime timestamp timestampiso absolutetime realtime",
    "counter": "capacity cap ah amphr amphours ahaccu qq0 ecapacity",
    "charged": "chargecapacity chgcap chargingcapacity",
    "discharged": "dischargecapacity dchgcap dischargingcapacity",
}
_RANKS = {
    quantity: {title: rank for rank, title in enumerate(titles.split())}
    for quantity, titles in _TITLES.items()
}

COUNTERS = ("counter", "charged", "discharged")
_ON_THE_CELL = re.compile(r"bat|cell|surf|aux|sensor|probe|ntc|dut")
_ELSEWHERE = re.compile(r"amb|chamber|env|air|room|oven|mos|fet|board|pcb|bms|set|limit|rate")

# Factors to seconds, amperes, volts, watts and Ah. Temperature maps to the name of its scale.
UNITS: dict[str, dict[str, float]] = {
    "time": {
        **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
        **dict.fromkeys(["ms", "millisecond", "milliseconds"], 1e-3),
        **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
        **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
        **dict.fromkeys(["d", "day", "days"], 86400.0),
        "us": 1e-6,
    },
    "current": {
        **dict.fromkeys(["a", "amp", "amps", "ampere", "amperes"], 1.0),
        **dict.fromkeys(["ma", "milliampere"], 1e-3),
        "ca": 1e-2,
        "ua": 1e-6,
        "ka": 1e3,
    },
    "voltage": {**dict.fromkeys(["v", "volt", "volts"], 1.0), "mv": 1e-3, "millivolt": 1e-3},
    "power": {**dict.fromkeys(["w", "watt", "watts"], 1.0), "mw": 1e-3, "kw": 1e3},
    "temperature": dict.fromkeys(["c", "degc", "oc", "celsius", "k", "kelvin", "f", "degf"], 1.0)
    | {"01c": 0.1},
    **{name: {"ah": 1.0, "ahr": 1.0, "mah": 1e-3} for name in COUNTERS},
    "mode": {},
    "clock": {},
}
UNITS["ambient"] = UNITS["temperature"]
_SELF_EVIDENT = {"amps": "a", "volts": "v", "watts": "w", "seconds": "s"}
_SELF_EVIDENT |= dict.fromkeys(["ah", "amphr", "amphours"], "ah")
_ANY_UNIT = {unit for units in UNITS.values() for unit in units}


class Title(NamedTuple):
    name: str
    unit: str  # empty if the title gives none


def plain_unit(text: str) -> str:
    """A unit in lower-case ASCII, without brackets or a degree sign (however it was mangled)."""
    text = unicodedata.normalize("NFKC", text).replace("\u03bc", "u")
    if re.search(r"[\ufffd?][AVWs]\b", text):  # a lost micro sign must not become a whole ampere
        return text.strip()
    return re.sub(r"[^a-z0-9/%]", "", text.lower())


def parse_title(text: str) -> Title:
    """Split 'Current (mA)', 'I/mA', 'I[mA]' or 'current_mA' into a name and a unit."""
    text = unicodedata.normalize("NFKC", text).strip().lstrip("#~").strip()
    name, unit = text, ""
    if match := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]|([^/]+)/(.*)", text):
        name, unit = match[1] or match[3], plain_unit(match[2] or match[4] or "")
    elif (match := re.fullmatch(r"(.+?)(?:[ _]in)?[ _,]+([^ _,]+)", text)) and plain_unit(
        match[2]
    ) in _ANY_UNIT:
        name, unit = match[1], plain_unit(match[2])
    name = re.sub(r"[\W_]", "", name.lower())
    return Title(name, unit or _SELF_EVIDENT.get(name, ""))


def is_temperature(title: Title) -> bool:
    return bool(re.search(r"(?<!at)temp", title.name)) or title.unit in ("degc", "oc", "celsius")


def _is_on_the_cell(title: Title) -> bool:
    words = re.sub(r"temp(eratur)?", " ", title.name)
    is_named = _ON_THE_CELL.search(words) and not _ELSEWHERE.search(words)
    return is_temperature(title) and bool(is_named)


def best_columns(titles: list[Title], quantity: str) -> list[int]:
    """The columns whose titles fit the quantity best; more than one means a tie."""
    ranks = _RANKS[quantity]
    found = {}
    for index, (name, unit) in enumerate(titles):
        # A single letter is a weak clue: 'T [degC]' is no time, and 't [s]' no temperature.
        doubtful = len(name) == 1 and unit not in UNITS[quantity]
        if name in ranks and not (doubtful and (unit or quantity == "temperature")):
            found[index] = ranks[name]
        elif quantity == "temperature" and _is_on_the_cell(titles[index]):
            found[index] = len(ranks)
    best = min(found.values(), default=None)
    return [index for index, rank in found.items() if rank == best]
