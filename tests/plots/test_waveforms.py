"""The figure of a circuit's run."""

import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot

import lfp_spice as lfp

RIPPLE = "I1 pos 0 SIN(1 1 10k)\n"


def test_milliseconds_show_the_last_periods_and_no_flat_soc():
    figure = lfp.simulate("10Ah", "Rest for 20 ms", soc=0.5, circuit=RIPPLE).plot()
    assert not any("SOC" in axes.get_ylabel() for axes in figure.axes)
    close_up = next(axes for axes in figure.axes if "\xb5s" in axes.get_xlabel())
    assert 200 <= np.ptp(close_up.lines[0].get_xdata()) <= 800  # a period is 100 us


WINDOW = """
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg as FigureCanvas

def show(**settings):
    print("on the screen:", pyplot.gcf().get_suptitle())
"""


def test_show_hands_the_figure_to_matplotlibs_window(write):
    write("window.py", WINDOW)
    command = [sys.executable, "-m", "lfp_spice", "run", "10Ah", "Rest for 1 s", "--show"]
    out = subprocess.check_output(command, env=os.environ | {"MPLBACKEND": "module://window"})
    assert b"on the screen: " in out and b"10" in out.partition(b"screen")[2]


def test_without_a_screen_it_says_how_to_save():
    pyplot.switch_backend("agg")
    figure = lfp.simulate("10Ah", "Rest for 1 s").plot()
    with pytest.warns(lfp.ModelWarning, match="--plot FILE"):
        figure.show()
