"""The user's circuit, fitted with ammeters for its probes and inputs for the controller."""

import re
from collections.abc import Sequence

from lfp_spice.errors import InputError, suggest
from lfp_spice.files.text import PathLike
from lfp_spice.netlist.fragment import Card, read_fragment
from lfp_spice.pack.model import Pack

_TIMED = re.compile(r"\b(pulse|pwl|sin|sine|exp|sffm|am|trnoise|trrandom)\b", re.IGNORECASE)
_INITIAL = re.compile(r"\sic\s*=\s*(\{.*?\}|\S+)", re.IGNORECASE)


class Circuit:
    def __init__(self, path: PathLike, pack: Pack, probes: Sequence[str], controlled: bool) -> None:
        self.path, cards = path, read_fragment(path)
        text = "\n".join(card.text for card in cards).lower()
        self.prefix = "lfp_"
        while self.prefix in text:
            self.prefix += "x"
        self.globals = {n for c in cards if c.word == ".global" for n in c.text.lower().split()[1:]}
        self.has_breakpoints = any(
            card.word[0] in "atoypu" or (card.word[0] in "vi" and _TIMED.search(card.text))
            for card in cards
        )
        elements = _top_level_elements(cards)
        for card in elements.values():
            _check_taps(card, pack)
        self.probes = {probe: self._vectors(probe, elements) for probe in probes}
        metered = {p.lower().replace(" ", "")[2:-1] for p in self.probes if p[0] in "iI"}
        sources = [card for word, card in elements.items() if word[0] in "vi" and controlled]
        self.sources = [card.text.split()[0] for card in sources]
        self.cards: list[Card] = []
        for card in cards:
            lines = [card.text]
            if elements.get(card.word) is card:
                lines = self._metered(card) if card.word in metered else lines
                lines[:1] = self._controllable(card, lines[0]) if card in sources else lines[:1]
            lines = [part for line in lines for part in self._started(card, line)]
            self.cards += [card._replace(text=line) for line in lines]

    def _vectors(self, probe: str, elements: dict[str, Card]) -> tuple[str, str]:
        """The two ngspice vectors whose difference is the probe."""
        match = re.fullmatch(r"([vi])\(([^,()]+)(?:,([^,()]+))?\)", probe.lower().replace(" ", ""))
        if not match or (match[1] == "i" and match[3]):
            raise InputError(f"Cannot read the probe '{probe}'. Write v(node), v(a,b) or i(R1).")
        if match[1] == "v":
            return match[2], match[3] or "0"
        if match[2] not in elements or match[2][0] == "k":
            names = [card.text.split()[0] for card in elements.values()]
            raise InputError(
                f"Probe '{probe}': no such element in {self.path}. {suggest(match[2], names)}"
            )
        return f"v{self.prefix}meter_{match[2]}#branch", "0"

    def _metered(self, card: Card) -> list[str]:
        """An ammeter in the element's first lead."""
        name, first, rest = _fields(card, card.text, 3)
        meter = f"{self.prefix}meter_{card.word}"
        return [f"{name} {meter} {rest}", f"V{meter} {first} {meter} 0"]

    def _started(self, card: Card, text: str) -> list[str]:
        """Hold an element at its IC= during the operating point.

        SPICE would honour IC= only by skipping that point, and so start all else from zero.
        """
        if text[0] not in "cClL" or not (initial := _INITIAL.search(text)):
            return [text]
        name, a, b, rest = _fields(card, text, 4)
        value, own = f"{{{initial[1].strip('{}')}}}", f"{self.prefix}start_{card.word}"
        if text[0] in "cC":
            return [text, f"B{own} {a} {b} I=time>0 ? 0 : 1e7*(V({a}) - V({b}) - {value})"]
        return [
            f"{name} {a} {own} {rest}",
            f"B{own} {own} {b} V=time>0 ? 0 : 1e7*(I({name}) - {value})",
        ]

    def _controllable(self, card: Card, text: str) -> list[str]:
        """The source keeps its own waveform until the controller first sets it."""
        name, a, b, waveform = _fields(card, text + (" 0" if text.count(" ") == 2 else ""), 4)
        own, value, taken, mid = (
            f"{self.prefix}{part}_{card.word}" for part in ("own", "set", "taken", "mid")
        )
        blend = f"V({own})*(1 - V({taken})) + V({value})"
        lines = [f"V{own} {own} 0 {waveform}", *(f"V{n} {n} 0 external" for n in (value, taken))]
        if card.word[0] == "i":
            return [*lines, f"B{mid} {a} {b} I={blend}"]
        return [*lines, f"{name} {a} {mid} 0", f"B{mid} {mid} {b} V={blend}"]


def _fields(card: Card, text: str, count: int) -> list[str]:
    fields = text.split(maxsplit=count - 1)
    if len(fields) < count:
        raise card.error(f"'{card.text}' is incomplete. Give its nodes and its value.")
    return fields


def _top_level_elements(cards: list[Card]) -> dict[str, Card]:
    elements: dict[str, Card] = {}
    depth = 0
    for card in cards:
        depth += {".subckt": 1, ".ends": -1}.get(card.word, 0)
        if depth == 0 and not card.word.startswith("."):
            elements.setdefault(card.word, card)
    return elements


def _check_taps(card: Card, pack: Pack) -> None:
    """A tap that does not exist would be a loose node, and the run quietly wrong."""
    for tap in re.findall(r"(?i)[\s(,]tap(\d+)\b", card.text):
        if not pack.has_taps:
            raise card.error('parallel strings have no taps. Use topology = "groups".')
        if not 1 <= int(tap) <= pack.series:
            raise card.error(
                f"there is no tap{tap}. This pack has 0, then tap1 to tap{pack.series}."
            )
