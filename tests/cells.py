"""Cells and profiles that tests build on."""

import numpy as np

from lfp_spice.battery.cell import TheveninCell
from lfp_spice.battery.cell_file import builtin_names
from lfp_spice.files.toml import convert
from lfp_spice.protocol.step import Mode, Profile, Step

BUILTIN = builtin_names()
PAIRS = [(0.02, 500.0), (0.01, 20000.0)]  # ohms and farads
THERMAL = {"heat_capacity_J_per_K": 50.0, "resistance_K_per_W": 10.0}
INSULATED = {"heat_capacity_J_per_K": 50.0, "resistance_K_per_W": 1e12}
HYSTERESIS = {"magnitude_V": 0.02, "rate": 30}
KNEES = {
    "lag": [
        {"tau_s": 30, "soc_at_1C": 0.01, "rate_exponent": 0.7},
        {"tau_s": 500, "soc_at_1C": 0.02, "rate_exponent": 0.7},
    ],
    "after_charge": {"soc": [0, 1], "values": [0, 2]},
    "after_discharge": {"soc": [0, 1], "values": [3, 0]},
}
FADING_KNEES = {
    "lag": [{"tau_s": 30, "soc_at_1C": 0.02, "rate_exponent": 0.7, "charge_factor": 0.5}],
    "lags_fade": True,
    "empty": {"r_ohm": 0.04, "width_soc": 0.2},
    "full": {"r_ohm": 0.3, "width_soc": 0.01, "saturation_V": 0.15},
}


def simple_cell(**changes):
    """2 Ah, an OCV of 3 V + 0.5 V * SOC, 30 mOhm, and two constant pairs."""
    keys = {
        "name": "simple",
        "rated_Ah": 2.0,
        "capacity_Ah": 2.0,
        "min_voltage_V": 2.0,
        "max_voltage_V": 4.0,
        "ocv_V": {"soc": [0, 1], "values": [3.0, 3.5]},
        "r0_ohm": 0.03,
        "rc": [{"r_ohm": r, "c_F": c} for r, c in PAIRS],
    }
    return convert(keys | changes, TheveninCell, "test")


STIFF = simple_cell(rc=[], ocv_V=3.0, r0_ohm=1e-3)  # nearly an ideal 3 V
SUPPLY = simple_cell(rc=[], ocv_V=10.0, r0_ohm=1e-6, max_voltage_V=20.0)  # an ideal 10 V


def follow(time_s, values, mode=Mode.CURRENT):
    profile = Profile(np.array(time_s, dtype=float), np.array(values, dtype=float))
    return Step("Follow", mode, profile=profile, duration_s=float(time_s[-1]))


def random_cell(rng, **more):
    """Any mix of the features that a Thevenin cell can have, but for knees."""

    def curve(scale, by_current=True):
        soc = np.unique(np.append(rng.uniform(0, 1, rng.integers(2, 6)).round(2), [0.1, 0.9]))
        current_A = [-4.0, 1.0, 6.0] if rng.random() < 0.5 else [0.5, 6.0]
        gentle = rng.uniform(0.9, 1.1, len(current_A))  # so that the drop rises with current
        by_soc = scale * rng.uniform(0.6, 1.6, len(soc))
        kinds = [
            scale,
            {"polynomial": (scale * np.append(rng.uniform(-0.25, 0.25, 3), 1)).tolist()},
            {"soc": soc.tolist(), "values": by_soc.tolist()},
            {"current_A": current_A, "values": (scale * gentle).tolist()},
            {
                "soc": soc.tolist(),
                "current_A": current_A,
                "values": np.outer(by_soc, gentle).tolist(),
            },
        ]
        return kinds[rng.integers(5 if by_current else 3)]

    def pair():
        ohm, tau_s = rng.uniform(0.003, 0.03), 10 ** rng.uniform(-2, 3.5)
        storage = {"tau_s": curve(tau_s)} if rng.random() < 0.3 else {"c_F": curve(tau_s / ohm)}
        return {"r_ohm": curve(ohm), **storage}

    law = {"activation_J_per_mol": rng.uniform(0, 5e4), "floor": rng.uniform(0, 0.6)}
    options = {
        "thermal": THERMAL,
        "temperature_factor": {"reference_C": 25.0, "r0": law, "rc": {"activation_J_per_mol": 3e4}},
        "hysteresis": {"magnitude_V": curve(0.02, False), "rate": rng.uniform(5, 100)},
    }
    middle_V = np.sort(rng.uniform(3.15, 3.38, 4)).tolist()
    return simple_cell(
        min_voltage_V=2.5,
        max_voltage_V=3.65,
        ocv_V={"soc": [0, 0.05, 0.3, 0.6, 0.95, 1], "values": [2.6, *middle_V, 3.55]},
        capacity_Ah=curve(2.0),
        efficiency=rng.uniform(0.95, 1),
        r0_ohm=curve(rng.uniform(0.005, 0.04)),
        rc=[pair() for _ in range(rng.integers(0, 4))],
        **{key: value for key, value in options.items() if rng.random() < 0.4},
        **more,
    )


