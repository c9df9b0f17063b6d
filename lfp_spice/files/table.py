"""The one table reader: finds the header by its titles and returns columns in SI units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError, suggest
from lfp_spice.files import values
from lfp_spice.files.grid import Grid, grids
from lfp_spice.files.headers import COUNTERS, UNITS, Title, best_columns, parse_title, plain_unit
from lfp_spice.files.instruments import UNKNOWN, Instrument
from lfp_spice.files.rows import Header, Rows
from lfp_spice.files.text import PathLike

_SI = {"time": "s", "current": "A", "voltage": "V", "power": "W", "temperature": "degC"}
_SI["ambient"] = "degC"
_DATE_NUMBERS = (  # the range of the first value, its unit in seconds, and its name
    (3e4, 8e4, 86400.0, "a spreadsheet's dates, in days"),
    (7.2e5, 7.8e5, 86400.0, "MATLAB's dates, in days"),
    (5e11, 5e12, 1e-3, "Unix time in milliseconds"),
)


@dataclass(frozen=True)
class Request:
    """The quantities to read. Each entry of `required` lists alternatives, the best first."""

    required: Sequence[Sequence[str]]
    optional: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # titles the user has chosen
    units: Mapping[str, str] = field(default_factory=dict)  # units the user has stated
    column_remedy: str = "Give it a title such as '{quantity}_{unit}'."
    unit_remedy: str = "State it in the title, as in '{quantity}_{unit}'."


@dataclass
class Table:
    path: PathLike
    line: Array  # each row's line in the file
    titles: dict[str, str]
    columns: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what had to be assumed
    instrument: Instrument = UNKNOWN
    above: str = ""  # the lines above the header
    unread: list[str] = field(default_factory=list)  # the titles of the other columns
    unitless: dict[str, str] = field(default_factory=dict)  # the note on each assumed unit

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line[row]}: {problem}.")

    def settle(self, quantity: str, note: str) -> None:
        """Put what the evidence says in place of an assumed unit."""
        self.notes[self.notes.index(self.unitless.pop(quantity))] = note


def read_table(path: PathLike, request: Request) -> Table:
    rows = Rows(path)
    first: tuple[Grid, Header] | None = None
    seen: list[list[str]] = []
    for grid in grids(path):
        header = _find_header(grid, request, path)
        if header is None:
            seen += grid.head
        elif first is None or header.cells == first[1].cells:  # a long test spans several sheets
            first = first or (grid, header)
            rows.collect(grid, header)
            if grid.separator:
                break
    if first is None:
        raise _no_header(path, request, seen)
    grid, header = first
    if not rows.lines:
        raise InputError(f"{path}: there are no rows under the header. Export the data again.")
    titles = {quantity: header.cells[i].strip("#~ ") for quantity, i in header.position.items()}
    table = Table(path, np.array(rows.lines), titles, notes=rows.notes)
    table.instrument = grid.instrument
    table.above = "\n".join(map(",".join, grid.head[: header.row]))
    others = (cell for i, cell in enumerate(header.cells) if i not in header.position.values())
    table.unread = [title for cell in others if (title := cell.strip("#~ "))]
    try:
        _convert(table, rows.texts, header, grid.separator, request)
    except values.BadValueError as bad:
        raise table.error(bad.row, bad.problem) from None
    return table


def _matches(cells: list[str], titles: list[Title], quantity: str, request: Request) -> list[int]:
    if (chosen := request.columns.get(quantity)) is None:
        return best_columns(titles, quantity)
    return [
        i for i, cell in enumerate(cells) if cell.strip("#~ ").lower() == chosen.strip().lower()
    ]


def _find_header(grid: Grid, request: Request, path: PathLike) -> Header | None:
    for row, cells in enumerate(grid.head):
        if len(cells) < len(request.required) or _is_data(cells):
            continue
        if grid.separator == " " and not _is_data(_next_filled(grid.head, row)[1]):
            continue  # a sentence that happens to hold the right words
        titles = [parse_title(cell) for cell in cells]
        index = {}
        for group in [*request.required, *([quantity] for quantity in request.optional)]:
            for quantity in group:
                if found := _matches(cells, titles, quantity, request):
                    index[quantity] = found
                    break
        if all(index.keys() & group for group in request.required):
            for quantity, found in index.items():
                same = {titles[i] for i in found}
                if len(same) < len(found) and quantity not in request.optional:
                    raise InputError(
                        f"{path}, line {row + 1}: two columns are called "
                        f"'{cells[found[0]].strip()}'. Rename or remove one."
                    )
            return _describe(grid, row, titles, {q: found[0] for q, found in index.items()})
    return None


def _is_data(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 2 * sum(cell[0] in "0123456789+-." for cell in filled) > len(filled)


def _next_filled(rows: list[list[str]], row: int) -> tuple[int, list[str]]:
    later = ((i, rows[i]) for i in range(row + 1, len(rows)))
    return next(((i, cells) for i, cells in later if "".join(cells).strip()), (row, []))


def _indent(cells: list[str]) -> int:
    return next((i for i, cell in enumerate(cells) if cell.strip()), 0)


def _describe(grid: Grid, row: int, titles: list[Title], index: dict[str, int]) -> Header:
    cells = grid.head[row]
    units = {quantity: titles[i].unit for quantity, i in index.items()}
    below_row, below = _next_filled(grid.head, row)
    stated = {quantity: plain_unit(below[i]) for quantity, i in index.items() if i < len(below)}
    has_unit_row = any(unit in UNITS[quantity] for quantity, unit in stated.items())
    if has_unit_row:
        units = {quantity: unit or stated.get(quantity, "") for quantity, unit in units.items()}
    above = grid.head[row - 1] if row else []
    nested = _indent(above) == _indent(cells) - 1 and "step" in "".join(above).lower()
    data_row = (below_row if has_unit_row else row) + 1
    return Header(row, cells, index, units, data_row, _indent(cells) if nested else 0)


def _convert(
    table: Table, texts: dict[str, list[str]], header: Header, separator: str, request: Request
) -> None:
    for name in texts.keys() & {"mode", "clock"}:
        table.columns[name] = np.array(texts.pop(name))
    counters = {name: texts.pop(name) for name in COUNTERS if name in texts}
    is_clock = ":" in texts["time"][0]
    numeric = [column for name, column in texts.items() if not (is_clock and name == "time")]
    decimal_comma = values.uses_decimal_comma(numeric, separator)
    for quantity, column in texts.items():
        if is_clock and quantity == "time":
            unit = plain_unit(request.units.get("time", header.units["time"]))
            clock, is_guess = values.with_three_parts(column, unit)
            if is_guess:
                table.notes.append(
                    f"'{column[0].strip()}' was read as hours and minutes. "
                    + request.unit_remedy.format(quantity="time", unit="mm:ss")[:-1]
                )
            result = values.clock_seconds(clock)
        else:
            unit = _unit(table, quantity, header.units[quantity], request)
            result = values.numbers(column, decimal_comma) * UNITS[quantity][unit]
            if unit in ("k", "kelvin"):
                result = result - 273.15
            elif unit in ("f", "degf"):
                result = (result - 32) / 1.8
        if quantity not in request.optional and not np.isfinite(result).all():
            row = int(np.argmin(np.isfinite(result)))
            found = f"'{column[row].strip()[:40]}'" if column[row].strip() else "empty"
            raise table.error(
                row,
                f"'{table.titles[quantity]}' is {found}. Write a plain finite number (no unit, "
                "brackets or thousands separator), or delete the line",
            )
        table.columns[quantity] = result
    for name, column in counters.items():
        if factor := UNITS[name].get(header.units[name]):
            table.columns[name] = values.numbers(column, decimal_comma=True) * factor
    if "time" in table.unitless:
        _read_as_dates(table)


def _read_as_dates(table: Table) -> None:
    """Dates that were saved as plain numbers."""
    numbers = table.columns["time"]
    is_dated = re.search(r"(?i)date|stamp|unix|absolute", table.titles["time"])
    for low, high, unit_s, words in _DATE_NUMBERS if is_dated and len(numbers) > 1 else ():
        is_fine = unit_s < 1 or np.median(np.diff(numbers)) < 0.05  # rows an hour apart or less
        if low < numbers[0] < high and is_fine and np.ptp(numbers):
            table.columns["time"] = np.round((numbers - numbers[0]) * unit_s, 3)
            table.settle("time", f"'{table.titles['time']}' was read as {words}")


def _unit(table: Table, quantity: str, in_title: str, request: Request) -> str:
    unit = plain_unit(request.units.get(quantity, in_title))
    if unit in UNITS[quantity]:
        return unit
    title = table.titles[quantity]
    remedy = request.unit_remedy.format(quantity=quantity, unit=_SI[quantity])
    if unit and (quantity not in request.optional or quantity in request.units):
        raise InputError(
            f"{table.path}: '{title}' is in '{unit}', not a unit of {quantity}. {remedy}"
        )
    table.notes.append(f"'{title}' gives no unit, so {_SI[quantity]} was assumed. {remedy[:-1]}")
    table.unitless[quantity] = table.notes[-1]
    return _SI[quantity].lower()


def _no_header(path: PathLike, request: Request, rows: list[list[str]]) -> InputError:
    """Name what the most promising line lacks."""

    def missing(cells: list[str]) -> list[Sequence[str]]:
        titles = [parse_title(cell) for cell in cells]
        return [
            group
            for group in request.required
            if not any(_matches(cells, titles, quantity, request) for quantity in group)
        ]

    best = min(
        (row for row in rows if not _is_data(row)), key=lambda r: len(missing(r)), default=[]
    )
    lacking = missing(best)
    if not lacking or len(lacking) == len(request.required):
        example = ",".join(f"{group[0]}_{_SI[group[0]]}" for group in request.required)
        return InputError(f"{path}: found no header line. Put one above the data: '{example}'.")
    quantity = lacking[0][0]
    titles = [cell.strip() for cell in best if cell.strip()]
    if quantity in request.columns:
        chosen = request.columns[quantity]
        return InputError(f"{path}: there is no column '{chosen}'. {suggest(chosen, titles)}")
    return InputError(
        f"{path}: found no {' or '.join(lacking[0])} column among: {', '.join(titles)[:300]}. "
        + request.column_remedy.format(quantity=quantity, unit=_SI[quantity])
    )
