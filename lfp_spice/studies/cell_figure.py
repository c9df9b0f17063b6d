"""A cell's parameters over SOC, as the reference solver reads them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lfp_spice.battery.cell import Cell, LynchCell
from lfp_spice.engines.reference.elements import elements_of
from lfp_spice.engines.reference.tables import lookup
from lfp_spice.plots.style import GREY, label, line, new_figure

_TEMPERATURE_C = 25.0


def cell_figure(cell: Cell) -> Figure:
    elements, soc, is_lynch = (
        elements_of(cell),
        np.linspace(0, 1, 1001),
        isinstance(cell, LynchCell),
    )
    figure = new_figure(
        f"{cell.name} at {_TEMPERATURE_C:g} \xb0C", 13 if is_lynch else 12, 7 if is_lynch else 4.2
    )
    axes: Any = figure.subplots(2, 2).ravel() if is_lynch else figure.subplots(1, 3)
    ocv_V = elements.ocv_V(soc, _TEMPERATURE_C) + 0 * soc

    def draw(
        panel: int, values: Any, color: str, name: str | None = None, style: str = "-"
    ) -> None:
        line(axes[panel], 100 * soc, values + 0 * soc, color, label=name, linestyle=style)

    draw(0, ocv_V, "C0")
    if cell.hysteresis:
        magnitude_V = lookup(cell.hysteresis.magnitude_V)(soc, 0.0, _TEMPERATURE_C)
        draw(0, ocv_V + magnitude_V, GREY, "after charge", "--")
        draw(0, ocv_V - magnitude_V, GREY, "after discharge", ":")
    for sign, style in ((1, "-"), (-1, "--")):
        current_A = np.full(len(soc), sign * cell.rated_Ah)
        h = -sign if cell.hysteresis else 0
        series_ohm = elements.series_ohm(soc, _TEMPERATURE_C)(current_A)
        draw(1, 1e3 * series_ohm, "C0", ("Rs" if is_lynch else "R0") if sign > 0 else None, style)
        for k, (r_ohm, c_F) in enumerate(elements.pairs(soc, _TEMPERATURE_C, current_A, h), 1):
            if knee_V := elements.saturations_V.get(k - 1):  # what is left of it at this current
                r_ohm = knee_V * np.arcsinh(r_ohm * current_A / knee_V) / current_A
            names = [f"{part}{'p' if is_lynch else k}" if sign > 0 else None for part in "RC"]
            draw(1, 1e3 * r_ohm, f"C{k}", names[0], style)
            draw(2, c_F / 1e3, f"C{k}", names[1], style)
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
