"""MATLAB, Neware, BioLogic and Parquet files, through the libraries of the `formats` extra."""

import io
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike

Columns = Mapping[str, Array]


def _matlab(data: bytes) -> Iterator[Columns]:
    import matio

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.mat")).write_bytes(data)
        yield from _tables_in(matio.load_from_mat(str(path)))


def _tables_in(fields: Mapping[str, Any]) -> Iterator[Columns]:
    """The vectors of each length among these fields, then the tables and structs below them."""
    by_length: dict[int, dict[str, Array]] = {}
    below: list[Mapping[str, Any]] = []
    for name, value in fields.items():
        array = np.asarray(value)
        if hasattr(value, "columns"):
            frame = value.reset_index() if value.index.name else value  # a timetable's times
            below.append({str(title): frame[title].to_numpy() for title in frame.columns})
        elif names := array.dtype.names:
            below += [{key: struct[key] for key in names} for struct in array.flat]
        elif array.size > 1 and array.size in array.shape:
            column = array.ravel()
            if column.dtype == object:  # a cell array, with each text in an array of its own
                column = np.array(["".join(map(str, np.ravel(cell))) for cell in column])
            by_length.setdefault(array.size, {})[name] = column
    yield from by_length.values()
    for inner in below:
        yield from _tables_in(inner)


def _neware(data: bytes) -> Iterator[Columns]:
    import fastnda

    with tempfile.TemporaryDirectory() as folder:  # it goes by the suffix
        (path := Path(folder, "data.ndax" if data[:2] == b"PK" else "data.nda")).write_bytes(data)
        yield _of_frame(fastnda.read(path))


def _parquet(data: bytes) -> Iterator[Columns]:
    import polars

    yield _of_frame(polars.read_parquet(io.BytesIO(data)))


def _of_frame(frame: Any) -> Columns:
    return {column.name: column.to_numpy() for column in frame if not column.dtype.is_nested()}


def _biologic(data: bytes) -> Iterator[Columns]:
    from galvani.BioLogic import MPRfile

    records = MPRfile(io.BytesIO(data)).data
    columns = {name: records[name] for name in records.dtype.names}
    moved_mAh = columns.get("dq/mA.h", columns.get("dQ/mA.h"))
    if moved_mAh is not None and not {"I/mA", "<I>/mA"} & columns.keys():
        # Cycling techniques record the charge since the row before in place of the current.
        hours = np.diff(columns["time/s"], prepend=np.inf) / 3600
        columns["I/mA"] = np.divide(moved_mAh, hours, out=np.zeros(len(hours)), where=hours > 0)
    yield columns


class _Format(NamedTuple):
    name: str
    start: bytes
    read: Callable[[bytes], Iterator[Columns]]
    holds: bytes = b""  # in a zip archive's list of files, which is at its end


_FORMATS = (
    _Format("MATLAB", b"MATLAB 5.0 MAT", _matlab),
    _Format("MATLAB", b"MATLAB 7.3 MAT", _matlab),
    _Format("Neware", b"NEWARE20", _neware),
    _Format("Neware", b"PK\x03\x04", _neware, b".ndc"),
    _Format("BioLogic", b"BIO-LOGIC MODULAR FILE", _biologic),
    _Format("Parquet", b"PAR1", _parquet),
)


def binary_tables(data: bytes, path: PathLike) -> list[Columns] | None:
    """The file's tables, or None if it is in none of these formats."""
    for name, start, read, holds in _FORMATS:
        if not (data.startswith(start) and holds in data[-2000:]):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):  # about parts that we do not read
                return list(read(data))
        except ImportError:
            raise InputError(
                f"{path}: this is a {name} file. To read it, run: pip install 'lfp-spice[formats]'"
            ) from None
        except Exception as error:  # each library has errors of its own
            cause = ascii(str(error)[:200])[1:-1]
            raise InputError(
                f"{path}: cannot read this {name} file ({cause}). Export it as CSV."
            ) from None
    return None
