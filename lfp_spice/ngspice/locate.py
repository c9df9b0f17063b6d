"""Finding the ngspice shared library."""

import os
import sys
from pathlib import Path

from lfp_spice.errors import SimulationError

INSTALL_HINT = (
    "Install it ('sudo apt install libngspice0' or 'brew install libngspice'), or point "
    "NGSPICE_LIBRARY_PATH at the library."
)
_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.dylib", "ngspice.dll")


def find_library() -> str | None:
    if chosen := os.environ.get("NGSPICE_LIBRARY_PATH"):
        if Path(chosen).is_file():
            return str(Path(chosen).absolute())
        return _loadable(chosen)
    folders = [Path(sys.prefix, "lib"), Path(sys.prefix, "Library", "bin")]  # conda
    folders += map(Path, ["/opt/homebrew/lib", "/usr/local/lib", "/home/linuxbrew/.linuxbrew/lib"])
    folders += [Path("/usr/lib64"), Path("/usr/lib"), *Path("/usr/lib").glob("*-linux-gnu*")]
    folders.append(Path("C:/Spice64_dll/dll-vs"))
    found = (folder / name for folder in folders for name in _NAMES if (folder / name).is_file())
    return str(next(found, "")) or next(filter(None, map(_loadable, _NAMES)), None)


def require_library() -> str:
    if not (library := find_library()):
        raise SimulationError(f"ngspice was not found. {INSTALL_HINT}")
    return library


def _loadable(name: str) -> str | None:
    """Ask the system's loader, which knows LD_LIBRARY_PATH and PATH."""
    import ctypes

    try:
        ctypes.CDLL(name)
    except OSError:
        return None
    return name
