"""A delimited text file, a workbook or a binary table as rows of text."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError
from lfp_spice.files.binary import Columns, binary_tables
from lfp_spice.files.instruments import UNKNOWN, Instrument, instrument_of
from lfp_spice.files.text import PathLike, decode, read_bytes

MAX_MB = 2000
HEADER_LINES = 1000
_ROWS_AT_ONCE = 10_000
_PLAIN_DATA = "0123456789.,;:+- \t"
_NUMERIC = b"0123456789.+-eE"
_WRAPPED = re.compile(r'\s*"((?:[^"]|"")*+)"[\s,;]*')


class Grid(NamedTuple):
    """One way to split a file: by a separator, or one sheet of a workbook."""

    separator: str  # empty for a sheet
    head: list[list[str]]  # the first lines, where the header must be
    lines: list[str] | Iterator[list[str]]
    instrument: Instrument = UNKNOWN

    @property
    def first_line(self) -> int:
        """A header that we supplied is no line of the file."""
        return 0 if self.instrument.header else 1

    def rows_from(self, start: int) -> Iterator[list[str]]:
        rest: Iterator[str | list[str]] = itertools.islice(self.lines, start, None)
        return _split(rest, self.separator) if self.separator else rest  # type: ignore[arg-type,return-value]

    def plain_cells(self, start: int, width: int, most_rows: int) -> list[str] | None:
        """Row after row, if all are whole and hold only numbers. That is much the quickest."""
        if not isinstance(self.lines, list) or not start < len(self.lines) <= most_rows:
            return None
        lines = self.lines[start : len(self.lines) - (not self.lines[-1])]
        if set(map(str.count, lines, itertools.repeat(self.separator))) != {width - 1}:
            return None
        text = self.separator.join(lines)
        if text.encode().translate(None, _NUMERIC + self.separator.encode()):
            return None
        return cells if all(cells := text.split(self.separator)) else None


def grids(path: PathLike) -> Iterator[Grid]:
    data = read_bytes(path, MAX_MB)
    if (tables := binary_tables(data, path)) is not None:
        for columns in tables:
            head = list(itertools.islice(_binary_rows(columns), 2))
            yield Grid("", head, _binary_rows(columns), instrument_of(",".join(columns)))
        return
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, path)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old Excel workbook. Save it as .xlsx or CSV.")
    lines = decode(data)[0].split("\n")
    del data
    if not any(map(str.strip, lines)):
        raise InputError(f"{path}: the file is empty. Export it again.")
    top = [line[:2000] for line in lines[:HEADER_LINES]]
    start, words = "\n".join(top), "\n".join(line for line in top if line.strip(_PLAIN_DATA))
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", words)) > 0.02 * len(start):
        raise InputError(f"{path}: this is neither text nor a known format. Export it as CSV.")
    instrument, lines = instrument_of(words), _unwrapped(lines)
    if instrument.header:
        lines = _under_header(lines, instrument, path)
    for separator in "\t;,| ":
        if separator not in start + instrument.header + " ":
            continue
        # Line by line, so that a stray quote in a title cannot swallow the header.
        head = [next(_split(iter([line[:50_000]]), separator)) for line in lines[:HEADER_LINES]]
        if titles := instrument.titles:
            head = [[titles.get(cell.strip().lower(), cell) for cell in row] for row in head]
        yield Grid(separator, head, lines, instrument)


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that opened the file as one column saves each line in quotes."""
    last = next(line for line in reversed(lines) if line.strip())
    if not _WRAPPED.fullmatch(last):
        return lines
    matches = ((line, _WRAPPED.fullmatch(line)) for line in lines)
    return [match[1].replace('""', '"') if match else line for line, match in matches]


def _under_header(lines: list[str], instrument: Instrument, path: PathLike) -> list[str]:
    if ";" not in "".join(lines[:HEADER_LINES]):  # a spreadsheet has saved it again
        lines = [re.sub(r"[,\t]", ";", line) for line in lines]
    matches = [re.match(instrument.row, re.sub(r'[" ]', "", line)) for line in lines]
    if len({match[1] for match in matches if match}) > 1:
        raise InputError(f"{path}: this {instrument.name} log mixes channels. Keep one's lines.")
    width = instrument.header.count(";") + 1
    rows = (";".join(m.string.split(";")[:width]) if m else "" for m in matches)
    return [instrument.header, *rows]


def _binary_rows(columns: Columns) -> Iterator[list[str]]:
    yield list(columns)
    length = min(map(len, columns.values()), default=0)
    for start in range(0, length, _ROWS_AT_ONCE):
        texts = [_column_text(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
        yield from map(list, zip(*texts, strict=False))


def _column_text(column: Array) -> list[str]:
    if column.dtype.kind == "m":
        return [_cell_text(value) for value in column.astype("timedelta64[us]").tolist()]
    texts: list[str] = column.astype(str).tolist()
    return texts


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
        yield Grid("", head, rows(sheet), instrument_of("\n".join(map(",".join, head))))


def _cell_text(value: object) -> str:
    if isinstance(value, datetime) and value.year == 1900:  # a duration of a day or more
        value -= datetime(1899, 12, 31 if value.month < 3 else 30)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
