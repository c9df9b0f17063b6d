"""What passes between the engine and its worker, besides orders."""

from typing import NamedTuple

from lfp_spice.battery.pack import Pack
from lfp_spice.engines.ngspice.deck import Deck

NO_CODE_MODELS = "no code models"  # a line of the log


class Job(NamedTuple):
    deck: Deck
    pack: Pack
    max_step_s: float
    has_circuit: bool
    has_breakpoints: bool  # the user's circuit has timed sources
    report_nodes: bool  # a controller may read any node
    folder: str = ""  # where a code model finds the files that it reads


class Ready(NamedTuple):
    nodes: list[str]  # their voltages follow the probes in each row


class Failure(NamedTuple):
    """The run is over. Any complaints came before this, as plain strings."""

    unknown_vector: str = ""
    nodes: tuple[str, ...] = ()
