"""A run over time and, where a pack's cells differ, those as envelopes and by position."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfp_spice.arrays import Array, differ
from lfp_spice.plots.style import BLUE, GREEN, GREY, ORANGE, RED, label, line, new_figure, time_axis

Arrays = Mapping[str, Array]

_MAX_STEP_MARKS = 40
_MAX_BAND_POINTS = 4000
_MAX_BARS = 200
_TRACES = {  # the label, scale and colour
    "voltage_V": ("Voltage (V)", 1, BLUE),
    "current_A": ("Current (A)\n+ is discharge", 1, ORANGE),
    "soc": ("SOC (%)", 100, GREEN),
    "temperature_C": ("Temperature (\xb0C)", 1, RED),
}
_BY_POSITION = {  # the label, scale, colour and colour map
    "end_soc": ("Final SOC (%)", 100, GREEN, "viridis"),
    "peak_current_A": ("Peak current (A)", 1, ORANGE, "plasma"),
    "peak_temperature_C": ("Peak temperature (\xb0C)", 1, RED, "inferno"),
}


def run_figure(title: str, table: Arrays, probes: Arrays, cells: Arrays, places: Arrays) -> Figure:
    """`cells` have the shape (rows, series, parallel), and `places` (series, parallel)."""
    cells = {name: cells[name] for name in _TRACES if name in cells and differ(cells[name], (1, 2))}
    is_pack = places["end_soc"].size > 1
    places = {name: places[name] for name in _BY_POSITION if differ(places[name])}
    names = [name for name in _TRACES if name != "temperature_C" or differ(table[name])]
    kinds = {unit: [n for n in probes if n[0].lower() == kind] for kind, unit in ("vV", "iA")}
    kinds = {unit: found for unit, found in kinds.items() if found}
    widths_in = [6.0] + [5.5] * bool(cells) + [4.0] * bool(places)
    figure = new_figure(title, max(sum(widths_in), 9), 1.2 + 1.7 * (len(names) + len(kinds)))
    panels = iter(figure.subfigures(1, len(widths_in), False, width_ratios=widths_in).flat)
    time, time_label = time_axis(table["time_s"])

    axes: Any = (panel := next(panels)).subplots(len(names) + len(kinds), sharex=True)
    if len(widths_in) > 1:
        panel.suptitle("Pack", fontsize=10)
    for plot, name in zip(axes, names, strict=False):
        words, scale, color = _TRACES[name]
        line(plot, time, scale * table[name], color, label="terminal" if plot is axes[0] else None)
        if plot is axes[0]:
            line(plot, time, table["ocv_V"], GREY, label="open circuit", linestyle="--")
        label(plot, words.replace("Temperature", "Hottest cell") if is_pack else words)
    for plot, (unit, found) in zip(axes[len(names) :], kinds.items(), strict=True):
        for k, name in enumerate(found):
            line(plot, time, probes[name], f"C{k}", label=name.replace("$", r"\$"), linewidth=0.8)
        label(plot, f"Probe ({unit})")
    axes[-1].set_xlabel(time_label)
    if len(changes := np.flatnonzero(np.diff(table["step"]))) < _MAX_STEP_MARKS:
        for plot in axes:
            for row in changes:
                plot.axvline(time[row], color=GREY, linewidth=0.6, linestyle=":")
    if cells:
        _envelopes(next(panels), cells, time, time_label)
    if places:
        _by_position(next(panels), places)
    return figure


def _envelopes(panel: Any, cells: Arrays, time: Array, time_label: str) -> None:
    panel.suptitle("Cells", fontsize=10)
    axes = panel.subplots(len(cells), sharex=True, squeeze=False)[:, 0]
    starts = np.arange(0, len(time), 1 + len(time) // _MAX_BAND_POINTS)
    for plot, (name, traces) in zip(axes, cells.items(), strict=True):
        words, scale, color = _TRACES[name]
        low = scale * np.minimum.reduceat(traces.min(axis=(1, 2)), starts)
        high = scale * np.maximum.reduceat(traces.max(axis=(1, 2)), starts)
        names = ("lowest to highest", "mean") if plot is axes[0] else (None, None)
        plot.fill_between(time[starts], low, high, color=color, alpha=0.3, label=names[0])
        line(plot, time, scale * traces.mean(axis=(1, 2)), color, label=names[1], linewidth=0.9)
        label(plot, words.partition("\n")[0])
    axes[-1].set_xlabel(time_label)


def _by_position(panel: Any, places: Arrays) -> None:
    """A map, or bars for a single row of cells."""
    panel.suptitle("By position", fontsize=10)
    axes = panel.subplots(len(places), squeeze=False)[:, 0]
    for plot, (name, values) in zip(axes, places.items(), strict=True):
        (words, scale, color, colors), (series, parallel) = _BY_POSITION[name], values.shape
        values, counted = scale * values, [plot.xaxis]
        if min(series, parallel) == 1:
            each, spread = values.ravel(), np.ptp(values)
            width = 0.8 if values.size <= _MAX_BARS else 1.0
            plot.bar(np.arange(1, values.size + 1), each, width, color=color)
            plot.set_ylim(each.min() - spread / 4, each.max() + spread / 10)
            label(plot, words, "Series" if parallel == 1 else "Parallel")
        else:
            extent = (0.5, series + 0.5, 0.5, parallel + 0.5)
            image = plot.imshow(values.T, colors, origin="lower", aspect="auto", extent=extent)
            panel.colorbar(image, ax=plot).formatter.set_useOffset(False)
            plot.set(xlabel="Series", ylabel="Parallel")
            plot.set_title(words, fontsize=10)
            counted.append(plot.yaxis)
        for axis in counted:
            axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
