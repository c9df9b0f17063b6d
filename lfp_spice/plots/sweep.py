"""Histograms of a Monte Carlo sweep."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfp_spice.plots.style import BLUE, RED, label, new_figure

if TYPE_CHECKING:
    from lfp_spice.studies.montecarlo.results import Sweep

_LABELS = {
    "delivered_Ah": "Delivered charge (Ah)",
    "delivered_Wh": "Delivered energy (Wh)",
    "duration_s": "Duration (s)",
    "min_cell_voltage_V": "Lowest cell voltage (V)",
    "peak_cell_current_A": "Peak cell current (A)",
    "peak_temperature_C": "Peak temperature (\xb0C)",
}


def sweep_figure(sweep: "Sweep") -> Figure:
    pack, count = sweep.pack, len(sweep.column("duration_s"))
    title = f"{pack.cell.name}, {pack.label}: {count} samples. Lines mark 5, 50 and 95 %"
    figure = new_figure(title, 12, 6.5)
    for axes, (name, words) in zip(figure.subplots(2, 3).flat, _LABELS.items(), strict=True):
        values = sweep.column(name).round(5)  # a limit that ends every sample is one bar
        if count:
            bins = min(max(int(np.sqrt(count) * 1.5), 5), 60) | 1  # odd, to centre a lone bar
            axes.hist(values, bins=bins, color=BLUE)
            for percentile in np.percentile(values, [5, 50, 95]):
                axes.axvline(percentile, color=RED, linewidth=1, linestyle="--")
        label(axes, "Samples", words)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
