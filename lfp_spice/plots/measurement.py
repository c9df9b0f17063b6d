"""A measurement, the model's replay of it, and the residual."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from lfp_spice.arrays import Array, differ
from lfp_spice.plots.style import BLUE, GREY, ORANGE, RED, label, line, new_figure, time_axis


class Replay(NamedTuple):
    """Each pair is the measured trace, and then the model's."""

    heading: str
    time_s: Array
    current_A: Array
    voltage_V: tuple[Array, Array]
    temperature_C: tuple[Array, Array] | None


def validation_figure(title: str, replays: Sequence[Replay]) -> Figure:
    columns = min(len(replays), 3)
    rows, is_alone = -(-len(replays) // columns), len(replays) == 1
    figure = new_figure(title, 9 if is_alone else 5.5 * columns, 7.5 if is_alone else 4 * rows)
    panels = figure.subfigures(rows, columns, squeeze=False).flat
    for panel, replay in zip(panels, replays, strict=False):
        panel.suptitle(replay.heading, fontsize=9, parse_math=False)
        shows_current, heat = is_alone and differ(replay.current_A), replay.temperature_C
        heights = [2, 1] + [1] * (shows_current + bool(is_alone and heat))
        axes = panel.subplots(len(heights), sharex=True, height_ratios=heights)
        (time, time_label), (measured_V, model_V) = time_axis(replay.time_s), replay.voltage_V
        line(axes[0], time, measured_V, GREY, label="measured", linewidth=1.8)
        line(axes[0], time, model_V, ORANGE, label="model", linewidth=0.8)
        label(axes[0], "Voltage (V)")
        line(axes[1], time, 1e3 * (model_V - measured_V), RED, linewidth=0.7)
        label(axes[1], "Model - measured\n(mV)")
        if shows_current:
            line(axes[2], time, replay.current_A, BLUE, linewidth=0.7)
            label(axes[2], "Current (A)")
        if is_alone and heat:
            line(axes[-1], time, heat[0], GREY, linewidth=1.8)
            line(axes[-1], time, heat[1], ORANGE)
            label(axes[-1], "Temperature (\xb0C)")
        axes[-1].set_xlabel(time_label)
    return figure
