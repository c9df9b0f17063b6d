"""Numeric tables as CSV or as a workbook."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike
from lfp_spice.files.writing import replacing

_VALUES_PER_WRITE = 200_000
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384  # Excel's limits, less the header


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def write_columns(path: PathLike, columns: Mapping[str, Array]) -> None:
    """Write equally long columns with 12 significant digits, and no '-0'."""
    values = list(columns.values())
    line = ",".join(["%.12g"] * len(values)) + "\n"
    rows_per_write = max(1, _VALUES_PER_WRITE // len(values))
    blocks = (
        np.column_stack([column[start : start + rows_per_write] for column in values]) + 0.0
        for start in range(0, len(values[0]), rows_per_write)
    )
    if is_workbook(path):
        write_workbook(path, list(columns), (row for block in blocks for row in block.tolist()))
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(columns)
        for block in blocks:
            file.write(line * len(block) % tuple(block.ravel().tolist()))


def write_workbook(path: PathLike, titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows that one sheet cannot hold go on in the next."""
    import openpyxl

    if len(titles) > _SHEET_COLUMNS:
        raise InputError(f"{path}: a sheet holds only {_SHEET_COLUMNS:,} columns. Write a CSV.")
    with replacing(path) as scratch:
        book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
        for index, row in enumerate(rows):
            if index % _SHEET_ROWS == 0:
                sheet = book.create_sheet()
                sheet.append(titles)
            sheet.append(row)
        book.save(data)
        scratch.write_bytes(data.getvalue())
