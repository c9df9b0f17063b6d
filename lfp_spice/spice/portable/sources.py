"""The text of a battery in C or Verilog-A, from the template that its subcircuit comes from."""

import functools
import re
import textwrap
import uuid
from dataclasses import replace
from typing import Any

from lfp_spice.errors import InputError
from lfp_spice.spice.netlist.library import Library
from lfp_spice.spice.netlist.templates import render
from lfp_spice.spice.netlist.text import comment
from lfp_spice.spice.portable.equations import Equations
from lfp_spice.spice.portable.expressions import C_FUNCTIONS, VERILOG_FUNCTIONS, names, spelt

_WIDTH = 100
# The most that a state may move in one stride of a long step, where that is not 0.01.
_STRIDES = {"dsoc": 1e-3, "dh": 0.05, "rise": 0.2}
_RESERVED = re.compile(  # in Verilog-A, the words that someone might call a battery
    r"analog|branch|cell|config|current|default|design|domain|electrical|flow|ground|input|instance"
    r"|large|library|medium|module|nature|output|potential|real|small|table|time|units|voltage|wire"
)


def c_files(library: Library) -> dict[str, str]:
    """By suffix."""
    library = replace(library, ambient_pin=True)
    equations = _equations(library, {"running": "1"})
    for name, value in library.defaults.items():
        if name not in ("soc0", "ambient"):
            equations.declare(name, value)
    equations.add_decays()
    outputs = [f"{state.name}_{part}" for state in equations.states for part in ("rate", "decay")]
    values = _values(library, equations, C_FUNCTIONS) | {"outputs": outputs, "strides": _STRIDES}
    return {suffix: _text(f"cell.{suffix}", library, values) for suffix in ("c", "h")}


def fmu_files(library: Library) -> dict[str, str]:
    """By their paths in the archive."""
    name, sources = library.name, c_files(library)
    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, sources["c"]))
    values = {"name": name, "pack": library.pack, "defaults": library.defaults, "guid": guid}
    return {
        "modelDescription.xml": render("hosts/fmu.xml.j2", library.dialect, **values),
        f"sources/{name}_fmu.c": render("hosts/fmu.c.j2", library.dialect, **values),
        **{f"sources/{name}.{suffix}": text for suffix, text in sources.items()},
    }


def verilog_file(library: Library) -> str:
    if _RESERVED.fullmatch(library.name):
        raise InputError(f"'{library.name}' is a reserved word of Verilog-A. Give another --name.")
    return _text(
        "cell.va",
        library,
        _values(library, _equations(library, {"degc_in": "air_C"}), VERILOG_FUNCTIONS),
    )


def _equations(library: Library, renames: dict[str, str]) -> Equations:
    """One cell stands for all."""
    pack = library.pack
    wear = {"capacity_scale": pack.soh, "resistance_scale": pack.resistance_scale}
    renames |= {name: f"{name}*{scale!r}" for name, scale in wear.items() if scale != 1}
    numbers: dict[str, float] = {
        "series": pack.series,
        "parallel": pack.parallel,
        "connection_ohm": pack.connection_ohm,
        "cooling_scale": 1,
        "self_discharge_per_month": pack.cell.self_discharge_per_month,
    }
    equations = Equations([*library.defaults, *numbers], renames, library.felt)
    library = replace(library, is_driven=True, in_any_circuit=False)  # with none of SPICE's aids
    library.collect(equations)
    for name, value in numbers.items():
        equations.declare(name, value)
    return equations


def _values(library: Library, equations: Equations, functions: dict[str, str]) -> dict[str, Any]:
    return {
        "name": library.name,
        "library": library,
        "pack": library.pack,
        "equations": equations,
        "spelt": functools.partial(spelt, functions=functions),
        "names": names,
        "safe": _safe,
    }


def _safe(text: str) -> str:
    """For a comment that ends with its line. In C99, ??/ would carry it on to the next."""
    return re.sub(r"\?(?=\?)", "? ", comment(text)).replace("`", "'")


def _text(template: str, library: Library, values: dict[str, Any]) -> str:
    text = render(f"hosts/{template}.j2", library.dialect, **values)
    if template == "cell.va":  # in which `cell` is a reserved word
        text = re.sub(r"(?m)^(?!\s*//)(.*)$", lambda m: re.sub(r"\bcell\b", "cell_V", m[1]), text)
    return "\n".join(line for long in text.split("\n") for line in _wrapped(long))


def _wrapped(line: str) -> list[str]:
    if len(line) <= _WIDTH:
        return [line]
    indent = " " * (len(line) - len(line.lstrip()))
    indent += "//   " if line.lstrip().startswith("//") else "    "
    return textwrap.wrap(
        line, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
