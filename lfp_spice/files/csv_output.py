"""Numeric tables as CSV."""

import csv
from collections.abc import Mapping

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.files.text import PathLike, replacing

_VALUES_PER_WRITE = 200_000


def write_columns(path: PathLike, columns: Mapping[str, Array]) -> None:
    """Write equally long columns with 12 significant digits."""
    values = list(columns.values())
    line = ",".join(["%.12g"] * len(values)) + "\n"
    rows_per_write = max(1, _VALUES_PER_WRITE // len(values))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(columns)
        for start in range(0, len(values[0]), rows_per_write):
            block = np.column_stack([column[start : start + rows_per_write] for column in values])
            file.write(line * len(block) % tuple((block + 0.0).ravel().tolist()))  # no "-0"
