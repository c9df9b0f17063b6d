"""Discharge curves as a datasheet draws them."""

from collections.abc import Mapping

from matplotlib import colormaps
from matplotlib.figure import Figure

from lfp_spice.arrays import Array, running_integral
from lfp_spice.plots.style import label, line, new_figure

Curves = Mapping[str, Mapping[str, Array]]  # each curve's table, by its name


def discharges_figure(title: str, panels: Mapping[str, Curves]) -> Figure:
    figure = new_figure(title, 5.5 * len(panels), 4.8)
    for axes, (heading, curves) in zip(
        figure.subplots(1, len(panels), sharex=True, sharey=True), panels.items(), strict=True
    ):
        for k, (name, table) in enumerate(curves.items()):
            drawn_Ah = running_integral(table["time_s"], table["current_A"]) / 3600
            color = colormaps["plasma"](0.85 * k / (len(curves) - 1))
            line(axes, drawn_Ah, table["voltage_V"], color, label=name)
        label(axes, "Voltage (V)", "Discharged (Ah)")
        axes.legend(title=heading, loc="upper right", ncols=len(curves), frameon=False, fontsize=8)
    return figure
