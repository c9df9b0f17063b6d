"""Faults that strike a pack's cells during a run."""

from lfp_spice.battery.cell import NonNegative, Positive
from lfp_spice.errors import suggest
from lfp_spice.files.toml import Record

KINDS = ("short", "resistance", "open")
OPEN_OHM = 1e6  # passes microamperes, and leaves every node a path to the rest


class Fault(Record, frozen=True, kw_only=True):
    cell: str
    kind: str
    ohm: Positive | None = None
    at_s: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.kind.strip().lower() not in KINDS:
            raise ValueError(f"unknown kind '{self.kind}'. {suggest(self.kind, KINDS)[:-1]}")
        if (self.ohm is None) != self.is_open:
            raise ValueError("a short or a resistance needs 'ohm', and an open cell has none")

    @property
    def is_short(self) -> bool:
        """Across the cell's terminals. The other kinds are in series with it."""
        return self.kind.strip().lower() == "short"

    @property
    def is_open(self) -> bool:
        return self.kind.strip().lower() == "open"

    @property
    def resistance_ohm(self) -> float:
        return self.ohm or OPEN_OHM
