from lfp_spice.cell.file import load_cell, save_cell
from lfp_spice.errors import InputError, ModelWarning, SimulationError
from lfp_spice.pack.file import load_pack
from lfp_spice.pack.model import Pack
from lfp_spice.simulation.simulate import simulate
