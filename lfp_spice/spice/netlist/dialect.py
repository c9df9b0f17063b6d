"""How each simulator spells the few things that differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lfp_spice.arrays import Array
from lfp_spice.battery.curve import Curve
from lfp_spice.battery.ends import END_FACTOR, END_SOC, with_ends
from lfp_spice.errors import InputError, suggest
from lfp_spice.spice.netlist.text import number, term


@dataclass(frozen=True)
class Dialect:
    title: str
    voltage: str = "B{} {} {} V={}"
    current: str = "B{} {} {} I={}"
    param: str = "{{{}}}"
    table: str = "table"
    choose: str = "if({}, {}, {})"
    checks_topology: bool = True  # refuses loose nodes and loops of voltage sources
    bench_options: str = ".options reltol=1e-6 abstol=1e-8"
    save: str = ".save"
    saved_node: str = "V(%s)"
    symbol: str = ""  # the suffix of its symbol's file
    least_step: float = 0.0  # the shortest time step of a bench, over its length

    def curve(
        self, curve: Curve, amps: str = "I(Vi)", soc: str = "V(soc)", clamped: str = "V(u)"
    ) -> str:
        """An expression for the curve, safe to use as a factor."""
        if curve.polynomial:
            return _horner(curve.polynomial, clamped)
        arguments = soc, amps if curve.signed else f"abs({amps})", "V(degc)"
        axes = [(x, axis) for x, axis in zip(arguments, curve.axes, strict=True) if len(axis) > 1]
        return self._table(axes, curve.grid.reshape([len(axis) for _, axis in axes]))

    def _table(self, axes: list[tuple[str, tuple[float, ...]]], values: Array) -> str:
        if len(axes) < 2:
            return self._lookup(*axes[0], values.tolist()) if axes else number(values.item())
        # No simulator has a portable 2-D table: weight each column by a tent over the last axis.
        (argument, axis), columns = axes[-1], []
        for j in range(len(axis)):
            near = axis[max(j - 1, 0) : j + 2]
            tent = self._lookup(argument, near, [float(at == axis[j]) for at in near])
            columns.append(f"{tent}*{self._table(axes[:-1], values[..., j])}")
        return f"({' + '.join(columns)})"

    def ocv(self, curve: Curve, soc: str = "V(soc)", clamped: str = "V(u)") -> str:
        """An OCV with its ends. A table takes them as more points, which costs nothing."""
        if table := with_ends(curve):
            return self._lookup(soc, *(points.tolist() for points in table))
        return f"{self.curve(curve, soc=soc, clamped=clamped)}*{self.ends(soc)}"

    def ends(self, soc: str = "V(soc)") -> str:
        """The factor on the OCV that is 1 from empty to full."""
        return self._lookup(soc, END_SOC, END_FACTOR)

    def _lookup(self, argument: str, axis: Sequence[float], values: Sequence[float]) -> str:
        if len(set(values)) == 1:
            return number(values[0])
        # A flat piece at each end holds the edge value in simulators that extrapolate.
        points = [
            (axis[0] - 1, values[0]),
            *zip(axis, values, strict=True),
            (axis[-1] + 1, values[-1]),
        ]
        pairs = ", ".join(f"{number(x)},{number(y)}" for x, y in points)
        return f"{self.table}({argument}, {pairs})"


def _horner(coefficients: tuple[float, ...], argument: str) -> str:
    """Products only: the simulators disagree on powers."""
    text = f"({number(coefficients[0])})"
    for coefficient in coefficients[1:]:
        text = f"({text}*{argument} {term(coefficient)})"
    return text


_NGSPICE = Dialect("ngspice", table="pwl", choose="({} ? {} : {})", checks_topology=False)
DIALECTS = {
    "ngspice": _NGSPICE,
    "kicad": replace(_NGSPICE, symbol="kicad_sym"),
    "ltspice": Dialect(
        "LTspice",
        symbol="asy",
        bench_options=".options reltol=1e-6 abstol=1e-8 plotwinsize=0 numdgt=15",
    ),
    "pspice": Dialect(
        "PSpice",
        voltage="E{} {} {} VALUE={{{}}}",
        current="G{} {} {} VALUE={{{}}}",
        param="{}",
        table="TABLE",
        choose="IF({}, {}, {})",
        bench_options=".OPTIONS RELTOL=1e-6 ABSTOL=1e-8 NUMDGT=8",
        save=".PROBE/CSDF",
        saved_node="V([%s])",
        least_step=1e-9,
    ),
}


def dialect_named(name: str) -> Dialect:
    if name.lower() not in DIALECTS:
        raise InputError(f"Unknown dialect '{name}'. {suggest(name, DIALECTS)}")
    return DIALECTS[name.lower()]
