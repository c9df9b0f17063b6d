"""The subcircuit of a cell or pack. The simulator and the export both use this one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import msgspec

from lfp_spice.battery.cell import (
    COLDEST_C,
    DRAIN_FADE_SOC,
    GAS_CONSTANT_J_PER_MOL_K,
    LAG_LINEAR_C_RATE,
)
from lfp_spice.battery.curve import Curve
from lfp_spice.battery.ladder import Inductance
from lfp_spice.battery.pack import Pack
from lfp_spice.battery.start import Start
from lfp_spice.spice.netlist.dialect import Dialect
from lfp_spice.spice.netlist.scope import Scope
from lfp_spice.spice.netlist.tables import constant
from lfp_spice.spice.netlist.templates import render
from lfp_spice.spice.netlist.text import number, wrapped
from lfp_spice.spice.netlist.wiring import Wiring, lumped, wire

_OPEN_C_RATE = 1e-8  # an export's leak; a thousandth of it is above a large pack's round-off
STEADY_S = 1e5  # in .ac, a current that changes more slowly than this moves no charge
_BASE_V = 0.01  # times RELTOL, the error that ngspice may make in a small state
_DRIVEN_PAIR_SCALE = 1e3  # beside a small capacitor, ngspice would not take long steps at rest


@dataclass(frozen=True)
class Library:
    pack: Pack
    name: str
    dialect: Dialect
    taps: bool = False
    state_pins: bool = False
    ambient_pin: bool = False
    is_driven: bool = False  # by our engine, which sets its tolerances and times the faults
    in_any_circuit: bool = True  # or else under our cycler alone, which clamps no current
    renamed: Mapping[str, str] = field(default_factory=dict)  # nodes that a .global would capture
    inductance: Inductance = field(default_factory=Inductance)
    start: Mapping[str, float] = field(default_factory=dict)  # defaults for soc0, ambient and h0

    @cached_property
    def is_pack(self) -> bool:
        return self.pack != Pack(self.pack.cell)

    @property
    def is_lumped(self) -> bool:
        """One cell stands for all."""
        return self.pack.size > 1 and self.pack.has_equal_cells and not self.taps

    @cached_property
    def wiring(self) -> Wiring:
        return (lumped if self.is_lumped else wire)(self.pack, self.top)

    @property
    def top(self) -> str:
        """The positive terminal, behind any inductance."""
        return "top" if self.inductance else "pos"

    @property
    def cell_pos(self) -> str:
        return "pos" if self.is_pack else self.top

    @property
    def pins(self) -> list[str]:
        taps = [f"tap{s}" for s in range(1, self.pack.series)] if self.taps else []
        states = ["soc_out", "degc_out"] * self.state_pins
        return ["pos", "neg", *taps, *states, *["degc_in"] * self.ambient_pin]

    @property
    def shared_pins(self) -> list[str]:
        """The nodes of each cell that the pack needs to reach."""
        is_coupled = self.pack.coupling_W_per_K and not self.is_lumped
        needs_heat = self.pack.cell.thermal and (is_coupled or self.state_pins or self.pack.faults)
        return ["soc"] * self.state_pins + ["rise"] * bool(needs_heat)

    @property
    def in_series(self) -> str:
        """How many cells the cell's subcircuit stands for, as an expression."""
        return "series" if self.is_lumped else "1"

    @property
    def in_parallel(self) -> str:
        return "parallel" if self.is_lumped else "1"

    @property
    def soc_weights(self) -> list[float]:
        return [1.0] if self.is_lumped else list(self.pack.soc_weights)

    @cached_property
    def drains(self) -> bool:
        return bool(self.pack.scales.self_discharge_per_month.any())

    @property
    def self_discharge_per_month(self) -> float | None:
        """For a lone cell's numbers. In a pack it is an argument of each cell."""
        return self.pack.cell.self_discharge_per_month if self.drains and not self.is_pack else None

    @property
    def leaks(self) -> bool:
        """Only a simulator at its default current tolerance needs that."""
        return not self.is_driven

    @property
    def serves_ac(self) -> bool:
        return not self.is_driven

    @property
    def steadies_newton(self) -> bool:
        return self.in_any_circuit and not self.dialect.checks_topology

    @property
    def base_V(self) -> float:
        return _BASE_V if self.is_driven and self.in_any_circuit else 0

    @property
    def pair_scale(self) -> float:
        return _DRIVEN_PAIR_SCALE if self.base_V else self.dialect.pair_scale

    def node(self, name: str) -> str:
        return self.renamed.get(name, name)

    def arguments(self, start: Start) -> str:
        """The parameters of an instance that begins at `start`."""
        hysteresis = f" h0={number(start.hysteresis)}" if self.pack.cell.hysteresis else ""
        speedup = f" speedup={number(start.speedup)}" if start.speedup != 1 else ""
        return f"soc0={number(start.soc)} ambient={number(start.cells_C)}{hysteresis}{speedup}"

    def cell_arguments(self, index: int) -> dict[str, str | float]:
        """Of one cell in a pack, as expressions of the pack's own."""
        scales = self.pack.scales
        arguments: dict[str, str | float] = {name: name for name in self.defaults}
        if self.is_lumped:
            arguments = {"series": self.pack.series, "parallel": self.pack.parallel} | arguments
        if not math.isnan(scales.soc_fixed[index]):
            arguments["soc0"] = number(scales.soc_fixed[index])
        elif scales.soc_offset[index]:
            arguments["soc0"] = f"min(max(soc0{scales.soc_offset[index]:+.14g}, 0), 1)"
        arguments["capacity_scale"] = f"capacity_scale*{number(scales.capacity[index])}"
        arguments["resistance_scale"] = f"resistance_scale*{number(scales.resistance[index])}"
        if self.pack.cell.thermal and scales.cooling[index] != 1:
            arguments["cooling_scale"] = number(max(scales.cooling[index], 1e-9))
        if scales.self_discharge_per_month[index] != self.pack.cell.self_discharge_per_month:
            arguments["self_discharge_per_month"] = number(scales.self_discharge_per_month[index])
        return arguments

    def text(self) -> str:
        about = {"pack": self.pack, "cell": self.pack.cell, "name": self.name, "pins": self.pins}
        inside = {"subcircuits": self.subcircuits(), "is_pack": self.is_pack}
        return wrapped(render("library.lib.j2", self.dialect, **about, **inside))

    def subcircuits(self) -> str:
        template = f"cells/{self.pack.cell.model}.j2"
        if not self.is_pack:
            return self.rendered(template, self.name, self.pins, self.defaults)
        pins = ["pos", "neg", "run", *self.shared_pins, *["degc_in"] * self.ambient_pin]
        cell = self.rendered(template, f"{self.name}_cell", pins, self._cell_defaults)
        pack = self.rendered("pack.lib.j2", self.name, self.pins, self.defaults)
        return f"{cell}\n\n{pack}"

    def rendered(
        self,
        template: str,
        name: str,
        pins: list[str],
        arguments: Mapping[str, float],
        sizes: Mapping[str, str] | None = None,
    ) -> str:
        scope = Scope(self.dialect, self.node, sizes or {}, self.felt)
        return self._render(template, "spice", scope, name=name, pins=pins, arguments=arguments)

    def collect(self, equations: object) -> None:
        """Put the cell's template into that scope, in place of writing a subcircuit."""
        template = f"cells/{self.pack.cell.model}.j2"
        self._render(template, "equations", equations, name="", pins=[], arguments={})

    @property
    def felt(self) -> str:
        """The signal of the temperature at which the cell's numbers are read."""
        thermal = self.pack.cell.thermal
        return "air" if thermal and not thermal.feedback else "degc"

    def _render(self, template: str, target: str, scope: object, **model: object) -> str:
        return render(
            template,
            self.dialect,
            target=f"targets/{target}.j2",
            library=self,
            scope=scope,
            cell=self.pack.cell,
            prefix=self.name,
            felt=self.felt,
            split=_split,
            fields=_fields,
            coldest_C=COLDEST_C,
            drain_fade_soc=DRAIN_FADE_SOC,
            gas_constant=GAS_CONSTANT_J_PER_MOL_K,
            linear_c_rate=LAG_LINEAR_C_RATE,
            open_c_rate=_OPEN_C_RATE,
            steady_s=STEADY_S,
            **model,
        ).strip()

    @property
    def defaults(self) -> dict[str, float]:
        defaults = {"soc0": 1.0, "ambient": 25.0, "capacity_scale": 1.0, "resistance_scale": 1.0}
        if self.pack.cell.hysteresis:
            defaults["h0"] = 0.0
        given = {name: value for name, value in self.start.items() if name in defaults}
        return defaults | given | {"speedup": 1.0}

    @property
    def _cell_defaults(self) -> dict[str, float]:
        defaults = self.defaults
        if self.is_lumped:
            defaults |= {"series": 1.0, "parallel": 1.0}
        if self.pack.cell.thermal:
            defaults["cooling_scale"] = 1.0
        if self.drains or self.pack.cell.self_discharge_per_month:
            defaults["self_discharge_per_month"] = self.pack.cell.self_discharge_per_month
        return defaults


def _split(given: Mapping[str, Any]) -> tuple[dict[str, float | str], dict[str, Curve]]:
    """The numbers and the tables."""
    numbers: dict[str, Any] = {}
    tables = {}
    for name, value in given.items():
        if isinstance(value, Curve) and constant(value) is None:
            tables[name] = value
        elif isinstance(value, Curve):
            numbers[name] = constant(value)
        elif value is not None:
            numbers[name] = value
    return numbers, tables


def _fields(record: msgspec.Struct, prefix: str = "") -> dict[str, float]:
    return {prefix + key: value for key, value in msgspec.structs.asdict(record).items()}
