"""A least-squares solution as the fields of a `TheveninCell`."""

from typing import Any

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.cell.curve import Curve
from lfp_spice.cell.model import Arrhenius, Hysteresis, RCPair, TemperatureFactor
from lfp_spice.fitting.structure import REFERENCE_C, Nonlinear, Structure


def rounded(values: Any, digits: int = 5) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)


def cell_fields(s: Structure, theta: Nonlinear, unknowns: Array) -> dict[str, Any]:
    def table(k: int) -> Curve:
        axis = s.current_axes[k]
        grid, soc = unknowns[s.tables[k]].reshape(len(s.ohm_soc), -1), tuple(s.ohm_soc.tolist())
        if len(axis) == 1:
            return Curve(soc=soc, values=rounded(grid[:, 0]))
        if k == 0:  # the drop must keep rising where the directions blend
            grid = np.maximum(grid, grid.max(axis=1, keepdims=True) * 0.6)
        if axis[-1] < 0:  # charge only: read with |I|, like any table without a sign
            axis, grid = -axis[::-1], grid[:, ::-1]
        return Curve(soc=soc, current_A=tuple(axis.tolist()), values=tuple(map(rounded, grid)))

    fields: dict[str, Any] = {
        "ocv_V": Curve(soc=tuple(s.ocv_soc.tolist()), values=rounded(unknowns[s.ocv].cumsum(), 7)),
        "r0_ohm": table(0),
        "rc": tuple(
            RCPair(r_ohm=table(k + 1), tau_s=Curve(values=rounded(theta.tau_s)[k]))
            for k in theta.tau_s.argsort()
        ),
    }
    if s.has_hysteresis:
        volts = tuple(unknowns[s.magnitude].round(6).tolist())
        magnitude = Curve(soc=tuple(s.ohm_soc.tolist()), values=volts)
        fields["hysteresis"] = Hysteresis(
            magnitude_V=magnitude, rate=round(theta.hysteresis_rate, 2)
        )
    if s.has_temperatures:
        r0, rc = (
            Arrhenius(
                activation_J_per_mol=round(law.activation_J_per_mol, 0), floor=round(law.floor, 4)
            )
            for law in (theta.r0, theta.rc)
        )
        fields["temperature_factor"] = TemperatureFactor(reference_C=REFERENCE_C, r0=r0, rc=rc)
    return fields
