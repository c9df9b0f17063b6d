"""Where an export may write: not over a file that someone else wrote."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from lfp_spice.errors import InputError, warn
from lfp_spice.files.text import PathLike, decode
from lfp_spice.files.writing import explaining, require_writable, write_text

FMU_MARK = b"Written by lfp-spice"  # the archive's comment
_HEAD_BYTES = 500_000  # a bench lists up to 200 steps before its library
# How each of our files has begun in every release. A netlist that only quotes one does not match.
_OURS = {
    ".lib": r"\* (?:LiFePO4 cell|\w+ pack of|lfp_generic:).*\n(?:\*.*\n)*?\* Written by lfp-spice",
    ".cir": r"\* Test bench for .*\n(?:\*.*\n)*?\* To verify the output, .*'lfp-spice check",
    ".asy": r"Version 4\nSymbolType CELL\nLINE Normal 0 0 0 36\nLINE Normal -32 36 32 36\n"
    r"RECTANGLE Normal -16 52 16 60\nLINE Normal 0 60 0 96\nLINE Normal -28 20 -12 20\n",
    ".kicad_sym": r"\(kicad_symbol_lib .*\(generator lfp_spice\)",
    **dict.fromkeys(
        (".c", ".h", ".va"), r"// LiFePO4 battery in .*\n(?://.*\n)*?// Written by lfp-spice"
    ),
}


def claim(folder: PathLike, name: str, suffixes: Iterable[str], force: bool) -> list[Path]:
    """The paths to write, once it is known that all of them may be written."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder ({error.strerror}). Choose another."
        ) from None
    paths = [Path(folder, f"{name}.{suffix}") for suffix in suffixes]
    for path in paths:
        require_writable(path)
        if path.is_file() and not force and not _is_ours(path):
            raise InputError(
                f"{path}: lfp-spice did not write this file, so nothing was exported. Choose "
                "another --name or folder, or replace it with --force (force=True)."
            )
    return paths


def write_all(paths: list[Path], files: Mapping[str, str]) -> list[Path]:
    """To the paths that `claim` gave. The first file is the battery's own."""
    texts = list(files.values())
    _warn_of_another_battery(paths[0], texts[0])
    for path, text in zip(paths, texts, strict=True):
        write_text(path, text)
    return paths


def _warn_of_another_battery(path: Path, library: str) -> None:
    """A library's first line names its pack, cell and simulator."""
    if not path.is_file() or not _is_ours(path):
        return
    before = _head(path).partition("\n")[0]
    if before and before != library.partition("\n")[0]:
        warn(
            f"{path} held another export, which is now replaced: {before.lstrip('*/ ')}. To keep "
            "both, give each a --name or a folder of its own."
        )


def _head(path: Path) -> str:
    with explaining(path), path.open("rb") as file:
        return decode(file.read(_HEAD_BYTES))[0]


def _is_ours(path: Path) -> bool:
    if path.suffix == ".fmu":
        with explaining(path):
            return path.read_bytes().endswith(FMU_MARK)
    text = _head(path)
    return not text or re.match(_OURS[path.suffix], text) is not None
