"""From the cards as they were written to cards that mean the same to ngspice."""

import re
from collections.abc import Iterator, Sequence

from lfp_spice.spice.circuit import ltspice, safety, values
from lfp_spice.spice.circuit.cards import Card
from lfp_spice.spice.circuit.dialects import Dialects
from lfp_spice.spice.circuit.expressions import Translator
from lfp_spice.spice.circuit.parts import count_of_names, definitions, model_place, scoped
from lfp_spice.spice.circuit.reader import Netlist

_ASSIGNMENT = re.compile(r"(?<![\w.])([A-Za-z_]\w*) ?=(?!=)")
_INSTANCE_KEY = re.compile(r"(?i) (?:ic|tc[12]|d?temp|m|reciproctc) ?=(?!=).*")


class Translation:
    def __init__(
        self, netlist: Netlist, cards: Sequence[Card], stated: str | None, prefix: str
    ) -> None:
        self._dialects, self._prefix = Dialects(netlist, cards, stated), prefix
        self._defined, self._transient = definitions(cards), netlist.transient
        self._coupled = {word for card in cards if card.word[0] == "k" for word in card.words}
        self._own = {
            w.rstrip("=") for c in cards if c.word == ".param" for w in c.words if w[-1] == "="
        }
        self._own |= {"".join(card.words[1:2]) for card in cards if card.word == ".func"}
        self._vdmos = {c.words[1] for c in cards if c.word == ".model" and "vdmos" in c.words[2:3]}
        self._names, self._has_respelt = self._defined | self._own, False
        self.notes = self._dialects.notes(cards)
        self.skipped_options: list[str] = []
        self.is_ltspice = any(self._dialects.of(card) == "ltspice" for card in cards)
        self.mode = self._dialects.mode
        parts = [part for card in self._with_own_gnd(cards) for part in self._parts(card)]
        if (
            "ps" not in self.mode
            and any(c.word == ".model" and "vswitch" in c.words for c in parts)
            and self.is_ltspice
        ):
            self.mode = "ltpsa"
        self.cards = [each for part in parts for each in self._with_expressions(part)]

    def _with_own_gnd(self, cards: Sequence[Card]) -> Iterator[Card]:
        """ngspice would short a pin called GND to ground, wherever the part is connected."""
        has_pin = {
            card.words[1] for card in cards if card.word == ".subckt" and "gnd" in card.words[2:]
        }
        for owner, card in scoped(cards):
            text = re.sub(r"(?i)(?<=[ (,])gnd(?=[ ),]|$)", f"{self._prefix}own_gnd", card.text)
            yield card._replace(text=text) if owner in has_pin else card

    def _parts(self, card: Card) -> list[Card]:
        if card.word == ".options":
            kept, others = safety.harmless_options(card)
            self.skipped_options += others
            return kept
        if card.word == ".temp":  # a list would be a sweep
            return [
                card._replace(
                    text=".temp " + "".join(re.findall(r"\{.*?\}|[^\s=,]+", card.text)[1:2])
                )
            ]
        card = self._with_numbers(card)
        lines = [card.text]
        if self._dialects.of(card) == "ltspice":
            if card.word == ".model":
                lines = [ltspice.model(card)]
            elif (
                card.word[0] == "m"
                and model_place(card, self._vdmos) == 4
                and card.words[5] in self._vdmos
            ):
                lines = [re.sub(r"^((?:\S+ ){4})\S+ ", r"\1", card.text)]  # it has no bulk
            else:
                lines = ltspice.element(card, self._prefix.rstrip("_"), self._coupled, self.notes)
        if card.word[0] in "vi":
            lines[0] = self._with_edges(card, lines[0])
        return [card._replace(text=line) for line in lines]

    def _with_numbers(self, card: Card) -> Card:
        if card.word in (".global", ".ends") or card.word[0] in "auk":
            return card
        head, rest = values.split(card, count_of_names(card, self._defined))
        values.require_decimal_points(card, rest)
        respelt = values.with_points(card, rest, self._names)
        is_usual = self._dialects.of(card) == "ltspice" and not re.search(r"\d[vV]\d", rest)
        if respelt != rest and not (is_usual or self._has_respelt):
            self._has_respelt = True
            self.notes.append(
                card.note(
                    f"'{rest.strip()[:40]}' was read as a value is printed on a part: "
                    f"'{respelt.strip()[:40]}'. ngspice itself would drop the last digits."
                )
            )
        return card._replace(text=head + respelt)

    def _with_edges(self, card: Card, text: str) -> str:
        """A pulse's edge of zero has a default, which must not come from our own .tran."""
        match = re.search(r"(?i)\bpulse(?: ?\(([^()]*)\)| ([^()=]*$))", text)
        words = re.findall(r"\{.*?\}|[^\s,]+", match[1] or match[2] or "") if match else []
        zeros = [i for i in (3, 4) if i < len(words) and values.number(words[i]) == 0]
        if self._dialects.of(card) == "ltspice" and len(words) > 5:
            on, *period = (f"({word.strip('{}')})" for word in words[5:7])
            is_periodic = period and values.number(words[6]) != 0
            edge = f"{{0.1*min({on}, {period[0]} - {on})}}" if is_periodic else f"{{0.1*{on}}}"
        elif len(self._transient) > 1 and values.number(self._transient[0]):
            edge = self._transient[0]
        else:
            return text
        if not (match and zeros):
            return text
        words = [edge if i in zeros else word for i, word in enumerate(words)]
        return f"{text[: match.start()]}pulse({' '.join(words)}){text[match.end() :]}"

    def _with_expressions(self, card: Card) -> list[Card]:
        if not self.mode:
            return [card]
        integrals: list[tuple[str, str]] = []

        def node(index: int) -> str:
            return f"{self._prefix}sum{index}_{card.word}"

        def integrator(rate: str, start: str) -> str:
            integrals.append((rate, start))
            return f"V({node(len(integrals))})"

        translate = Translator(card, self._dialects.of(card), self.mode, self._own, integrator)
        lines = ["".join(translate(text) if is_one else text for is_one, text in _pieces(card))]
        for index, (rate, start) in enumerate(integrals, 1):
            own, rate, start = node(index), translate.filled(rate), translate.filled(start)
            lines += [
                f"B{own} 0 {own} I=time>0 ? ({rate}) : ({start}) - V({own})",
                f"C{own} {own} 0 1",
            ]
            lines[-1] += f" IC={{{start}}}" * (values.number(start) not in (0, None))
        return [card._replace(text=line) for line in lines]


def _pieces(card: Card) -> Iterator[tuple[bool, str]]:
    """The card's text in order, each piece marked if it is an expression."""
    text = card.text
    if card.word[0] == "b" and (head := re.match(r"(?i)(?:\S+ ){3}[vi] ?=", text)):
        keys = _INSTANCE_KEY.search(text, head.end())
        end = keys.start() if keys else len(text)
        yield from ((False, head[0]), (True, text[head.end() : end]), (False, text[end:]))
        return
    if card.word == ".param":
        _, *assigned = _ASSIGNMENT.split(text)
        yield False, ".param"
        for name, value in zip(assigned[::2], assigned[1::2], strict=True):
            yield from ((False, f" {name}={{"), (True, value.strip(" ,'")), (False, "}"))
        return
    depth, start = 0, 0
    for brace in re.finditer(r"[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if (brace[0], depth) in (("{", 1), ("}", 0)):
            end = brace.end() if depth else brace.start()
            yield not depth, text[start:end]
            start = end
    yield False, text[start:]
