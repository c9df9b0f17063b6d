"""The Jinja environment in which the circuits are rendered."""

import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfp_spice.spice.netlist.dialect import Dialect
from lfp_spice.spice.netlist.text import ODD, comment, number, term

if TYPE_CHECKING:
    import jinja2


@functools.cache
def _environment() -> "jinja2.Environment":
    import jinja2

    package = Path(__file__).parents[2]
    in_wheel, in_checkout = package / "templates", package.parent / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(in_wheel if in_wheel.is_dir() else in_checkout),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # folding constants costs more than the few renderings save
    )
    environment.filters |= {"number": number, "term": term, "comment": comment}
    environment.filters["pairs"] = lambda wave: " ".join(
        f"{number(t)} {number(y)}" for t, y in wave
    )
    return environment


def render(template: str, dialect: Dialect, **values: Any) -> str:
    spellings = {
        key: getattr(dialect, key).format for key in ("voltage", "current", "param", "choose")
    }
    return (
        _environment()
        .get_template(template)
        .render(dialect=dialect, curve=dialect.curve, log=math.log, odd=ODD, **spellings, **values)
    )
