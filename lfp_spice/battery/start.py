"""A battery as a run finds it."""

from dataclasses import dataclass

from lfp_spice.battery.pack import Pack


@dataclass(frozen=True)
class Start:
    """A rested pack."""

    pack: Pack
    soc: float = 1.0
    ambient_C: float = 25.0
    hysteresis: float = 0.0
    temperature_C: float | None = None  # of the cells, if that is not the ambient
    is_tapped: bool = False  # something outside can reach between the series groups

    @property
    def is_lumped(self) -> bool:
        """One cell stands for all."""
        return self.pack.has_equal_cells and not self.is_tapped

    @property
    def solved_cells(self) -> int:
        return 1 if self.is_lumped else self.pack.size

    @property
    def cells_C(self) -> float:
        return self.ambient_C if self.temperature_C is None else self.temperature_C
