"""LTspice's parts that ngspice lacks, as ordinary ones."""

import re
from collections.abc import Container

from lfp_spice.spice.circuit.cards import Card
from lfp_spice.spice.circuit.values import number

_VALUE = r" ?= ?(\{.*?\}(?![^{]*\})|\"[^\"]*\"|\S+)"
_RATINGS = re.compile(
    rf"(?i) (?:v|irms|ipk|mfg|pn|type|tol|pwr|tripdv|tripdt){_VALUE}| noiseless\b"
)
_LACKING = re.compile(
    r"(?i) (flux|laplace|wavefile|rlshunt|file|vto|dir|hc) ?=| (repeat|trigger)\b"
)
_DEFAULT_INDUCTOR_OHM = "1m"  # unless it is coupled


def _take(text: str, key: str) -> tuple[str, str | None]:
    """The text without this key, and its value unless that is zero."""
    match = re.search(rf"(?i) {key}{_VALUE}", text)
    if not match:
        return text, None
    return text[: match.start()] + text[match.end() :], match[1]


def _braced(value: str) -> str:
    return f"({value.strip('{}')})"


def element(card: Card, own: str, coupled: Container[str], notes: list[str]) -> list[str]:
    """The lines that take its place. `own` is a name that no other part of the circuit has."""
    kind, fields = card.word[0], card.text.split(" ", 3)
    if kind not in "rclvibeg" or len(fields) < 4:
        return [card.text]
    name, a, b, rest = *fields[:3], f" {fields[3]}"
    is_charge = kind == "c" and re.search(r"(?i) q ?=.*\bx\b", rest)
    if lacking := _LACKING.search(rest) or is_charge:
        raise card.error(
            f"ngspice has nothing like LTspice's '{lacking[0].split('=')[0].strip()}' on {name}. "
            "Write it another way, or take the battery to LTspice with 'lfp-spice export'."
        )
    if kind in "eg":
        return [_tabulated(name, a, b, rest) or card.text]
    rest = (
        re.sub(rf"(?i) tripd[vt]{_VALUE}| nojacob\b", "", rest)
        if kind == "b"
        else _RATINGS.sub("", rest)
    )
    if kind == "i" and rest.lower().endswith(" load"):
        notes.append(
            card.note(f"{name} is a plain current source here: 'load' matters only near 0 V.")
        )
        rest = rest[:-5]
    values: dict[str, str | None] = {}
    for key in ("rser", "lser", "rpar", "cpar"):
        rest, values[key] = _take(rest, key)
    if kind == "l" and values["rser"] is None and card.word not in coupled:
        values["rser"] = _DEFAULT_INDUCTOR_OHM
    if kind == "b" and (form := re.match(r"(?i) ([rp]) ?=(.*)", rest)):
        volts = f"V({a},{b})"
        rest = (
            f" I={volts}/({form[2]})"
            if form[1] in "rR"
            else f" I=({form[2]})*{volts}/max({volts}*{volts}, 1)"
        )
    lines, inner = [], b
    copies = _braced(_take(rest, "m")[1] or "1")
    for key, value in values.items():
        if value is None or number(value) == 0:
            continue
        letter, part = key[0].upper(), f"{own}_{key}_{card.word}"
        value = f"{{{_braced(value)}{'*' if letter == 'C' else '/'}{copies}}}"
        if key.endswith("ser"):
            lines.append(f"{letter}{part} {part} {inner} {value}")
            inner = part
        else:
            lines.append(f"{letter}{part} {a} {b} {value}")
    return [f"{name} {a} {inner}{_waveform(card, rest) if kind in 'vi' else rest}", *lines]


def _tabulated(name: str, a: str, b: str, rest: str) -> str | None:
    """'E1 a b c d table=(x1 y1 ...)'"""
    if not (match := re.fullmatch(r"(?i) (\S+) (\S+) (?:table|tbl) ?=? ?\((.*)\)", rest)):
        return None
    points = ", ".join(re.findall(r"\{.*?\}|[^\s,]+", match[3]))
    return f"{name} {a} {b} value={{table(V({match[1]},{match[2]}), {points})}}"


def _waveform(card: Card, rest: str) -> str:
    match = re.search(r"(?i)\b(pwl|sine?) ?\(([^()]*)\)", rest)
    words = re.findall(r"\{.*?\}|[^\s,]+", match[2]) if match else []
    if not match:
        return rest
    if match[1].lower() != "pwl":
        if len(words) > 6 and number(words[6]) != 0:
            raise card.error("ngspice's sine has no count of cycles. Remove the seventh number.")
        words = words[:6]
    for i in range(2, len(words), 2):  # a time with a plus sign counts from the one before
        if match[1].lower() == "pwl" and words[i].startswith("+"):
            times_s = number(words[i - 2]), number(words[i][1:])
            if times_s[0] is None or times_s[1] is None:
                words[i] = f"{{{words[i - 2].strip('{}')} + {_braced(words[i][1:])}}}"
            else:
                words[i] = f"{times_s[0] + times_s[1]:.15g}"
    return f"{rest[: match.start()]}{match[1]}({' '.join(words)}){rest[match.end() :]}"


def model(card: Card) -> str:
    """A switch with negative hysteresis turns smoothly, as PSpice's does."""
    text = re.sub(r"(?i)[ ,]noiseless\b", "", card.text)
    keys = dict(re.findall(r"(\w+) ?= ?(\{.*?\}|[^\s,()]+)", text.lower()))
    width = number(keys.get("vh", "0"))
    if card.words[2:3] != ["sw"] or width is None or width >= 0:
        return text
    middle, ron, roff = _braced(keys.pop("vt", "0")), keys.pop("ron", "1"), keys.pop("roff", "1e12")
    if others := keys.keys() - {"vh"}:
        raise card.error(
            f"ngspice's switch has no '{min(others)}'. Remove it, or add it as a part."
        )
    return (
        f".model {card.text.split()[1]} vswitch(ron={ron} roff={roff} "
        f"von={{{middle} + {-width:.15g}}} voff={{{middle} - {-width:.15g}}})"
    )
