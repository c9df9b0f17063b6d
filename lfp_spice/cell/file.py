"""Cell files: the built-in ones, the user's own, and writing new ones."""

import re
import textwrap
from pathlib import Path

import msgspec
import tomli_w

from lfp_spice.cell.model import Cell, LynchCell, TheveninCell
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.text import PathLike, write_text
from lfp_spice.files.toml import FORMAT, convert, read_toml, take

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
        f"Unknown cell '{name}'. {suggest(str(name), builtin_names())} A TOML file works too."
    )


def load_cell(cell: Cell | PathLike) -> Cell:
    """Load a built-in cell by name, or a cell file. A cell is returned as it is."""
    if isinstance(cell, Cell):
        return cell
    path = cell_path(cell)
    table = read_toml(path)
    model = take(table, "model")
    if str(model).lower() not in _MODELS:
        problem = "the key 'model' is missing" if model is None else f"unknown model {model!r}"
        raise InputError(f"{path}: {problem}. {suggest(str(model), _MODELS)}")
    return convert(table, _MODELS[model.lower()], path)


def save_cell(cell: Cell, path: PathLike) -> None:
    """Write a cell file that `load_cell` reads back equal."""
    table = {"format": FORMAT, "model": cell.model, **msgspec.to_builtins(cell)}
    text = tomli_w.dumps(_shorten(table))  # type: ignore[arg-type]
    write_text(path, re.sub(r"(?m)\[\n((?: +[-+.e\d]+,\n)+)( *)\]", _fill_list, text))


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
