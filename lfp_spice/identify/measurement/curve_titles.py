"""The columns of a file of curves: which are axes or voltages, and at what rate and temperature."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from lfp_spice.files.headers import best_columns, parse_title, plain_unit

AXES = ("time", "capacity", "dod", "soc")

_NUMBER = r"(?<![a-z\d.,])[-+]?\d*[.,]?\d+"
_DEGREES = re.compile(rf"({_NUMBER}) ?(?:[^\x00-\x7f]+ ?c|\?c|deg ?c?|oc)\b")
_RATE = re.compile(rf"(?<![a-z])(?:\d+ ?)?c ?/ ?\d+\b|{_NUMBER} ?(?:c|m?a)\b")
_KINDS = {  # the first that matches a title counts
    "current": r"\bc.?rate|^rate\b",
    "soc": r"\bsoc\b|state.?of.?charge|remaining",
    "dod": r"\bdod\b|depth",
    "capacity": r"capacit|kapazit|\bcap\b|\bm?ah\b|^[qx]\b",
    "voltage": r"\bvolt|spannung|^y$|\bm?v\b",
}


class Column(NamedTuple):
    title: str
    kind: str  # one of AXES, "voltage", "current" or "temperature", or else empty
    unit: str
    rates: tuple[str, ...]  # such as "0.5c", "c/3" or "140a"
    ambient_C: float | None
    says_charge: bool


def parse_column(title: str, chosen: Mapping[str, str]) -> Column:
    """`chosen` maps a kind to the title that the user named for it."""
    text = unicodedata.normalize("NFKC", title).lower().replace("\u2212", "-").replace("_", " ")
    degrees, text = _DEGREES.search(text), _DEGREES.sub(" ", text)
    rates, rest = tuple(_RATE.findall(text)), _RATE.sub(" ", text)
    rest = re.sub(r"\bat\b|@|[(\[][ ,]*[)\]]", " ", rest).strip("#~ ,-")
    parsed = parse_title(rest)
    named = [kind for kind, name in chosen.items() if name.lower().strip() == title.lower().strip()]
    found = [k for k in ("time", "current", "voltage", "temperature") if best_columns([parsed], k)]
    found += [kind for kind, pattern in _KINDS.items() if re.search(pattern, rest)]
    found += ["voltage"] * bool(rates or degrees)
    kind = next(iter(named + [kind for kind in found if kind not in chosen]), "")
    spelt = re.search(r"%|\b(?:m?ah|m?v)\b", rest)
    unit = "c" if re.search(_KINDS["current"], rest) else plain_unit(spelt[0]) if spelt else ""
    return Column(
        title.strip("#~ "),
        kind,
        unit or parsed.unit,
        tuple(rate.replace(",", ".").replace(" ", "") for rate in rates),
        float(degrees[1].replace(",", ".")) if degrees else None,
        bool(re.search(r"(?<!of )\bcharg", rest)) and kind != "capacity",
    )


def parse_header(
    above: list[str], cells: list[str], chosen: Mapping[str, str]
) -> list[Column] | None:
    """None unless there is an axis and a voltage. The row above may hold names or conditions."""
    columns = [parse_column(cell, chosen) for cell in cells]
    is_named_above = _holds_curves([parse_column(name, chosen) for name in above])
    if not _holds_curves(columns) or (is_named_above and len(above) == len(cells)):  # only units
        pairs = zip(above, cells, strict=False)
        columns = [
            parse_column(f"{name} ({unit})" if unit.strip() else name, chosen)
            for name, unit in pairs
        ]
        return columns if _holds_curves(columns) else None
    heading, has_rates = parse_column("", {}), any(column.rates for column in columns)
    for i, column in enumerate(columns):  # a heading spans the empty cells to its right
        if i < len(above) and above[i].strip():
            heading = parse_column(above[i], {})
        if not has_rates:
            column = column._replace(rates=heading.rates)
        if column.ambient_C is None:
            column = column._replace(ambient_C=heading.ambient_C)
        columns[i] = column
    return columns


def _holds_curves(columns: list[Column]) -> bool:
    kinds = {column.kind for column in columns}
    return "voltage" in kinds and not kinds.isdisjoint(AXES)
