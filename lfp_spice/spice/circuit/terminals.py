"""Where in the circuit the battery and the cycler go."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lfp_spice.battery.pack import Pack
from lfp_spice.errors import InputError, suggest
from lfp_spice.spice.circuit.cards import Card, plain
from lfp_spice.spice.circuit.slips import GROUND, Wiring
from lfp_spice.spice.circuit.values import number

_OTHER_VOLTAGE = 1.35  # a supply further from the battery's voltage gets a note


class Terminals(NamedTuple):
    plus: str
    minus: str


def supply_named(name: str, elements: dict[str, Card], where: object) -> Card:
    """PSpice writes the schematic's V1 as V_V1, and KiCad its BT1 as VBT1."""
    word = plain(name).lower()
    sources = {key: card for key, card in elements.items() if key[0] == "v"}
    for spelling in (word, f"v_{word}", f"v{word}"):
        if spelling in sources:
            return sources[spelling]
    names = [card.name for card in sources.values()]
    remedy = suggest(name, names) if names else "It has none: connect the circuit to pos and 0."
    raise InputError(f"--replace: {where} has no top-level voltage source '{name}'. {remedy}")


def in_place_of(supply: Card, pack: Pack, notes: list[str]) -> Terminals:
    if len(words := supply.words) < 3:
        raise supply.error(f"'{supply.text}' is incomplete. Give its nodes.")
    plus, minus = ("0" if node in GROUND else node for node in words[1:3])
    volts = number(next((word for word in words[3:] if word != "dc"), ""))
    if volts and volts < 0:
        plus, minus = minus, plus
        notes.append(supply.note(f"{supply.name} is negative, so the battery's + is at '{plus}'."))
    battery_V = pack.cell.nominal_V * pack.series
    if volts and max(abs(volts) / battery_V, battery_V / abs(volts)) > _OTHER_VOLTAGE:
        series = max(round(abs(volts) / pack.cell.nominal_V), 1)
        words_V = f"was {abs(volts):g} V, but the battery gives about {battery_V:.3g} V."
        advice = f" --pack {series}s1p would be nearer." if series != pack.series else ""
        notes.append(supply.note(f"{supply.name} {words_V}{advice}"))
    if "rser=" in words:
        notes.append(supply.note(f"{supply.name}'s Rser went with it, as the battery has its own."))
    return Terminals(plus, minus)


def load_terminals(given: str | Sequence[str], wiring: Wiring, ours: Sequence[str]) -> Terminals:
    names = re.split(r"[,\s]+", given.strip()) if isinstance(given, str) else list(map(str, given))
    nodes = ["0" if name.lower() in GROUND else plain(name).lower() for name in names]
    if len(nodes) != 2 or nodes[0] == nodes[1]:
        raise InputError(
            f"--load-at is {given!r}. Give two different nodes, plus first: pos,packneg."
        )
    known = list(dict.fromkeys([*ours, "0", *wiring.on]))
    for node in nodes:
        if node not in known:
            raise InputError(
                f"--load-at: the circuit has no node '{node}'. {suggest(node, known[:60])}"
            )
    return Terminals(*nodes)


def names_a_tap(texts: Iterable[str]) -> bool:
    return any(re.search(r"(?i)\btap\d", text) for text in texts)


def require_taps(card: Card, pack: Pack) -> None:
    """A tap that does not exist would be a loose node, and the run quietly wrong."""
    for tap in re.findall(r"(?i)[\s(,]tap(\d+)\b", card.text):
        if not pack.has_taps:
            raise card.error('parallel strings have no taps. Use topology = "groups".')
        if not 1 <= int(tap) <= pack.series:
            raise card.error(
                f"there is no tap{tap}. This pack has 0, then tap1 to tap{pack.series}."
            )
