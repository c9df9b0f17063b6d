"""The numbers in a file of curves, whose columns may differ in length."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError
from lfp_spice.files import values
from lfp_spice.files.grid import Grid, grids
from lfp_spice.files.rows import MAX_ROWS
from lfp_spice.files.text import PathLike
from lfp_spice.identify.measurement.curve_titles import Column, parse_header

_MAX_COLUMNS = 200
_NUMERIC = re.compile(r"[-+\u2212]?[\d.,:]*\d(e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class CurveTable:
    path: PathLike
    columns: list[Column]
    texts: Array  # rows by columns
    line: Array
    separator: str

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line[row]}: {problem}.")

    def numbers(self, column: int, rows: Array) -> Array:
        """A rate may carry its C."""
        texts = [re.sub(r"(?<=\d) ?[cC]$", "", text) for text in self.texts[rows, column]]
        is_clock = self.columns[column].kind == "time" and ":" in texts[0]
        used = [i for i, c in enumerate(self.columns) if c.kind and ":" not in self.texts[0, i]]
        try:
            has_comma = values.uses_decimal_comma(self.texts[:, used].T.tolist(), self.separator)
            found = values.clock_seconds(texts) if is_clock else values.numbers(texts, has_comma)
        except values.BadValueError as bad:
            raise self.error(bad.row, bad.problem) from None
        if not np.isfinite(found).all():
            bad_row = int(np.isfinite(found).argmin())
            what = f"'{texts[bad_row][:40]}'" if texts[bad_row] else "empty"
            raise self.error(
                rows[bad_row],
                f"'{self.columns[column].title}' is {what}. Write a plain finite number, or delete "
                "the point",
            )
        return found


def read_curve_table(path: PathLike, chosen: Mapping[str, str]) -> CurveTable | None:
    """None if no header names an axis and a voltage."""
    for grid in grids(path):
        filled = [(i, cells) for i, cells in enumerate(grid.head) if "".join(cells).strip()]
        above: list[str] = []
        for (row, cells), (_, below) in pairwise(filled):
            # One number is enough, or a spoilt first point would pass for a row of units.
            is_header = len(cells) <= _MAX_COLUMNS and _numbers_in(below) and _numbers_in(cells) < 2
            if is_header and (columns := parse_header(above, cells, chosen)):
                return _collect(path, grid, row + 1, columns)
            above = cells
    return None


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.fullmatch(cell.strip())) for cell in cells)


def _collect(path: PathLike, grid: Grid, start: int, columns: list[Column]) -> CurveTable:
    rows, lines, line, width = [], [], start, len(columns)
    try:
        for line, cells in enumerate(grid.rows_from(start), start + 1):
            cells = [cell.strip() for cell in cells]
            if not any(cells) or re.match(r"#(?![A-Z])", cells[0]):  # but not #DIV/0!
                continue
            if any(cells[width:]) or (grid.separator == " " and len(cells) < width):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values under {width} titles. Save it as "
                    "CSV, with plain numbers and a title for each column."
                )
            rows.append((cells + [""] * width)[:width])
            lines.append(line)
            if len(rows) > MAX_ROWS:
                raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows. Split or thin it.")
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: {error}. Look for an open quote.") from None
    return CurveTable(path, columns, np.array(rows, object), np.array(lines), grid.separator)