def random_cell_with_knees(rng):
    def lag():
        depths = 10 ** rng.uniform(-3, -1.7, 2)
        return {
            "tau_s": 10 ** rng.uniform(1, 3.5),
            "rate_exponent": rng.uniform(0.15, 1),
            "soc_at_1C": {"soc": [0, 1], "values": depths.tolist()},
        }

    knees = {
        "lag": [lag() for _ in range(rng.integers(0, 4))],
        "after_charge": {"soc": [0, 0.8, 1], "values": [0, 0.5, rng.uniform(1, 10)]},
        "after_discharge": {"polynomial": [2.0, -4.0, 2.5]},
    }
    return random_cell(rng, knees=knees)


def random_cell_with_fading_knees(rng):
    def lag():
        return {
            "tau_s": 10 ** rng.uniform(1, 3.5),
            "rate_exponent": rng.uniform(0.15, 1),
            "soc_at_1C": 10 ** rng.uniform(-3, -1.3),
            "charge_factor": 3 ** rng.uniform(-1, 1),
        }

    def resistance():
        saturation = {"saturation_V": rng.uniform(0.05, 0.3)} if rng.random() < 0.5 else {}
        return {
            "r_ohm": rng.uniform(0, 0.3),
            "width_soc": 10 ** rng.uniform(-2.3, -0.6),
            **saturation,
        }

    knees = {
        "lag": [lag() for _ in range(rng.integers(0, 4))],
        "lags_fade": True,
        "tau_s": rng.uniform(10, 60),
        **{end: resistance() for end in ("empty", "full") if rng.random() < 0.8},
    }
    return random_cell(rng, knees=knees)


def random_steps(rng, pack):
    """A few steps of every kind, scaled to the pack."""
    s, watts = pack.series, 3.2 * pack.rated_Ah * pack.series

    def one():
        rate, time = f"{rng.uniform(0.2, 3):.2f}C", f"for {10 ** rng.uniform(-1, 3.5):.3f} s"
        time_s = np.append(0, np.sort(rng.uniform(0, 60, 8).round(0) + 1))
        kinds = [
            f"Discharge at {rate} {time} or until {s * rng.uniform(2.7, 3.2):.3f} V",
            f"Charge at {rate} until any cell {rng.uniform(3.35, 3.6):.3f} V",
            f"Discharge at {rate} until {rng.integers(5, 60)}% SOC or {0.3 * pack.rated_Ah} Ah",
            f"Hold at {s * rng.uniform(3.2, 3.5):.3f} V {time} or until C/20",
            f"Discharge at {watts * rng.uniform(0.2, 2):.2f} W {time}",
            f"Charge at {watts * rng.uniform(0.2, 1):.2f} W {time}",
            f"Discharge at {3.2 * s / pack.rated_Ah * rng.uniform(0.5, 3):.3f} Ohm {time}",
            f"Charge at {3.6 * s} V through {0.2 * s / pack.rated_Ah:.3f} Ohm {time}",
            f"Rest {time}",
            follow(time_s, pack.rated_Ah * rng.uniform(-2, 2, 9)),
            follow(time_s, watts * rng.uniform(-1, 1, 9), Mode.POWER),
        ]
        return kinds[rng.integers(len(kinds))]

    return [one() for _ in range(rng.integers(1, 5))]
