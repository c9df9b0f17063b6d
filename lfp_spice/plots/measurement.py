"""A measurement, the model's replay of it, and the residual."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from lfp_spice.plots.style import BLUE, GREY, ORANGE, RED, label, line, new_figure, time_axis

if TYPE_CHECKING:
    from lfp_spice.identify.measurement.validation import Validation


def validation_figure(validations: "Sequence[Validation]") -> Figure:
    columns = min(len(validations), 3)
    rows, is_alone = -(-len(validations) // columns), len(validations) == 1
    title = f"{validations[0].result.pack.cell.name} against measurement"
    figure = new_figure(title, 9 if is_alone else 5.5 * columns, 7.5 if is_alone else 4 * rows)
    panels = figure.subfigures(rows, columns, squeeze=False).flat
    for panel, validation in zip(panels, validations, strict=False):
        data, model, within = validation.measurement, validation.result, validation.within()
        words = f"{Path(data.name).name}\nRMS {validation.whole.rms_mV:.1f} mV overall"
        words += f", {within.rms_mV:.1f} mV within 10-95 % SOC" if within else ""
        panel.suptitle(words, fontsize=9, parse_math=False)
        shows_heat = is_alone and data.temperature_C is not None and model.pack.cell.thermal
        heights = [2, 1] + [1] * is_alone + [1] * bool(shows_heat)
        axes = panel.subplots(len(heights), sharex=True, height_ratios=heights)
        time, time_label = time_axis(model.time_s)
        line(axes[0], time, data.voltage_V, GREY, label="measured", linewidth=1.8)
        line(axes[0], time, model.voltage_V, ORANGE, label="model", linewidth=0.8)
        label(axes[0], "Voltage (V)")
        line(axes[1], time, 1e3 * (model.voltage_V - data.voltage_V), RED, linewidth=0.7)
        label(axes[1], "Model - measured\n(mV)")
        if is_alone:
            line(axes[2], time, data.current_A, BLUE, linewidth=0.7)
            label(axes[2], "Current (A)")
        if shows_heat and data.temperature_C is not None:
            line(axes[3], time, data.temperature_C, GREY, linewidth=1.8)
            line(axes[3], time, model.temperature_C, ORANGE)
            label(axes[3], "Temperature (\xb0C)")
        axes[-1].set_xlabel(time_label)
    return figure
