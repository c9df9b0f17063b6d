"""Where each value stands in a row, which is how both engines report an instant."""

from lfp_spice.arrays import Array

# A row holds these pack values, then the blocks of `Layout`.
# Time (s), charge (Ah) and energy (Wh) count from the start of the step.
TIME, VOLTAGE, CURRENT, SOC, CHARGE, ENERGY = range(6)

VALUES_PER_LEG = 1_000_000


class Layout:
    """Where each cell's values, and the circuit's probes, stand in a row."""

    def __init__(self, cells: int, probes: int = 0) -> None:
        starts = [ENERGY + 1 + block * cells for block in range(6)]
        self.voltage, self.current, self.soc, self.temperature, self.ocv = (
            slice(start, start + cells) for start in starts[:5]
        )
        self.width = starts[5] + probes
        self.probes = slice(starts[5], self.width)
        self.rows_per_leg = max(1, VALUES_PER_LEG // self.width)


def moved(a: Array, b: Array) -> tuple[Array, Array]:
    """The Ah and Wh between rows, exact where current and voltage are both linear."""
    hours = (b[:, TIME] - a[:, TIME]) / 3600
    both_A = a[:, CURRENT] + b[:, CURRENT]
    watts = a[:, VOLTAGE] * (both_A + a[:, CURRENT]) + b[:, VOLTAGE] * (both_A + b[:, CURRENT])
    return hours * both_A / 2, hours * watts / 6
