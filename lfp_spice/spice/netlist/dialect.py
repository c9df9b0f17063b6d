"""How each simulator spells the few things that differ."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

# Functions of a cell's template that a simulator lacks, as it would write them.
_WRITTEN_OUT = {
    "scaled_exp": "{0}*exp({1})",
    # A signal that is positive in any solution. Newton's method starts with every node at zero.
    "positive": "{0} if {0} > 0 else 1",
}
_FOR_PSPICE = _WRITTEN_OUT | {
    "scaled_exp": "exp(log({0}) + {1})",  # ngspice's PSpice mode makes exp() linear above 14
    "asinh": "-log(sqrt(1 + {0}*{0}) - {0}) if {0} < 0 else log(sqrt(1 + {0}*{0}) + {0})",
}
# In ngspice a user's .func replaces the built-in function, but not one of the subcircuit's own.
# No operator can stand in for pwl, asinh and floor.
_SHIELDS = {
    "min": "min(a,b) {(a<b ? a : b)}",
    "max": "max(a,b) {(a>b ? a : b)}",
    "abs": "abs(a) {((a<0) ? -a : a)}",
    "pwr": "pwr(a,b) {a**b}",
    "exp": "exp(a) {2.718281828459045**a}",
}
FUNCTIONS = {*_SHIELDS, "pwl", "asinh", "floor"}  # all that a deck of ours calls in ngspice


@dataclass(frozen=True)
class Dialect:
    title: str
    voltage: str = "B{} {} {} V={}"
    current: str = "B{} {} {} I={}"
    param: str = "{{{}}}"
    table: str = "table"
    choose: str = "if({}, {}, {})"
    written_out: Mapping[str, str] = field(default_factory=lambda: _WRITTEN_OUT, hash=False)
    shields: Mapping[str, str] = field(default_factory=dict, hash=False)
    checks_topology: bool = True  # refuses loose nodes and loops of voltage sources
    pair_scale: float = 1.0  # on the currents and capacitance of a state that settles
    ideal_inductor: str = ""  # ends the card of one
    bench_options: str = ".options reltol=1e-6 abstol=1e-8"
    save: str = ".save"
    saved_node: str = "V(%s)"
    symbol: str = ""  # the suffix of its symbol's file
    least_step: float = 0.0  # the shortest time step of a bench, over its length


_NGSPICE = Dialect(
    "ngspice", table="pwl", choose="({} ? {} : {})", shields=_SHIELDS, checks_topology=False
)
DIALECTS = {
    "ngspice": _NGSPICE,
    "kicad": replace(_NGSPICE, symbol="kicad_sym"),
    "ltspice": Dialect(
        "LTspice",
        symbol="asy",
        ideal_inductor=" Rser=0",  # its default of 1 mOhm is more than a large cell has
        bench_options=".options reltol=1e-6 abstol=1e-8 plotwinsize=0 numdgt=15",
    ),
    "pspice": Dialect(
        "PSpice",
        voltage="E{} {} {} VALUE={{{}}}",
        current="G{} {} {} VALUE={{{}}}",
        param="{}",
        table="TABLE",
        choose="IF({}, {}, {})",
        written_out=_FOR_PSPICE,
        # It holds an initial condition through 2 mOhm. With less, the time steps miss a fast pair.
        pair_scale=1e-2,
        bench_options=".OPTIONS RELTOL=1e-6 ABSTOL=1e-8 NUMDGT=8",
        save=".PROBE/CSDF",
        saved_node="V([%s])",
        least_step=1e-9,
    ),
}
