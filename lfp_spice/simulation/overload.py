"""When, for how long and by how much a run's cells were over their ratings."""

from dataclasses import dataclass, replace

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.ratings import SIGNS, Rating
from lfp_spice.battery.start import Start

_MARGIN = 1.02  # a charger that is set to the rating is not over it
_IDLE_C_RATE = 0.005  # parallel cells pass this much between them at rest


@dataclass(frozen=True)
class Overload:
    """Of one direction, so far."""

    way: str
    rating: Rating
    start: Start
    spent_s: float = 0.0  # of a pulse's time. It is won back below the continuous rating
    first_s: float | None = None
    over_s: float = 0.0
    worst: tuple[float, float, float] = (0.0, 0.0, 0.0)  # a cell's A, the A allowed, and its degC

    def after(self, time_s: Array, current_A: Array, degC: Array) -> "Overload":
        """With these rows too, which have a column for each cell and begin with the last seen."""
        size_A = SIGNS[self.way] * current_A
        lasting_A = self.rating.lasting_A(degC)
        is_high = self._is_over(size_A, lasting_A)
        if not (is_high.any() or self.spent_s):
            return self
        steps_s = np.diff(time_s)
        change_s = self.start.speedup * steps_s * (2 * _share(is_high) - 1)
        total_s = self.spent_s + np.append(0, change_s.cumsum())
        spent_s = total_s - np.minimum.accumulate(total_s).clip(max=0)
        pulse_s = self.rating.pulse_s
        # A pulse that turns out too long was over the rating from its start.
        spell = np.append(True, (spent_s[1:] > 0) & (spent_s[:-1] <= 0)) | (spent_s <= 0)
        longest_s = np.maximum.reduceat(spent_s, np.flatnonzero(spell))[spell.cumsum() - 1]
        is_long = (
            np.maximum(longest_s, np.append(longest_s[1:], 0) * (spent_s <= 0)) > _MARGIN * pulse_s
        )
        allowed_A = np.where(is_long[:, None], lasting_A, self.rating.brief_A(degC))
        found = replace(self, spent_s=float(min(spent_s[-1], 2 * pulse_s)))
        is_over = self._is_over(size_A, allowed_A)
        if not is_over.any():
            return found
        excess_A = np.where(is_over[:, None], size_A - allowed_A, 0)
        at = excess_A.argmax()
        worst = size_A.item(at), allowed_A.item(at), degC.item(at)
        return replace(
            found,
            first_s=time_s.item(is_over.argmax()) if self.first_s is None else self.first_s,
            over_s=self.over_s + float(steps_s @ _share(is_over)),
            worst=max(self.worst, worst, key=lambda amps: amps[0] - amps[1]),
        )

    def _is_over(self, size_A: Array, allowed_A: Array) -> Array:
        idle_A = _IDLE_C_RATE * self.start.pack.cell.rated_Ah
        return np.asarray((size_A > _MARGIN * allowed_A + idle_A).any(axis=1))

    def words(self, peak_A: float) -> str:
        """`peak_A` is from all of the solver's points, so it shows what the rows missed."""
        whose = f"its {'assumed ' if self.rating.assumed else ''}{self.way} rating"
        if self.first_s is None:
            most_A = (self.rating.pulse_A or self.rating.continuous_A).bounds()[1]
            if not self._is_over(np.array([[peak_A]]), np.array([[most_A]])).any():
                return ""
            return (
                f"Between two rows, a cell took {peak_A:.4g} A, over {whose} of {most_A:.4g} A. "
                "A shorter --period shows when."
            )
        size_A, allowed_A, degC = self.worst
        allowed = f"{allowed_A:.4g} A" if allowed_A else "none"
        return (
            f"A cell was over {whose} for {self.over_s:.4g} s, first at {self.first_s:.6g} s. At "
            f"worst it carried {size_A:.4g} A at {degC:.1f} degC, where {allowed} is allowed."
        )


def _share(is_so: Array) -> Array:
    """Of each interval between rows."""
    return np.asarray((1.0 * is_so[1:] + is_so[:-1]) / 2)
