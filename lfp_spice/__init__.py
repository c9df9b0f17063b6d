from lfp_spice.cell.file import load_cell, save_cell
from lfp_spice.errors import InputError, ModelWarning, SimulationError
from lfp_spice.pack.file import load_pack
from lfp_spice.pack.model import Pack
from lfp_spice.simulation.simulate import simulate
from lfp_spice.exporting import export
from lfp_spice.fitting.fit import fit
from lfp_spice.measurement.reader import Measurement, read_measurement
from lfp_spice.measurement.validation import validate
from lfp_spice.verification.check import cross_check
