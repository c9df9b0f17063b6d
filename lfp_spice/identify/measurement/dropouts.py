"""Rows in which a logger had no reading, or one that no battery gives."""

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.files.table import NO_READING, Table

_NO_READING = NO_READING | {"", "nan", "none", "null", "n/a", "na", "-", "--", "---"}
_FAR_VOLTS = 2.0  # times, or a fraction, of the voltage around it
_FAR_AMPS = 5.0  # times the largest current that lasts
_OVER_NOISE = 3.0  # times the voltage's usual step, for it to have answered a current
_MOST_SPIKES = 0.05  # of the rows: more are a pulse test


def drop_missing(table: Table, names: list[str]) -> None:
    """If most rows lack a value, the logger writes only what changes."""
    is_missing = np.array([table.missing(name, _NO_READING) for name in names])
    if is_missing.any(axis=0).mean() > 0.5:
        for name, gone in zip(names, is_missing, strict=True):
            latest = np.maximum.accumulate(np.where(gone, 0, np.arange(len(gone))))
            table.columns[name] = table.columns[name][latest]
        is_missing = np.isnan([table.columns[name] for name in names])
        table.is_on_change = True
        table.notes.append("most rows lack a value, so each was held until the next")
    table.leave_out(np.any(is_missing, axis=0), "no reading")


def drop_spikes(table: Table) -> None:
    table.leave_out(table.columns["voltage"] == 0, "a voltage of zero")
    volts = np.abs(table.columns["voltage"])
    if len(volts) < 5:
        return
    around_V = np.median(_windows(volts, 2, "reflect"), axis=1)
    is_far = (volts > _FAR_VOLTS * around_V) | (volts < around_V / _FAR_VOLTS)
    table.leave_out(is_far, "a spike of voltage")
    is_spike = _current_spikes(table.columns["current"], table.columns["voltage"])
    table.leave_out(is_spike, "a spike of current that the voltage does not show")


def _windows(values: Array, reach: int, mode: str) -> Array:
    padded = np.pad(values, reach, mode)  # type: ignore[call-overload]
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1)


def _current_spikes(current_A: Array, voltage_V: Array) -> Array:
    size_A = np.abs(current_A)
    lasting_A = _windows(size_A, 1, "reflect").min(axis=1).max()
    is_large = (size_A > _FAR_AMPS * lasting_A) & (lasting_A > 0)
    if not 0 < is_large.mean() < _MOST_SPIKES:
        return np.zeros(len(size_A), dtype=bool)
    # A current that was real moves the voltage more than any lesser change of current does.
    steps_V = np.abs(np.diff(voltage_V))
    is_ordinary = ~(is_large[1:] | is_large[:-1])
    is_change = is_ordinary & (np.abs(np.diff(current_A)) > lasting_A / 2)
    noise_V = _OVER_NOISE * np.median(steps_V[is_ordinary])
    known_V = np.median(steps_V[is_change]) if is_change.any() else 0.0
    moved_V = np.ptp(_windows(voltage_V, 1, "edge"), axis=1)
    return np.asarray(is_large & (moved_V <= max(noise_V, known_V)))
