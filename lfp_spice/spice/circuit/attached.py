"""The user's circuit, joined to the battery, with ammeters and a controller's inputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lfp_spice.battery.pack import Pack
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.text import PathLike
from lfp_spice.spice.circuit import parts, safety, terminals
from lfp_spice.spice.circuit.cards import Card, plain
from lfp_spice.spice.circuit.reader import Netlist
from lfp_spice.spice.circuit.slips import STATE_PINS, Wiring, hint
from lfp_spice.spice.circuit.translation import Translation

_TIMED = re.compile(r"\b(pulse|pwl|sin|sine|exp|sffm|am|trnoise|trrandom)\b", re.IGNORECASE)
_INITIAL = re.compile(r"\sic\s*=\s*(\{.*?\}|\S+)", re.IGNORECASE)
_PASSING = (".model", ".param", ".subckt", ".ends", ".ic")
_LEAK_OHM = "1e12"  # as LTspice gives a node that has no DC path


@dataclass(frozen=True)
class Attachment:
    """A circuit as the user gave it: a file or text, and the options that go with it."""

    source: PathLike
    probes: tuple[str, ...] = ()
    replace: str | None = None
    circuit_dialect: str | None = None
    load_at: str | Sequence[str] | None = None
    state_pins: bool = False
    uic: bool = False

    @classmethod
    def of(
        cls, source: PathLike | None, probes: Sequence[str], **options: Any
    ) -> "Attachment | None":
        probes = [probes] if isinstance(probes, str) else probes
        if source:
            return cls(
                source,
                tuple(dict.fromkeys(p if "(" in p else f"v({p})" for p in probes)),
                **options,
            )
        if probes:
            raise InputError("Probes measure a circuit. Give --circuit too.")
        if given := [key for key, value in options.items() if value]:
            flag = given[0].replace("_", "-")
            raise InputError(f"--{flag} is for a circuit. Give --circuit too.")
        return None


class Circuit:
    def __init__(self, given: Attachment, pack: Pack, controlled: bool) -> None:
        netlist = Netlist(given.source)
        self.path, self.files = netlist.path, list(netlist.sources)
        self.state_pins = given.state_pins
        self.uic = given.uic or "uic" in netlist.transient
        cards = parts.in_use(_with_stepped_parameters(netlist))
        parts.require_models(cards, netlist.missing)
        for card in cards:
            safety.require_harmless(card)
        text = "\n".join(card.text for card in cards).lower()
        self.prefix = "lfp_"
        while self.prefix.rstrip("_") in text:
            self.prefix = f"{self.prefix[:-1]}x_"
        self.globals = {n for card in cards if card.word == ".global" for n in card.words[1:]}

        self.notes: list[str] = []
        elements = _top_level_elements(cards)
        supply = given.replace and terminals.supply_named(given.replace, elements, self.path)
        self.battery = terminals.in_place_of(supply, pack, self.notes) if supply else None
        cards = [card for card in cards if card is not supply]
        elements = _top_level_elements(cards)
        wiring = Wiring(elements.values(), cards, parts.definitions(cards))
        self.has_taps = pack.has_taps and (not supply or pack.series > 1)
        for card in elements.values() if self.has_taps or not supply else ():
            terminals.require_taps(card, pack)
        poles = [*(self.battery or ("pos", "0"))]
        poles += [f"tap{s + 1}" for s in range(pack.series * self.has_taps)]
        self.load = given.load_at and terminals.load_terminals(given.load_at, wiring, poles)

        translation = Translation(netlist, cards, given.circuit_dialect, self.prefix)
        self.mode, cards = translation.mode, translation.cards
        self.notes = [*_about_skipped(netlist, translation, self.uic > given.uic), *self.notes]
        self.notes += translation.notes
        if supply and self.battery:  # it stays as an ammeter, for whatever reads its current
            lead = [self.battery.plus, f"{self.prefix}pos"]
            lead = lead if self.battery.plus == supply.words[1] else lead[::-1]
            cards.append(supply._replace(text=f"{supply.name} {lead[0]} {lead[1]} 0"))
        else:
            self._require_contact(wiring, poles, netlist, controlled)
        cards += self._mend_wiring(wiring, poles, given.probes, translation.is_ltspice)
        self.sets_temperature = any(
            card.word == ".temp" or (card.word == ".options" and "temp=" in card.words)
            for card in cards
        )
        self.has_breakpoints = any(
            card.word[0] in "atoypu" or (card.word[0] in "vi" and _TIMED.search(card.text))
            for card in cards
        )
        # Options, code models and the like may outlast the run in ngspice's library.
        self.leaves_traces = any(
            card.word[0] in ".anpu" and card.word not in _PASSING for card in cards
        )
        self._fit_out(cards, given.probes, controlled, supply or None)

    def _require_contact(
        self, wiring: Wiring, poles: list[str], netlist: Netlist, controlled: bool
    ) -> None:
        ours = [*poles[:1], *poles[2:], *(STATE_PINS if self.state_pins else ())]
        if any(node in wiring for node in ours):
            return
        sources = [card.name for card in wiring.leads if card.word[0] == "v"]
        problem = f"{self.path}: nothing touches the battery, whose terminals are pos and 0. "
        if sources:
            problem += f"To put it in place of a source, give --replace {' or '.join(sources[:4])}."
        else:
            problem += (
                f"Rename one of the nodes {', '.join([*wiring.on.keys() - {'0'}][:8])} to pos."
            )
        # A fragment with sources of its own may be there only for a controller or a probe.
        is_alive = controlled or any(card.word[0] in "vibx" for card in wiring.leads)
        if netlist.skipped or not is_alive:
            raise InputError(problem)
        self.notes.append(problem)

    def _mend_wiring(
        self, wiring: Wiring, poles: list[str], probes: Sequence[str], is_ltspice: bool
    ) -> list[Card]:
        """Name the slips, and return the leaks that give every node a DC path."""
        driven = STATE_PINS if self.state_pins else ()
        probed = [node for probe in probes for node in re.findall(r"[^(),\s]+", probe.lower())[1:]]
        loose = wiring.loose([*poles, *driven, *probed, *(self.load or ())])
        touching = [card for node in poles if node != "0" for card in wiring.on.get(node, ())]
        for node, card in loose[:1]:
            problem = (
                f"node '{node}' is loose: only {card.name} touches it, so no current flows there."
            )
            if self.battery is None and touching == [card] and not self.load:
                raise card.error(f"{problem} Connect it.{hint(node)}")
            others = ", ".join(f"'{other}'" for other, _ in loose[1:6])
            self.notes.append(card.note(problem + f" So are {others}." * bool(others) + hint(node)))
        leaks = {}
        for island in wiring.islands([*poles, *(self.load or ())], driven):
            if poles[1] in island:  # all alone, it loses no current however firmly it is tied
                leaks[poles[1]] = "1e9" if "0" in wiring.on else "1"
                continue
            node, card = wiring.first_on(island)
            problem, leaks[node] = f"node '{node}' has no DC path to ground", _LEAK_OHM
            kinds = {each.word[0] for name in island for each in wiring.on.get(name, ())}
            if not kinds or (kinds == {"c"} and not (is_ltspice or self.uic)):
                raise card.error(
                    f"{problem}. Connect it, or add a resistor such as 'R99 {node} 0 1G'."
                    + hint(node)
                )
            if not self.uic:
                self.notes.append(card.note(f"{problem}, so it got {_LEAK_OHM} Ohm.{hint(node)}"))
        return [
            Card(f"R{self.prefix}leak_{i} {node} 0 {ohm}", self.path, 1)
            for i, (node, ohm) in enumerate(leaks.items())
        ]

    def _fit_out(
        self, cards: list[Card], probes: Sequence[str], controlled: bool, supply: Card | None
    ) -> None:
        elements = _top_level_elements(cards)
        elements = {word: card for word, card in elements.items() if self.prefix not in word}
        self.probes = {probe: self._vectors(probe, elements) for probe in probes}
        metered = {plain(p).lower().replace(" ", "")[2:-1] for p in self.probes if p[0] in "iI"}
        sources = [card for word, card in elements.items() if word[0] in "vi" and controlled]
        sources = [card for card in sources if not supply or card.word != supply.word]
        self.sources = [card.name for card in sources]
        self.cards: list[Card] = []
        for card in cards:
            lines = [card.text]
            if elements.get(card.word) is card:
                lines = self._metered(card) if card.word in metered else lines
                lines[:1] = self._controllable(card, lines[0]) if card in sources else lines[:1]
            if not self.uic:
                lines = [part for line in lines for part in self._started(card, line)]
            self.cards += [card._replace(text=line) for line in lines]

    def _vectors(self, probe: str, elements: dict[str, Card]) -> tuple[str, str]:
        """The two ngspice vectors whose difference is the probe."""
        match = re.fullmatch(
            r"([vi])\(([^,()]+)(?:,([^,()]+))?\)", plain(probe).lower().replace(" ", "")
        )
        if not match or (match[1] == "i" and match[3]):
            raise InputError(f"Cannot read the probe '{probe}'. Write v(node), v(a,b) or i(R1).")
        if match[1] == "v":
            return match[2], match[3] or "0"
        if match[2] not in elements or match[2][0] == "k":
            names = [card.name for card in elements.values()]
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
    for owner, card in parts.scoped(cards):
        if not owner and not card.word.startswith("."):
            elements.setdefault(card.word, card)
    return elements


def _with_stepped_parameters(netlist: Netlist) -> list[Card]:
    """A parameter that only a .step defines takes its first value."""
    defined = {word for card in netlist.cards if card.word == ".param" for word in card.words}
    form = re.compile(r"(?i)\.step (?:(?:lin|dec|oct) )?param (\w+) (?:list )?([-+.\w]+)")
    steps = [(card, found) for card in netlist.skipped if (found := form.match(card.text))]
    return netlist.cards + [
        card._replace(text=f".param {found[1]}={found[2]}")
        for card, found in steps
        if f"{found[1].lower()}=" not in defined
    ]


def _about_skipped(netlist: Netlist, translation: Translation, took_uic: bool) -> list[str]:
    names = [card.word.replace("title", "the title") for card in netlist.skipped]
    names += [f"the missing {card.text}, which no part needs" for card in netlist.missing]
    names += [f"the option {name}" for name in translation.skipped_options]
    if not names:
        return []
    note = f"{netlist.path}: skipped {', '.join(list(dict.fromkeys(names))[:20])}."
    note += " The steps set the analysis, and --probe the outputs." * bool(netlist.skipped)
    return [note + " Its UIC was kept." * took_uic]
