"""What the current did between a log's rows, where a straight line would be wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError, suggest
from lfp_spice.files import times
from lfp_spice.files.headers import COUNTERS
from lfp_spice.files.table import Table

LINE, HOLD, REST, SKIP, BACK = range(5)  # BACK: each row tells of the time before it
WAYS = {"line": LINE, "hold": HOLD, "rest": REST, "skip": SKIP}
UNSURE = "Nothing confirms that"  # in a note, it makes a doubt of a fit
UNSETTLED = "It may hide"  # and this stops a fit or a validation
_DONE = {
    LINE: "the current was taken to run in a straight line",
    HOLD: "the current before it was held",
    REST: "the battery was taken to rest",
    SKIP: "its time was left out",
    BACK: "the current after it was taken to have flowed",
}
_OPTIONS = (
    "Give --gaps rest if no current flowed, --gaps hold if the last one went on, --gaps line for "
    "a straight line, or --gaps skip if only the clock jumped"
)

_GAP = 5.0  # times the spacing on both sides of it
_LEAST_GAP_S = 10.0  # a cycler may take this long to begin a step
_AROUND = 5  # intervals, on each side
_TELLING_SHARE, _LARGE_SHARE = 0.005, 0.03  # of the charge that the log spans
_IDLE, _SAME = 0.02, 0.1  # shares of the largest current, and of the current itself
_TELLING_ROWS = 30  # in fewer, one edge can decide how all are read
_COUNTED = 0.05  # a counter and an integral agree within this


class Log(NamedTuple):
    time_s: Array
    current_A: Array
    voltage_V: Array
    row: Array  # of the table, for each of these
    is_added: Array | None = None


def checked_way(gaps: str | None) -> int | None:
    if gaps is not None and gaps.lower() not in WAYS:
        raise InputError(f"Unknown way to read gaps '{gaps}'. {suggest(gaps, WAYS)}")
    return None if gaps is None else WAYS[gaps.lower()]


def require_settled(name: str, notes: Sequence[str]) -> None:
    for note in notes:
        if UNSETTLED in note:
            raise InputError(f"{name}: {note}.")


def _span(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds >= 3600 else f"{seconds:.4g} s"


def bridged(table: Table, time_s: Array, current_A: Array, stated: int | None) -> Log:
    """With an edge wherever the current is found to have jumped."""
    if len(time_s) < 3 or not np.ptp(time_s):
        return Log(time_s, current_A, table.columns["voltage"], np.arange(len(time_s)))
    if table.is_wall_clock and stated is None:
        time_s = _without_summer_time(table, time_s)
    reader = _Intervals(table, time_s, current_A)
    return reader.log(reader.ways(stated))


def _without_summer_time(table: Table, time_s: Array) -> Array:
    """In a true hour without rows, a battery's voltage would have moved on."""
    steps_V = np.abs(np.diff(table.columns["voltage"]))
    rows = times.clock_changes(time_s, 1)
    near_V = [
        np.delete(steps_V, row - 1)[max(row - _AROUND, 0) : row + _AROUND].max() for row in rows
    ]
    rows = rows[steps_V[rows - 1] <= 2 * np.array(near_V)]
    if len(rows):
        table.notes.append(
            f"the clock jumps an hour on line {table.line[rows[0]]}, which was taken for summer "
            f"time and undone. If it is a gap, give --gaps rest, hold or line"
        )
    return times.undone(time_s, rows, 1)


