"""The battery and its state at the start of a run, from the user's arguments."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import MAX_SOH
from lfp_spice.battery.pack import Battery, Pack, as_pack
from lfp_spice.battery.start import ROOM_C, Start
from lfp_spice.engines.reference.instant import HYSTERESIS, TEMPERATURE_C
from lfp_spice.engines.reference.model import Model
from lfp_spice.errors import InputError, warn
from lfp_spice.protocol.amounts import (
    checked_ambient_C,
    parse_amount,
    parse_inductance_H,
    parse_soc,
)
from lfp_spice.protocol.step import Step

MAX_SPEEDUP = 1e7  # a year in three seconds
_METER_V = 0.003  # for each cell: a good multimeter's error
_WIDE_SOC = 0.05
_SOC = np.linspace(0, 1, 2001)


def make_start(
    battery: Battery,
    soc: float | str,
    ambient_C: float,
    hysteresis: float,
    temperature_C: float | None = None,
    soh: float | str = 1.0,
    resistance_scale: float = 1.0,
) -> Start:
    if not isinstance(hysteresis, int | float | np.number) or not -1 <= hysteresis <= 1:
        raise InputError(
            f"Hysteresis {hysteresis} is outside -1 (after discharge) to 1 (after charge)."
        )
    pack = _worn(as_pack(battery), soh, resistance_scale)
    if temperature_C is not None:
        temperature_C = checked_ambient_C(temperature_C, "A temperature")
        if not pack.cell.thermal:
            temperature_C = None
            warn(f"{pack.cell.name} has no [thermal] section, so it starts at the ambient.")
    start = Start(pack, 1.0, checked_ambient_C(ambient_C), float(hysteresis), temperature_C)
    start = replace(start, is_ambient_stated=ambient_C is not ROOM_C)
    is_voltage = str(soc).strip().lower().endswith("v")
    return replace(start, soc=_soc_at_rest(start, str(soc)) if is_voltage else parse_soc(soc))


def in_circuit(
    start: Start, has_circuit: bool, inductance_H: float | str | None, speedup: float
) -> Start:
    """With the leads and the clock that a circuit gives it."""
    leads_H = parse_inductance_H(inductance_H)
    if not isinstance(speedup, int | float | np.number) or not 1 <= speedup <= MAX_SPEEDUP:
        raise InputError(f"A speedup of {speedup!r} is out of range. Give 1 to {MAX_SPEEDUP:g}.")
    if has_circuit:
        return replace(start, leads_H=leads_H, speedup=float(speedup))
    if speedup != 1:
        raise InputError("--speedup is for a circuit. Give --circuit too.")
    if leads_H:
        warn("--inductance has no effect without a --circuit: the cycler is behind the leads.")
    return start


def in_first_climate(start: Start, plan: Sequence[Step]) -> Start:
    """Unless told otherwise, a run that begins with a profile begins at its ambient."""
    profile = plan[0].profile
    if start.is_ambient_stated or not profile or profile.ambient_C is None:
        return start
    return replace(start, ambient_C=float(profile.ambient_C[0]))


def _worn(pack: Pack, soh: float | str, resistance_scale: float) -> Pack:
    text = str(soh).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share <= MAX_SOH:
        raise InputError(f"A state of health of '{text}' is not possible. Write it as 80% or 0.8.")
    if not isinstance(resistance_scale, int | float | np.number) or not resistance_scale > 0:
        raise InputError(f"A resistance scale of {resistance_scale!r} is not a positive number.")
    if share == resistance_scale == 1:
        return pack
    for option, given, own in (
        ("soh", share, pack.soh),
        ("resistance_scale", resistance_scale, pack.resistance_scale),
    ):
        if given != 1 and own != 1:
            warn(
                f"The battery has its own {option} of {own:g}, so the {given:g} that was given "
                f"multiplies it, to {own * given:g}. To have {given:g} alone, remove its own."
            )
    return replace(
        pack, soh=pack.soh * share, resistance_scale=pack.resistance_scale * resistance_scale
    )


def _soc_at_rest(start: Start, text: str) -> float:
    """The SOC at which a cell, or the whole pack, rests at this voltage."""
    volts, series = parse_amount(text.strip())[0], start.pack.series
    ocv_V = _ocv_V(start, start.hysteresis)
    cell_V = (
        volts / series if volts > 1.25 * ocv_V[-1] or volts > ocv_V[0] * max(series, 2) else volts
    )
    if not ocv_V[0] - 1e-6 <= cell_V <= ocv_V[-1] + 1e-6:
        of_pack = f", or {series} times that" if series > 1 else ""
        raise InputError(
            f"{start.pack.cell.name} cannot rest at {volts:g} V. Give {ocv_V[0]:.3f} to "
            f"{ocv_V[-1]:.3f} V{of_pack}, or an SOC such as 50%."
        )
    soc = float(np.interp(cell_V, ocv_V, _SOC))
    after = (start.hysteresis,) * 2 if start.hysteresis else (1.0, -1.0)
    low = np.interp(cell_V - _METER_V, _ocv_V(start, after[0]), _SOC)
    high = np.interp(cell_V + _METER_V, _ocv_V(start, after[1]), _SOC)
    if high - low > _WIDE_SOC:
        is_unknown = start.pack.cell.hysteresis and not start.hysteresis
        warn(
            f"{volts:g} V was read as {soc:.0%} SOC, but on the plateau it fits {low:.0%} to "
            f"{high:.0%}, given {_METER_V * 1e3:g} mV of error"
            + (" and no --hysteresis to say which way the cell came." if is_unknown else ".")
        )
    return soc


def _ocv_V(start: Start, hysteresis: float) -> Array:
    model = Model(start.pack.cell)
    at = model.at(_SOC, start.ambient_C, {TEMPERATURE_C: start.cells_C, HYSTERESIS: hysteresis})
    return np.maximum.accumulate(at[model.rested_V])
