"""`lfp_generic`: the typical cell as one subcircuit, whose size is set where it is used."""

from lfp_spice.battery import typical
from lfp_spice.battery.pack import Pack
from lfp_spice.spice.netlist.dialect import Dialect
from lfp_spice.spice.netlist.library import OPEN_C_RATE, Library
from lfp_spice.spice.netlist.templates import render
from lfp_spice.spice.netlist.text import wrapped

NAME = "lfp_generic"
ARGUMENTS = "capacity=100 series=4 soc0=0.8"
ABOUT = "A typical LiFePO4 battery of any size"


def generic_library(dialect: Dialect) -> str:
    cell = typical.typical_cell(1.0)
    unit = Library(Pack(cell), f"{NAME}_unit", dialect, state_pins=True, is_sizable=True)
    text = render(
        "generic.lib.j2",
        dialect,
        name=NAME,
        cell=cell,
        subcircuit=unit.subcircuits(),
        open_c_rate=OPEN_C_RATE,
        r0_ohm_Ah=typical.R0_OHM_AH,
        # Both for each Ah.
        mass_exponent=typical.MASS_EXPONENT - 1,
        area_exponent=typical.MASS_EXPONENT * typical.AREA_EXPONENT - 1,
    )
    return wrapped(text)
