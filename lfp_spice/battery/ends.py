"""What every cell does past empty and full. No data reaches there, so the shape is assumed."""

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.curve import Curve

# A factor on the OCV at empty or full, linear between these points and constant outside them.
# The voltage passes zero at -4 % SOC and reverses by a tenth. Past full it climbs about 0.25 V for
# each per cent, as steeply as a measured knee, until the electrolyte would give way near 5 V.
END_SOC = (-0.044, 0.0, 1.0, 1.07)
END_FACTOR = (-0.1, 1.0, 1.0, 1.5)


def with_ends(ocv_V: Curve) -> tuple[Array, Array] | None:
    """The SOC and volts of an OCV with its ends, if they fit in a single table over SOC."""
    if ocv_V.polynomial or ocv_V.temperature_C:
        return None
    own_soc, own_V = ocv_V.over_soc()
    soc = np.union1d(own_soc, END_SOC)
    soc = soc[np.diff(soc, append=np.inf) > 1e-10]  # a netlist could not tell closer ones apart
    return soc, np.interp(soc, own_soc, own_V[:, 0]) * np.interp(soc, END_SOC, END_FACTOR)
