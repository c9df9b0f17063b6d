"""A circuit as the user gave it, read once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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


def attach(
    source: PathLike | None,
    probes: Sequence[str],
    replace: str | None,
    circuit_dialect: str | None,
    load_at: str | Sequence[str] | None,
    state_pins: bool,
    uic: bool,
) -> Attachment | None:
    """From a public function's keywords."""
    if isinstance(probes, str):
        probes = [probes]
    if source:
        signals = dict.fromkeys(probe if "(" in probe else f"v({probe})" for probe in probes)
        return Attachment(
            source, tuple(signals), replace, circuit_dialect, load_at, state_pins, uic
        )
    if probes:
        raise InputError("Probes measure a circuit. Give --circuit too.")
    for flag, value in (
        ("replace", replace),
        ("circuit-dialect", circuit_dialect),
        ("load-at", load_at),
        ("state-pins", state_pins),
        ("uic", uic),
    ):
        if value:
            raise InputError(f"--{flag} is for a circuit. Give --circuit too.")
    return None
