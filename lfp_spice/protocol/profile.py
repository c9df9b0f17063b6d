"""Load profiles from tables of time and current or power."""

import math

import numpy as np

from lfp_spice.errors import InputError, warn
from lfp_spice.files.table import MAX_ROWS, Request, read_table
from lfp_spice.files.text import PathLike
from lfp_spice.protocol.amounts import checked_duration_s
from lfp_spice.protocol.step import Mode, Profile


def read_profile(path: PathLike) -> tuple[Mode, Profile]:
    table = read_table(path, Request(required=[["time"], ["current", "power"]]))
    time_s = table.columns["time"]
    if time_s[0] < 0:
        raise table.error(0, "the time is negative. Start the profile at 0 or later")
    if (backwards := np.diff(time_s) < 0).any():
        row = int(backwards.argmax()) + 1
        raise table.error(
            row, f"time goes back from {time_s[row - 1]:g} to {time_s[row]:g} s. Sort the rows"
        )
    if time_s[-1] == time_s[0]:
        raise InputError(f"{path}: the profile has no length. Give at least two different times.")
    checked_duration_s(time_s[-1] - time_s[0], f"the length of {path}")
    for note in table.notes:
        warn(f"{path}: {note}.")
    if table.unread:
        used = " and ".join(f"'{title}'" for title in table.titles.values())
        warn(f"{path}: a profile follows {used}, and ignores: {', '.join(table.unread)[:200]}.")
    mode = Mode.CURRENT if "current" in table.columns else Mode.POWER
    return mode, Profile(time_s - time_s[0], table.columns[mode.value])


def lasting(profile: Profile, duration_s: float) -> Profile:
    """The profile cut off at `duration_s`, or repeated until then."""
    length_s = profile.time_s[-1]
    repeats = math.ceil(duration_s / length_s)
    if repeats * len(profile.time_s) > MAX_ROWS:
        raise InputError(
            f"repeating the profile passes the limit of {MAX_ROWS:,} rows. Shorten it."
        )
    time_s = np.maximum.accumulate(
        (profile.time_s + length_s * np.arange(repeats)[:, None]).ravel()
    )
    values = np.tile(profile.values, repeats)
    kept = int(np.searchsorted(time_s, duration_s))
    last = np.interp(duration_s, time_s[kept - 1 : kept + 1], values[kept - 1 : kept + 1])
    return Profile(np.append(time_s[:kept], duration_s), np.append(values[:kept], last))
