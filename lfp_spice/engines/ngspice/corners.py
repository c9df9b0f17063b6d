"""The corners of the user's PULSE sources. From version 42 on, ngspice misses some of them."""

import math
import re
from collections.abc import Sequence

from lfp_spice.spice.circuit.values import number

_LEAST_STEP = 1e-10  # of the longest; ngspice gives up at a tenth of this


class Corners:
    def __init__(self, listing: Sequence[str], max_step_s: float) -> None:
        self._pulses: list[tuple[float, list[float], float]] = []
        for line in listing:
            if match := re.match(r"[vi]\S* \S+ \S+ .*?\bpulse\b(.*)", line):
                numbers = list(map(number, re.findall(r"[^\s,()]+", match[1])))[2:7]
                if len(numbers) == 5 and all(n is not None for n in numbers) and all(numbers[1:]):
                    delay_s, rise_s, fall_s, on_s, period_s = (n or 0.0 for n in numbers)
                    offsets_s = [0.0, rise_s, rise_s + on_s, rise_s + on_s + fall_s]
                    self._pulses.append((delay_s, [s for s in offsets_s if s < period_s], period_s))
        self._least_s = _LEAST_STEP * max_step_s
        self.next_s = 0.0 if self._pulses else math.inf

    def until_s(self, time_s: float) -> float:
        """The time to the next one. A corner that is all but reached counts as passed."""
        after_s = time_s + max(self._least_s, 256 * math.ulp(time_s), 1e-13)
        if self.next_s <= after_s:
            self.next_s = min(
                corner_s
                for delay_s, offsets_s, period_s in self._pulses
                for later in (0, 1)
                for cycle in [max((after_s - delay_s) // period_s, 0) + later]
                for offset_s in offsets_s
                if (corner_s := delay_s + cycle * period_s + offset_s) > after_s
            )
        return self.next_s - time_s
