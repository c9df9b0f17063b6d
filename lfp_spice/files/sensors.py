"""Files with one row for each change of each sensor, as home automation writes them."""

from dataclasses import replace

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.files.columns import Request, header_of, no_column
from lfp_spice.files.headers import parse_title
from lfp_spice.files.rows import Header, Rows
from lfp_spice.files.text import PathLike

_ONE_READING_S = 0.5  # sensors that are read together are stamped within this


def sensor_request(request: Request) -> Request:
    columns = {name: title for name, title in request.columns.items() if name == "time"}
    required = [["time"], ["sensor"], ["value"]]
    return replace(request, required=required, optional=["unit", "date"], columns=columns)


def side_by_side(
    rows: Rows, time_s: Array, request: Request, path: PathLike
) -> tuple[Header, Rows]:
    """A column for each wanted sensor, and a row whenever one of them changes."""
    names, first, sensor = np.unique(rows.texts["sensor"], return_index=True, return_inverse=True)
    titles = [name.strip() for name in names.tolist()]
    wanted = (request.device or "").lower()
    titles = [title if wanted in title.lower() else "" for title in titles]
    columns = {name: title for name, title in request.columns.items() if name != "time"}
    request = replace(request, columns=columns)
    header = header_of(["time_s", *titles], [], request, str(path))
    if header is None:
        alone = (replace(request, required=[["time"], group]) for group in request.required)
        lacking = next(r for r in alone if not header_of(["time_s", *titles], [], r, str(path)))
        raise no_column(path, request, lacking.required[1], names.tolist())
    places = {name: i - 1 for name, i in header.position.items() if name != "time"}
    if "unit" in rows.texts:
        stated = {
            name: parse_title(f"x ({rows.texts['unit'][first[i]]})") for name, i in places.items()
        }
        header.units.update({name: title.unit for name, title in stated.items() if title.unit})
    order = time_s.argsort(kind="stable")
    order = order[np.isin(sensor[order], list(places.values()))]
    is_last = np.append(np.diff(time_s[order]) > 0, True) & _ends_a_reading(
        time_s[order], sensor[order]
    )
    wide = Rows(path)
    wide.lines = np.array(rows.lines)[order][is_last].tolist()
    wide.texts["time"] = list(map(repr, (time_s[order][is_last] - time_s[order[0]]).tolist()))
    states = np.array([*rows.texts["value"], "unknown"], dtype=object)
    for name, i in places.items():
        latest = np.maximum.accumulate(np.where(sensor[order] == i, np.arange(len(order)), -1))
        wide.texts[name] = states[np.append(order, -1)[latest[is_last]]].tolist()
    wide.notes = [*rows.notes, "it has a row for each change of a sensor, so each value was held"]
    return header, wide


def _ends_a_reading(time_s: Array, sensor: Array) -> Array:
    """A row does, unless another sensor follows at once and the one after that does not."""
    is_close = np.diff(time_s) < _ONE_READING_S
    is_fast = is_close.sum() >= len(is_close) * (1 - 0.5 / len(np.unique(sensor)))
    if is_fast:  # all its rows are close
        return np.ones(len(time_s), dtype=bool)
    return np.append(~is_close, True)
