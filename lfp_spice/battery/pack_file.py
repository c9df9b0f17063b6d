"""Packs from a size such as '16s4p', or from a pack file."""

import re
from pathlib import Path

import msgspec

from lfp_spice.battery.cell import Cell
from lfp_spice.battery.cell_file import load_cell
from lfp_spice.battery.pack import Pack, PackFile
from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike
from lfp_spice.files.toml import convert, read_toml


def load_pack(cell: Cell | PathLike, pack: PathLike) -> Pack:
    """Make a pack from its size or its file.

    Args:
        cell: Anything that `load_cell` takes.
        pack: A size such as "16s4p", "16s" or "4p", or a pack file.

    Returns:
        The `Pack`.

    Raises:
        InputError: If an argument or a file is wrong.
    """
    cell, text = load_cell(cell), str(pack).strip().lower()
    if text and (size := re.fullmatch(r"(?:(\d{1,15})s)?(?:(\d{1,15})p)?", text)):
        return Pack(cell, series=int(size[1] or 1), parallel=int(size[2] or 1))
    if not Path(pack).suffix and not Path(pack).exists():
        raise InputError(f"Unknown pack '{pack}'. Give a size such as 16s4p, or a TOML file.")
    keys = convert(read_toml(pack), PackFile, pack)
    try:
        return Pack(cell, **msgspec.structs.asdict(keys))
    except InputError as error:
        raise InputError(f"{pack}: {str(error).removeprefix('Pack: ')}") from None
