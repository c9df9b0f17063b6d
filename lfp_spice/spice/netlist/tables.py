"""A cell's curve as a table in SPICE, in which each of its numbers stands once.

Some simulators carry a table's last piece on, so a table either reads the SOC held within 0 to 1
or ends in level pieces. Those cost a third of what min() and max() on its argument would.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lfp_spice.battery.curve import Curve
from lfp_spice.spice.netlist.text import exact

Spell = Callable[[str], str]
_FAR = "1e9"  # beyond any axis


class Table(NamedTuple):
    name: str
    about: str
    text: Callable[[], str]  # to be called once its `ends` are declared
    ends: dict[str, float]  # its first and last values, as parameters, since it needs them twice


class _Axis(NamedTuple):
    unit: str
    words: str
    argument: str
    points: tuple[float, ...]


def constant(curve: Curve) -> float | None:
    """Its value, if it has only one."""
    return None if curve.polynomial or curve.grid.size > 1 else float(curve.grid.item())


def tables(name: str, curve: Curve, felt: str, spell: Spell, table: str) -> list[Table]:
    """The curve, after any tables that it reads.

    `felt` names the temperature, and `table` is the dialect's function.
    """
    if curve.polynomial:
        about = f"{name}: a polynomial in the SOC, highest power first"
        return [Table(name, about, lambda: horner(curve.polynomial, spell("u")), {})]
    every_axis = (
        _Axis("soc", "SOC", "soc", curve.soc),
        _Axis("A", "amps", "amps" if curve.signed else "abs(amps)", curve.current_A),
        _Axis("C", "degC", felt, curve.temperature_C),
    )
    axes = [axis for axis in every_axis if len(axis.points) > 1]
    if len(axes) == 1:
        return [_pairs(name, axes[0], curve.grid.ravel().tolist(), spell, table)]
    return _grid(name, axes, curve, spell, table)


def _line(axis: _Axis, values: list[str], spell: Spell, table: str) -> str:
    if _is_whole(axis):
        return _call(table, spell("u"), map(exact, axis.points), values)
    points = [f"-{_FAR}", *map(exact, axis.points), _FAR]
    return _call(table, spell(axis.argument), points, [values[0], *values, values[-1]])


def _is_whole(axis: _Axis) -> bool:
    return axis.unit == "soc" and (axis.points[0], axis.points[-1]) == (0, 1)


def _pairs(name: str, axis: _Axis, values: list[float], spell: Spell, table: str) -> Table:
    about = f"{name}: pairs of {axis.words} and value"
    ends = {} if _is_whole(axis) else {f"first_{name}": values[0], f"last_{name}": values[-1]}

    def text() -> str:
        written = list(map(exact, values))
        if ends:
            written[0], written[-1] = map(spell, ends)
        return _line(axis, written, spell, table)

    return Table(name, about, text, ends)


def _grid(name: str, axes: list[_Axis], curve: Curve, spell: Spell, table: str) -> list[Table]:
    """No simulator has a portable table of two arguments: weight each column by a tent."""
    steps = []
    for axis in axes:
        place = f"{name}_{axis.unit}"
        about = f"{place}: the axis of {name}, as pairs of {axis.words} and place"
        places = list(map(str, range(len(axis.points))))
        steps.append(Table(place, about, partial(_line, axis, places, spell, table), {}))
    has_rows = axes[0].unit == "soc"
    across = list(zip(steps, axes, strict=True))[has_rows:]

    def text() -> str:
        tents = [_tents(step.name, len(axis.points), spell) for step, axis in across]
        terms = []
        for weights, column in zip(
            itertools.product(*tents), np.transpose(curve.grid), strict=True
        ):
            values = exact(column[0])
            if has_rows:
                places = map(str, range(len(column)))
                values = _call(table, spell(steps[0].name), places, map(exact, column.tolist()))
            terms.append("*".join([*weights, values if has_rows else f"({values})"]))
        return "(\n+ " + "\n+ + ".join(terms) + ")"

    each = " and ".join(axis.words for _, axis in across)
    about = f"{name}: a term for each place in {each}"
    about += ", with pairs of place in SOC and value" * has_rows
    return [*steps, Table(name, about, text, {})]


def _tents(place: str, count: int, spell: Spell) -> list[str]:
    """The outer two stay level, since a place may overshoot as Newton's method iterates."""
    tents = []
    for k in range(count):
        heights = [k == 0, k == 0, True, k == count - 1, k == count - 1]
        points = [f"{k + away},{height:d}" for away, height in enumerate(heights, -2)]
        tents.append(spell(f"line({place}, {', '.join(points)})"))
    return tents


def _call(table: str, argument: str, points: Iterable[str], values: Iterable[str]) -> str:
    pairs = [f"{x},{y}" for x, y in zip(points, values, strict=True)]
    return f"{table}({argument}, {', '.join(pairs)})"


def horner(coefficients: Sequence[float], argument: str) -> str:
    """Products only: the simulators disagree on powers."""
    text, *others = [f"({exact(each)})" if each < 0 else exact(each) for each in coefficients]
    for coefficient in others:
        text = f"({text}*{argument} + {coefficient})"
    return text
