"""A cell's parameters over SOC, as the reference solver reads them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lfp_spice.battery.cell import Cell, LynchCell
from lfp_spice.engines.reference.instant import CURRENT_A, HYSTERESIS
from lfp_spice.engines.reference.model import Model
from lfp_spice.engines.reference.parts import Pair
from lfp_spice.plots.style import GREY, label, line, new_figure

_TEMPERATURE_C = 25.0


def cell_figure(cell: Cell) -> Figure:
    model = Model(cell)
    pairs = [part for part in model.parts if isinstance(part, Pair)]
    soc = np.linspace(0, 1, 1001)
    is_lynch = isinstance(cell, LynchCell)
    figure = new_figure(
        f"{cell.name} at {_TEMPERATURE_C:g} \xb0C", 13 if is_lynch else 12, 7 if is_lynch else 4.2
    )
    axes: Any = figure.subplots(2, 2).ravel() if is_lynch else figure.subplots(1, 3)
    ocv_V = model.at(soc, _TEMPERATURE_C)[model.rested_V]

    def draw(
        panel: int, values: Any, color: str, name: str | None = None, style: str = "-"
    ) -> None:
        line(axes[panel], 100 * soc, values + 0 * soc, color, label=name, linestyle=style)

    draw(0, ocv_V, "C0")
    if cell.hysteresis:
        for h, name, style in ((1, "after charge", "--"), (-1, "after discharge", ":")):
            draw(
                0, model.at(soc, _TEMPERATURE_C, {HYSTERESIS: h})[model.rested_V], GREY, name, style
            )
    for sign, style in ((1, "-"), (-1, "--")):
        current_A = sign * cell.rated_Ah
        at = model.at(soc, _TEMPERATURE_C, {CURRENT_A: current_A, HYSTERESIS: -sign})
        name = "Rs" if is_lynch else "R0"
        draw(1, 1e3 * at[model.resistor.ohm], "C0", name if sign > 0 else None, style)
        for k, pair in enumerate(pairs, 1):
            at[pair.own_V] = current_A * at[pair.ohm]
            r_ohm = -at[pair.drop_V] / current_A  # what any saturation leaves of it
            names = [f"{part}{'p' if is_lynch else k}" if sign > 0 else None for part in "RC"]
            draw(1, 1e3 * r_ohm, f"C{k}", names[0], style)
            draw(2, at[pair.farads] / 1e3, f"C{k}", names[1], style)
    labels = ["Open-circuit voltage (V)", "Resistance (m\u03a9)", "Capacitance (kF)"]
    if is_lynch:  # equation 14
        draw(3, 3.6 * cell.usable_Ah / np.gradient(ocv_V, soc), "C2")
        labels.append("Equivalent capacitance (kF)")
    for panel in axes[1:3]:
        low, high = panel.dataLim.intervaly
        panel.set_yscale("log" if high > 20 * low > 0 else "linear")
    for panel, name in zip(axes, labels, strict=True):
        label(panel, name, "SOC (%)")
    figure.supxlabel("R and C at 1C: discharge solid, charge dashed", fontsize=9)
    return figure