class _Intervals:
    def __init__(self, table: Table, time_s: Array, current_A: Array) -> None:
        self._table = table
        self._time_s = time_s
        self._current_A = current_A
        self._voltage_V = table.columns["voltage"]
        self._step_s = np.diff(time_s)
        before_A, after_A = current_A[:-1], current_A[1:]
        means_A = {LINE: (before_A + after_A) / 2, HOLD: before_A, REST: 0 * after_A, BACK: after_A}
        self._moved_As = {way: mean_A * self._step_s for way, mean_A in means_A.items()}
        self._most_As = np.maximum(np.abs(before_A), np.abs(after_A)) * self._step_s
        counters = [
            np.abs(np.diff(table.columns[name])) for name in COUNTERS if name in table.columns
        ]
        self._counted_As = 3600 * np.max(counters, axis=0) if counters else None

    def ways(self, stated: int | None) -> Array:
        usual = HOLD if self._table.is_on_change else self._way_of_all()
        ways = np.full(len(self._step_s), usual)
        is_gap = self._gaps()
        if stated is not None:
            return np.where(is_gap, stated, HOLD if stated == HOLD else ways)
        span_As = np.ptp(np.append(0, np.where(is_gap, 0, self._moved_As[usual]).cumsum()))
        gaps = np.flatnonzero(is_gap & (self._most_As > _TELLING_SHARE * span_As))
        if usual != LINE:
            return ways
        told = set()
        for gap in gaps[np.argsort(-self._most_As[gaps])]:
            ways[gap], basis = self._way_of(gap, self._most_As[gap] > _LARGE_SHARE * span_As)
            if basis and basis[: len(UNSETTLED)] not in told:
                told.add(basis[: len(UNSETTLED)])
                self._table.notes.append(
                    f"there is a gap of {_span(self._step_s[gap])} before line "
                    f"{self._table.line[gap + 1]}"
                    + (f", in which {_DONE[ways[gap]]}" if UNSETTLED not in basis else "")
                    + f". {basis}"
                )
        return ways

    def _gaps(self) -> Array:
        steps_s = self._step_s[self._step_s > 0]
        padded_s = np.pad(steps_s, _AROUND, constant_values=np.median(steps_s))
        candidates = np.flatnonzero(steps_s > max(_GAP * steps_s.min(), _LEAST_GAP_S))
        sides_s = np.lib.stride_tricks.sliding_window_view(padded_s, _AROUND)
        before_s, after_s = (
            np.median(sides_s[candidates + shift], axis=1) for shift in (0, _AROUND + 1)
        )
        is_gap = np.zeros(len(self._step_s), dtype=bool)
        is_wide = steps_s[candidates] > _GAP * np.maximum(before_s, after_s)
        is_gap[np.flatnonzero(self._step_s > 0)[candidates[is_wide]]] = True
        return is_gap

    def _way_of_all(self) -> int:
        """A counter shows whether each row stands for the time before it, or after it."""
        if self._counted_As is None or len(self._step_s) < _TELLING_ROWS:
            return LINE
        is_counted = self._counted_As <= 2 * self._most_As  # it was not reset here
        misses_As = {
            way: np.abs(np.abs(self._moved_As[way]) - self._counted_As)[is_counted].sum()
            for way in (LINE, HOLD, BACK)
        }
        best = min(misses_As, key=lambda way: misses_As[way])
        total_As = self._counted_As[is_counted].sum()
        if not misses_As[best] < _COUNTED * total_As < misses_As[LINE] / 2:
            return LINE
        side = "until the next row" if best == HOLD else "since the row before"
        self._table.notes.append(f"going by its Ah counter, each current lasted {side}")
        return best

    def _way_of(self, gap: int, is_large: bool) -> tuple[int, str]:
        """The likeliest way, and what speaks for it if it is worth a note."""
        if self._counted_As is not None:
            misses = {
                way: abs(abs(As[gap]) - self._counted_As[gap]) for way, As in self._moved_As.items()
            }
            best = min(misses, key=lambda way: misses[way])
            if misses[best] < _SAME * self._most_As[gap]:
                return best, "That is what its Ah counter says" if best != LINE else ""
        before_A, after_A = self._current_A[gap : gap + 2]
        if abs(before_A) < _IDLE * abs(after_A):
            return HOLD, f"Loggers that write only on change leave such gaps. {_OPTIONS}"
        if not is_large:
            return LINE, _OPTIONS
        onward_V = np.sign(before_A) * -np.diff(self._voltage_V[gap : gap + 2]).item()
        if abs(after_A - before_A) < _SAME * abs(before_A) and onward_V > 0:
            return LINE, f"{UNSURE} but the voltage, which went on. {_OPTIONS}"
        hidden_Ah = self._most_As[gap] / 3600
        return LINE, f"{UNSETTLED} {hidden_Ah:.3g} Ah. {_OPTIONS}"

    def log(self, ways: Array) -> Log:
        time_s = self._time_s - np.append(0, np.where(ways == SKIP, self._step_s, 0).cumsum())
        current_A, voltage_V = self._current_A, self._voltage_V
        jumps = (np.diff(current_A) != 0) & (self._step_s > 0)
        early = np.flatnonzero(((ways == BACK) & jumps) | (ways == REST))  # a row at its start
        late = np.flatnonzero(((ways == HOLD) & jumps) | (ways == REST))  # and at its end
        rows = np.arange(len(time_s))
        order = np.concatenate([rows, early + 0.3, late + 0.6]).argsort()
        when = np.concatenate([rows, early, late + 1])[order]
        resting = ways == REST
        like = np.concatenate([rows, early + ~resting[early], late + resting[late]])[order]
        is_rest = np.concatenate([0 * rows, resting[early], resting[late]])[order] > 0
        stopped_A = np.where(is_rest, current_A[like], 0.0)
        volts = voltage_V[like] + self._step_ohm() * stopped_A if is_rest.any() else voltage_V[like]
        is_added = order >= len(rows)
        return Log(time_s[when], current_A[like] - stopped_A, volts, when, is_added)

    def _step_ohm(self) -> float:
        change_A = np.diff(self._current_A)
        jumps = np.abs(change_A) > np.abs(change_A).max() / 2
        ohms = -np.diff(self._voltage_V)[jumps] / change_A[jumps]
        return max(float(np.median(ohms)), 0.0) if len(ohms) else 0.0
