"""A delimited text file or a workbook as rows of text."""

import csv
import io
import itertools
import warnings
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike, decode, read_bytes

MAX_MB = 2000
HEADER_LINES = 1000


class Grid(NamedTuple):
    """One way to split a file: by a separator, or one sheet of a workbook."""

    separator: str  # empty for a sheet
    head: list[list[str]]  # the first lines, where the header must be
    lines: Iterator[str] | Iterator[list[str]]

    def rows_from(self, start: int) -> Iterator[list[str]]:
        rest: Iterator[str | list[str]] = itertools.islice(self.lines, start, None)
        return _split(rest, self.separator) if self.separator else rest  # type: ignore[arg-type,return-value]


def grids(path: PathLike) -> Iterator[Grid]:
    data = read_bytes(path, MAX_MB)
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, path)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old Excel workbook. Save it as .xlsx or CSV.")
    lines = decode(data)[0].split("\n")
    del data
    if not any(map(str.strip, lines)):
        raise InputError(f"{path}: the file is empty. Export it again.")
    for separator in "\t;,| ":
        # Line by line, so that a stray quote in a title cannot swallow the header.
        head = [next(_split(iter([line[:50_000]]), separator)) for line in lines[:HEADER_LINES]]
        yield Grid(separator, head, iter(lines))


def _split(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        return (line.lstrip("# ").split() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sheets(data: bytes, path: PathLike) -> Iterator[Grid]:
    import openpyxl

    def rows(sheet: "openpyxl.worksheet.Worksheet") -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some exporters record a wrong size
        for row in sheet.iter_rows(values_only=True):
            yield [_cell_text(value) for value in row]

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [(list(itertools.islice(rows(s), HEADER_LINES)), s) for s in book.worksheets]
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again.") from None
    for head, sheet in sheets:
        yield Grid("", head, rows(sheet))


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
