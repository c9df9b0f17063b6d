"""A table over time as a SPICE raw file, in the binary form that ngspice writes."""

import re
import time
from collections.abc import Iterable, Sequence

from lfp_spice.arrays import Array
from lfp_spice.files.text import PathLike
from lfp_spice.files.writing import replacing


def write_raw(path: PathLike, titles: Sequence[str], rows: int, blocks: Iterable[Array]) -> None:
    """The first column is the time."""
    header = [
        "Title: lfp-spice",
        f"Date: {time.asctime()}",
        "Plotname: Transient Analysis",
        "Flags: real",
        f"No. Variables: {len(titles)}",
        f"No. Points: {rows}",
        "Command: version ngspice-compatible",  # readers tell the forms apart by this line
        "Variables:",
        "\t0\ttime\ttime",
        *(f"\t{i}\t{_name(title)}\t{_kind(title)}" for i, title in enumerate(titles[1:], 1)),
        "Binary:",
    ]
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write("".join(f"{line}\n" for line in header).encode("ascii", "replace"))
        for block in blocks:
            file.write(block.astype("<f8").tobytes())


def _name(title: str) -> str:
    return "".join(title.split())


def _kind(title: str) -> str:
    if re.search(r"(?i)^v ?\(|_V$", title):
        return "voltage"
    return "current" if re.search(r"(?i)^i\w? ?\(|_A$", title) else "notype"
