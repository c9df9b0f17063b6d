"""A circuit as the user gave it, read once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike
from lfp_spice.spice.circuit import parts, safety
from lfp_spice.spice.circuit.cards import Card
from lfp_spice.spice.circuit.dialects import Dialects
from lfp_spice.spice.circuit.evaluation import Parameters
from lfp_spice.spice.circuit.reader import Netlist
from lfp_spice.spice.circuit.transient import Transient, transient_of


@dataclass(frozen=True)
class Attachment:
    """A file or text, and the options that go with it."""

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
            signals = dict.fromkeys(p if "(" in p else f"v({p})" for p in probes)
            return cls(source, tuple(signals), **options)
        if probes:
            raise InputError("Probes measure a circuit. Give --circuit too.")
        if given := [key for key, value in options.items() if value]:
            flag = given[0].replace("_", "-")
            raise InputError(f"--{flag} is for a circuit. Give --circuit too.")
        return None

    @cached_property
    def netlist(self) -> Netlist:
        return Netlist(self.source)

    @cached_property
    def cards(self) -> list[Card]:
        """Those that are in use, once they are known to be complete and harmless."""
        cards = parts.in_use(self.netlist.cards)
        parts.require_models(cards, self.netlist.missing)
        for card in cards:
            safety.require_harmless(card)
        return cards

    @cached_property
    def dialects(self) -> Dialects:
        return Dialects(self.netlist, self.cards, self.circuit_dialect)

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.cards, self.dialects.top)

    @cached_property
    def transient(self) -> Transient:
        return transient_of(self.netlist, self.parameters)
