"""Cells by name, by capacity or from a file, and writing new files."""

import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from lfp_spice.battery.cell import Cell, LynchCell, TheveninCell
from lfp_spice.battery.typical import typical_cell
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.text import PathLike, read_text
from lfp_spice.files.toml import FORMAT, MAX_MB, as_builtins, convert, read_toml, take
from lfp_spice.files.writing import write_text

_BUILTIN = Path(__file__).parent / "builtin"
_MODELS: dict[str, type[Cell]] = {"thevenin": TheveninCell, "lynch": LynchCell}


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


def cell_path(name: PathLike) -> Path:
    """The file behind a built-in name or a path."""
    if isinstance(name, str) and name.lower() in builtin_names():
        return _BUILTIN / f"{name.lower()}.toml"
    path = Path(name)
    if path.suffix or len(path.parts) > 1 or (len(path.name) < 200 and path.is_file()):
        return path
    raise InputError(
        f"Unknown cell '{name}'. {suggest(str(name), builtin_names())} A capacity such as 100Ah "
        "or a TOML file works too."
    )


def _capacity_Ah(name: PathLike) -> float | None:
    """The size that a name such as '100Ah', '3200 mAh' or 'typical-2.5Ah' asks for."""
    pattern = r"(?i)(?:typical[-_ ])?(-?[\d.,]*\d) ?(m?)Ah"
    match = isinstance(name, str) and len(name) < 40 and re.fullmatch(pattern, name.strip())
    if not match or Path(name).is_file():
        return None
    try:
        return float(match[1]) / (1000 if match[2] else 1)
    except ValueError:
        raise InputError(
            f"'{name}' is not a capacity. Use a decimal point and no thousands separator."
        ) from None


def load_cell(cell: Cell | PathLike | Mapping[str, Any]) -> Cell:
    """Load a cell.

    Args:
        cell: A capacity such as "100Ah", a built-in name, a cell file, a dict of a cell file's
            keys, or a cell.

    Returns:
        An immutable cell, whose attributes are the cell file's keys.

    Raises:
        InputError: If there is no such cell, or a key is wrong.
    """
    if isinstance(cell, Cell):
        return cell
    if isinstance(cell, Mapping):
        table = as_builtins(dict(cell), "Cell")
        if (version := take(table, "format")) not in (None, FORMAT):
            raise InputError(f"Cell: format is {version!r}. Give {FORMAT}, or leave it out.")
        return _from_table({"model": "thevenin"} | table, "Cell")
    if not isinstance(cell, str | os.PathLike):
        raise InputError(
            f"{cell!r:.60} is not a cell. Give a capacity ('100Ah'), a name, a path or a dict."
        )
    if (capacity_Ah := _capacity_Ah(cell)) is not None:
        return typical_cell(capacity_Ah)
    path = cell_path(cell)
    return _from_table(read_toml(path), path)


def _from_table(table: dict[str, Any], path: PathLike) -> Cell:
    model = take(table, "model")
    if str(model).lower() not in _MODELS:
        problem = "the key 'model' is missing" if model is None else f"unknown model {model!r}"
        raise InputError(f"{path}: {problem}. {suggest(str(model), _MODELS)}")
    return convert(table, _MODELS[model.lower()], path)


def cell_text(name: str) -> str:
    """The file behind a name, with its comments, or a new one for a capacity."""
    cell = load_cell(name)
    return _toml(cell) if _capacity_Ah(name) else read_text(cell_path(name), MAX_MB)


def save_cell(cell: Cell | PathLike | Mapping[str, Any], path: PathLike) -> None:
    """Write a cell file, which `load_cell` reads back equal.

    Args:
        cell: Anything that `load_cell` takes.
        path: The file to write.

    Raises:
        InputError: If the cell is wrong, or the file cannot be written.
    """
    write_text(path, _toml(load_cell(cell)))


def _toml(cell: Cell) -> str:
    table = {"format": FORMAT, "model": cell.model, **msgspec.to_builtins(cell)}
    text = tomli_w.dumps(_shorten(table))  # type: ignore[arg-type]
    return re.sub(r"(?m)\[\n((?: +[-+.e\d]+,\n)+)( *)\]", _fill_list, text)


def _shorten(value: object) -> object:
    """Write constants as bare numbers."""
    if isinstance(value, dict):
        if value.keys() == {"values"}:
            return value["values"]
        return {key: _shorten(entry) for key, entry in value.items()}
    return [_shorten(entry) for entry in value] if isinstance(value, list | tuple) else value


def _fill_list(match: re.Match[str]) -> str:
    """tomli-w gives each number a line; a table reads better in rows."""
    numbers, indent = " ".join(match[1].split()), match[2]
    if len(numbers) < 80:
        return f"[{numbers[:-1]}]"
    return f"[\n{textwrap.indent(textwrap.fill(numbers, 90), indent + '    ')}\n{indent}]"
