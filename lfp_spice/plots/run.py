"""A run over time and, for a pack, its cells as envelopes and maps."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfp_spice.arrays import Array
from lfp_spice.plots.style import BLUE, GREEN, GREY, ORANGE, RED, label, line, new_figure, time_axis
from lfp_spice.simulation.result import Result

_MAX_STEP_MARKS = 40
_MAX_BAND_POINTS = 4000


def run_figure(result: Result) -> Figure:
    pack = result.pack
    is_pack = pack.size > 1
    probe_groups = [[name for name in result.probes if name[0].lower() == kind] for kind in "vi"]
    probe_groups = [names for names in probe_groups if names]
    title = f"{pack.cell.name}{', ' + pack.label if is_pack else ''} ({result.engine})"
    figure = new_figure(title, 15 if is_pack else 9, 8 + 1.7 * len(probe_groups))
    time, time_label = time_axis(result.time_s)
    if is_pack:
        widths = [3, 3, 2] if result.has_cells else [6, 2]
        panels: Any = figure.subfigures(1, len(widths), width_ratios=widths)
        traces, *envelopes, maps = panels
        _maps(maps, result)
        for panel in envelopes:
            _envelopes(panel, result, time, time_label)
        traces.suptitle("Pack", fontsize=10)
    axes: Any = (traces if is_pack else figure).subplots(4 + len(probe_groups), sharex=True)
    line(axes[0], time, result.voltage_V, BLUE, label="terminal")
    line(axes[0], time, result.ocv_V, GREY, label="open circuit", linestyle="--")
    label(axes[0], "Voltage (V)")
    for panel, values, color, name in (
        (axes[1], result.current_A, ORANGE, "Current (A)\n+ is discharge"),
        (axes[2], 100 * result.soc, GREEN, "SOC (%)"),
        (
            axes[3],
            result.temperature_C,
            RED,
            f"{'Hottest cell' if is_pack else 'Temperature'} (\xb0C)",
        ),
    ):
        line(panel, time, values, color)
        label(panel, name)
    for panel, names in zip(axes[4:], probe_groups, strict=True):
        for number, name in enumerate(names):
            line(
                panel,
                time,
                result.probes[name],
                f"C{number}",
                label=name.replace("$", r"\$"),
                linewidth=0.8,
            )
        label(panel, "Probe (V)" if names[0][0].lower() == "v" else "Probe (A)")
    axes[-1].set_xlabel(time_label)
    if len(result.steps) <= _MAX_STEP_MARKS:
        for row in np.flatnonzero(np.diff(result.step)):
            for panel in axes:
                panel.axvline(time[row], color=GREY, linewidth=0.6, linestyle=":")
    return figure


def _envelopes(panel: Any, result: Result, time: Array, time_label: str) -> None:
    panel.suptitle("Cells", fontsize=10)
    axes, cells = panel.subplots(4, sharex=True), result.cells
    starts = np.arange(0, len(time), 1 + len(time) // _MAX_BAND_POINTS)
    for plot, traces, scale, color, name in (
        (axes[0], cells.voltage_V, 1, BLUE, "Voltage (V)"),
        (axes[1], cells.current_A, 1, ORANGE, "Current (A)"),
        (axes[2], cells.soc, 100, GREEN, "SOC (%)"),
        (axes[3], cells.temperature_C, 1, RED, "Temperature (\xb0C)"),
    ):
        low = scale * np.minimum.reduceat(traces.min(axis=(1, 2)), starts)
        high = scale * np.maximum.reduceat(traces.max(axis=(1, 2)), starts)
        names = ("lowest to highest", "mean") if plot is axes[0] else (None, None)
        plot.fill_between(time[starts], low, high, color=color, alpha=0.3, label=names[0])
        line(plot, time, scale * traces.mean(axis=(1, 2)), color, label=names[1], linewidth=0.9)
        label(plot, name)
    axes[-1].set_xlabel(time_label)


def _maps(panel: Any, result: Result) -> None:
    cells, pack = result.cell_statistics, result.pack
    panel.suptitle("By position", fontsize=10)
    maps = (
        (100 * cells.end_soc, "Final SOC (%)", "viridis"),
        (cells.peak_current_A, "Peak current (A)", "plasma"),
        (cells.peak_temperature_C, "Peak temperature (\xb0C)", "inferno"),
    )
    extent = (0.5, pack.series + 0.5, 0.5, pack.parallel + 0.5)
    for plot, (values, name, colors) in zip(panel.subplots(3), maps, strict=True):
        image = plot.imshow(values.T.round(6), colors, origin="lower", aspect="auto", extent=extent)
        panel.colorbar(image, ax=plot).formatter.set_useOffset(False)
        plot.set(xlabel="Series", ylabel="Parallel")
        plot.set_title(name, fontsize=10)
        for axis in (plot.xaxis, plot.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
