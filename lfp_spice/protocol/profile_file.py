"""A profile's file: which of its columns make the load, in what unit."""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError, warn
from lfp_spice.files.columns import Request
from lfp_spice.files.headers import FLOWS, kind_of_unit
from lfp_spice.files.table import NO_READING, Table, read_table
from lfp_spice.files.text import PathLike

_SIGNS = {"load": 1, "solar": -1, "discharging": 1, "charging": -1}  # towards a discharge
_LEAST_METER_ROWS = 10  # that never fall, for a column of energy to be a meter's reading


class Columns(NamedTuple):
    table: Table
    kind: str  # current, power or voltage
    time_s: Array
    values: Array
    load: Array | None  # before the sun is taken off
    ambient_C: Array | None
    is_held: bool  # as an energy for each row can only be


def read_columns(path: PathLike) -> Columns:
    request = Request(
        required=[["time"], ["current", "power", *FLOWS, "voltage"]],
        optional=[*FLOWS, "ambient", "date", "device"],
    )
    table = read_table(path, request)
    used = _used(table)
    is_missing = [table.missing(name, NO_READING) for name in used]
    table.leave_out(np.any(is_missing, axis=0), "no reading")
    kinds = {kind_of_unit(table.units[name]) for name in used}
    if len(kinds) > 1:
        titles = " and ".join(f"'{table.titles[name]}'" for name in used)
        raise InputError(f"{path}: {titles} are not both of power, or of current. Convert one.")
    (kind,) = kinds
    time_s = table.columns["time"]
    columns = {name: _amount(table, name, kind) for name in used}
    ambient_C = table.columns.get("ambient")
    if kind == "energy":
        time_s, columns = _as_power(table, columns)
        ambient_C = (
            None if ambient_C is None else np.append(ambient_C, ambient_C[-1])[: len(time_s)]
        )
    values = sum((_SIGNS.get(name, 1) * column for name, column in columns.items()), 0 * time_s)
    _tell(table, used)
    is_energy = kind == "energy"
    kind = "power" if is_energy else kind
    return Columns(table, kind, time_s, values, columns.get("load"), ambient_C, is_energy)


def _used(table: Table) -> list[str]:
    """The battery's own current or power comes first, then the flows that add up to it."""
    flows = [name for name in FLOWS if name in table.columns]
    for own in ("current", "power"):
        if own in table.columns and table.titles[own] not in map(table.titles.get, flows):
            return [own]
    for pair in (("load", "solar"), ("discharging", "charging")):
        if found := [name for name in flows if name in pair]:
            return found
    return ["voltage"]


def _amount(table: Table, name: str, kind: str) -> Array:
    """Some meters count a flow in one direction as negative throughout."""
    column = table.columns[name]
    if name in ("solar", "charging") and column.max() <= 0 and column.any():
        table.notes.append(f"'{table.titles[name]}' is never positive, so its sign was dropped")
        return -column
    return column


def _as_power(table: Table, energies_Wh: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Each row's power lasts until the next row."""
    time_s = table.columns["time"]
    hours = np.diff(time_s) / 3600
    if not len(hours) or hours.min() <= 0:
        row = int(hours.argmin()) + 1 if len(hours) else 0
        raise table.error(row, "an energy needs a time of its own. Give rising times")
    titles = " and ".join(f"'{table.titles[name]}'" for name in energies_Wh)
    rises = [np.diff(Wh).min() >= 0 and Wh[-1] > Wh[0] for Wh in energies_Wh.values()]
    if all(rises) and len(time_s) >= _LEAST_METER_ROWS:
        table.notes.append(f"the energy in {titles} only rises, so it was read as a meter's total")
        watts = {name: np.diff(Wh) / hours for name, Wh in energies_Wh.items()}
    elif any(rises) and len(time_s) >= _LEAST_METER_ROWS:
        raise InputError(f"{table.path}: of {titles}, only one is a meter's total. Convert it.")
    else:
        table.notes.append(f"the energy in {titles} was spread over the time until the next row")
        hours = np.append(hours, hours[-1])
        time_s = np.append(time_s, time_s[-1] + 3600 * hours[-1])
        watts = {name: Wh / hours for name, Wh in energies_Wh.items()}
    return time_s, {name: np.append(W, W[-1]) for name, W in watts.items()}


def _tell(table: Table, used: list[str]) -> None:
    unused = {
        name for name in table.titles if name not in (*used, "time", "date", "device", "ambient")
    }
    for note in table.notes:
        if note not in map(table.unitless.get, unused):
            warn(f"{table.path}: {note}.")
    followed = dict.fromkeys(title for name, title in table.titles.items() if name not in unused)
    ignored = [t for t in [*table.unread, *map(table.titles.get, unused)] if t not in followed]
    if ignored:
        titles = " and ".join(f"'{title}'" for title in followed)
        others = ", ".join(dict.fromkeys(map(str, ignored)))[:200]
        warn(f"{table.path}: a profile follows {titles}, and ignores: {others}.")
