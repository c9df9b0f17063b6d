"""The subcircuit of a cell or pack. The simulator and the export both use this one."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from lfp_spice.battery.cell import (
    COLDEST_C,
    DRAIN_FADE_SOC,
    GAS_CONSTANT_J_PER_MOL_K,
    HYSTERESIS_TAPER,
    LAG_LINEAR_C_RATE,
    MONTH_S,
)
from lfp_spice.battery.pack import Pack
from lfp_spice.battery.start import Start
from lfp_spice.spice.netlist.dialect import Dialect
from lfp_spice.spice.netlist.templates import render
from lfp_spice.spice.netlist.text import number, wrapped
from lfp_spice.spice.netlist.wiring import Wiring, wire

OPEN_C_RATE = 1e-8  # an export's leak; a thousandth of it is above a large pack's round-off
_BASE_V = 0.01  # times RELTOL, the error that ngspice may make in a small state


@dataclass(frozen=True)
class Library:
    pack: Pack
    name: str
    dialect: Dialect
    taps: bool = False
    state_pins: bool = False
    leaks: bool = True  # only a simulator at its default current tolerance needs that
    in_any_circuit: bool = True  # or else under our cycler alone, which clamps no current
    is_sizable: bool = False  # R0, the mass and the cooling have parameters of their own
    ambient_pin: bool = False
    is_driven: bool = False  # by our engine, which times the faults and the steps itself

    @cached_property
    def is_pack(self) -> bool:
        return self.pack != Pack(self.pack.cell)

    @cached_property
    def wiring(self) -> Wiring:
        return wire(self.pack)

    @property
    def pins(self) -> list[str]:
        taps = [f"tap{s}" for s in range(1, self.pack.series)] if self.taps else []
        states = ["soc_out", "degc_out"] * self.state_pins
        return ["pos", "neg", *taps, *states, *["degc_in"] * self.ambient_pin]

    @property
    def shared_pins(self) -> list[str]:
        """The nodes of each cell that the pack needs to reach."""
        is_warmed = self.state_pins or self.pack.faults
        needs_heat = self.pack.coupling_W_per_K or (is_warmed and self.pack.cell.thermal)
        return ["soc"] * self.state_pins + ["rise"] * bool(needs_heat)

    def arguments(self, start: Start) -> str:
        """The parameters of an instance that begins at `start`."""
        hysteresis = f" h0={number(start.hysteresis)}" if self.pack.cell.hysteresis else ""
        return f"soc0={number(start.soc)} ambient={number(start.cells_C)}{hysteresis}"

    def text(self) -> str:
        about = {"pack": self.pack, "cell": self.pack.cell, "name": self.name, "pins": self.pins}
        inside = {"subcircuits": self.subcircuits(), "is_pack": self.is_pack}
        return wrapped(render("library.lib.j2", self.dialect, **about, **inside))

    def subcircuits(self) -> str:
        cell, is_pack = self.pack.cell, self.is_pack
        common: dict[str, object] = {
            "pack": self.pack,
            "cell": cell,
            "state_pins": self.state_pins,
            "ambient_pin": self.ambient_pin,
            "parameters": "soc0=1 ambient=25 capacity_scale=1 resistance_scale=1"
            + (" h0=0" if cell.hysteresis else "")
            + (" r0_scale=1 mass_scale=1 cooling_scale=1" if self.is_sizable else ""),
        }
        cell_name = f"{self.name}_cell" if is_pack else self.name
        inner_pins = ["pos", "neg", "run", *self.shared_pins, *["degc_in"] * self.ambient_pin]
        subcircuits = render(
            f"{cell.model}.lib.j2",
            self.dialect,
            name=cell_name,
            pins=inner_pins if is_pack else self.pins,
            drain=self._drain(),
            is_inner=is_pack,
            is_sizable=self.is_sizable,
            celsius=self._celsius(bool(cell.thermal)),
            felt_celsius=self._celsius(bool(cell.thermal and cell.thermal.feedback)),
            gas_constant=GAS_CONSTANT_J_PER_MOL_K,
            taper=HYSTERESIS_TAPER,
            linear_c_rate=LAG_LINEAR_C_RATE,
            leaks=self.leaks,
            base_V=_BASE_V if self.is_driven and self.in_any_circuit else 0,
            # With a small capacitor, ngspice would not step beyond a second even at rest.
            pair_F="1e3" if self.is_driven and self.in_any_circuit else "1e-3",
            open_c_rate=OPEN_C_RATE,
            in_any_circuit=self.in_any_circuit,
            **common,
        )
        if is_pack:
            subcircuits += "\n" + render(
                "pack.lib.j2",
                self.dialect,
                name=self.name,
                pins=self.pins,
                wiring=self.wiring,
                is_driven=self.is_driven,
                shared_pins=self.shared_pins,
                cell_name=cell_name,
                cell_parameters=self._cell_arguments,
                **common,
            )
        if not self.dialect.checks_topology:
            subcircuits = re.sub(r"(?m)^Rdc_.*\n", "", subcircuits)
        return subcircuits.strip()

    def _celsius(self, with_rise: bool) -> str:
        is_pin = self.ambient_pin and not with_rise
        ambient = "V(degc_in)" if is_pin else self.dialect.param.format("ambient")
        return f"max({ambient}{' + V(rise)' * with_rise}, {number(COLDEST_C)})"

    def _drain(self) -> str:
        """The rate at which SOC is lost, if any is."""
        if not (per_month := self.pack.scales.self_discharge_per_month).any():
            return ""
        share = (
            self.dialect.param.format("self_discharge") if self.is_pack else number(per_month[0])
        )
        return f"{share}/{number(MONTH_S)}*min(max(V(soc)/{DRAIN_FADE_SOC}, 0), 1)"

    def _cell_arguments(self, index: int) -> str:
        capacity, resistance, cooling, offset, fixed, drain = (
            float(values[index]) for values in self.pack.scales
        )
        # No spaces, so that a line never breaks inside an argument: neospice misreads that.
        soc = f"{{min(max(soc0{offset:+.14g},0),1)}}" if offset else "{soc0}"
        arguments = [f"soc0={soc if math.isnan(fixed) else number(fixed)}", "ambient={ambient}"]
        for key, scale in (("capacity_scale", capacity), ("resistance_scale", resistance)):
            arguments.append(f"{key}={{{key}{'' if scale == 1 else '*' + number(scale)}}}")
        if self.pack.cell.hysteresis:
            arguments.append("h0={h0}")
        if self.pack.cell.thermal and cooling != 1:
            arguments.append(f"cooling_scale={number(max(cooling, 1e-9))}")
        if drain:
            arguments.append(f"self_discharge={number(drain)}")
        return " ".join(arguments)
