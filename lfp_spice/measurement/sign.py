"""Which way round a file counts its current."""

import re

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.table import Table

_OPTION = "--positive charge or --positive discharge"
_AGREEMENT = 0.6  # of the evidence, net of what speaks against it


def discharge_positive(table: Table, positive: str | None) -> Array:
    """The current with discharge positive. Adds a note on how that was settled."""
    current_A, voltage_V = table.columns["current"], table.columns["voltage"]
    if positive is not None and positive.lower() not in ("charge", "discharge"):
        raise InputError(f"Unknown sign '{positive}'. {suggest(positive, ['charge', 'discharge'])}")
    direction = _directions(table)
    has_both = (direction * current_A > 0).any() and (direction * current_A < 0).any()
    if has_both and current_A.min() >= -1e-3 * current_A.max():
        if (unknown := (direction == 0) & (current_A > 0.02 * current_A.max())).sum() > 0.01 * len(
            unknown
        ):
            raise table.error(
                int(unknown.argmax()),
                "current flows, but has neither a sign nor a mode. Add one",
            )
        table.notes.append(f"current has no sign, so it was taken from '{table.titles['mode']}'")
        return np.multiply(direction, np.abs(current_A)) + 0.0
    if positive is not None:
        return current_A * (1.0 if positive.lower() == "discharge" else -1.0) + 0.0
    if not current_A.any():
        return current_A
    by_mode, by_response = _share(direction * current_A), _response(current_A, voltage_V)
    if abs(by_mode) > 0.9:
        sign, basis = by_mode, f"going by '{table.titles['mode']}'"
    elif abs(by_response) > _AGREEMENT:
        sign, basis = by_response, "going by the voltage's response"
    elif by_response and current_A.min() >= -1e-3 * current_A.max() and _jumps(current_A).sum() > 3:
        raise InputError(
            f"{table.path}: the current is never negative, yet the voltage moves both ways with "
            f"it. Add a sign or a 'mode' column of C and D. If it flows one way, give {_OPTION}."
        )
    elif abs(by_drift := _share(-current_A[1:] * np.diff(voltage_V))) > _AGREEMENT:
        sign, basis = by_drift, "going by the voltage's drift"
    else:  # our own header counts discharge as positive, and cyclers count charge
        sign = 1 if table.titles["current"].lower() == "current_a" else -1
        basis = f"an assumption that the data cannot confirm; settle it with {_OPTION}"
    table.notes.append(f"positive current is {'discharge' if sign > 0 else 'charge'}, {basis}")
    return current_A * (1.0 if sign > 0 else -1.0) + 0.0


def _directions(table: Table) -> Array:
    """1 where the mode column says discharge, -1 where it says charge, and otherwise 0."""
    if "mode" not in table.columns:
        return np.zeros(len(table.line))
    modes, rows = np.unique(table.columns["mode"], return_inverse=True)
    directions = np.zeros(len(modes))
    for i, mode in enumerate(mode.strip().lower() for mode in modes):
        if re.search(r"^d$|dch|disch|entlad", mode):
            directions[i] = 1
        elif re.search(r"^c$|chg|^cha$|charg|^laden", mode):
            directions[i] = -1
    return directions[rows]


def _share(votes: Array) -> float:
    """From -1 (all against) to 1 (all for)."""
    return float(votes.sum() / np.abs(votes).sum()) if votes.any() else 0.0


def _jumps(current_A: Array) -> Array:
    return np.asarray(np.abs(np.diff(current_A)) > 0.05 * np.abs(current_A).max())


def _response(current_A: Array, voltage_V: Array) -> float:
    """Positive if the voltage drops when the current jumps up."""
    jumps = _jumps(current_A)
    return _share(-np.diff(current_A)[jumps] * np.sign(np.diff(voltage_V)[jumps]))
