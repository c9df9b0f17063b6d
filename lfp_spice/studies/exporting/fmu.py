"""Compiles an FMU's sources, and packs them with their binaries."""

import importlib.util
import io
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from lfp_spice.errors import InputError
from lfp_spice.studies.exporting.destination import FMU_MARK

_PLACES = {"linux": "linux64/{}.so", "darwin": "darwin64/{}.dylib", "win32": "win64/{}.dll"}
_ZIG = [sys.executable, "-m", "ziglang", "cc"]
_REMEDY = (
    "Install gcc or clang ('sudo apt install gcc'), or run: pip install 'lfp-spice[fmu]'. To "
    "choose a compiler, set CC."
)


def _compilers() -> dict[str, list[str]]:
    """By the binary's place: for this machine, and with Zig for Windows too."""
    has_zig = importlib.util.find_spec("ziglang") is not None
    chosen = shlex.split(os.environ.get("CC", ""))
    commands = [chosen] if chosen else [["cc"], ["gcc"], ["clang"], *[_ZIG] * has_zig]
    own = next((command for command in commands if shutil.which(command[0])), None)
    if own is None:
        raise InputError(f"An FMU needs a C compiler, and none was found. {_REMEDY}")
    windows = {_PLACES["win32"]: [*_ZIG, "-target", "x86_64-windows-gnu"]} if has_zig else {}
    return windows | {_PLACES.get(sys.platform, _PLACES["linux"]): own}


def archive(name: str, files: Mapping[str, str]) -> bytes:
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(packed, "w") as fmu:
        fmu.comment = FMU_MARK
        for path, text in files.items():
            Path(folder, Path(path).name).write_text(text, encoding="utf-8")
            fmu.writestr(path, text, zipfile.ZIP_DEFLATED)
        for place, compiler in _compilers().items():
            binary = Path(place.format(name)).name
            options = ["-std=c99", "-O2", "-fPIC", "-shared", "-fvisibility=hidden", "-o", binary]
            command = [*compiler, *options, f"{name}.c", f"{name}_fmu.c", "-lm"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            if done.returncode:
                raise InputError(f"The C compiler failed: {done.stderr.strip()[:500]} {_REMEDY}")
            fmu.write(Path(folder, binary), f"binaries/{place.format(name)}", zipfile.ZIP_DEFLATED)
    return packed.getvalue()
