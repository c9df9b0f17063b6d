"""Programs and files written for the first release, commit 943eb35, keep working."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import program
import pytest
import record
import surface

import lfp_spice as lfp

RELEASED = json.loads((record.FOLDER / "surface.json").read_text())
ANSWERS = json.loads((record.FOLDER / "answers.json").read_text())


def lost(old, new, where=""):
    """What the old data holds and the new does not."""
    if not isinstance(old, dict):
        return [] if old == new else [f"{where}: {old!r} became {new!r}"]
    gone = [f"{where}/{key}" for key in old.keys() - new.keys()]
    return gone + [x for k in old.keys() & new.keys() for x in lost(old[k], new[k], f"{where}/{k}")]


def test_every_name_argument_flag_pin_and_parameter_is_still_there():
    now = surface.describe()
    assert lost(RELEASED, now) == []
    assert "/flags/run/--past-limits" in lost(now, RELEASED)  # so a loss would show


@pytest.mark.parametrize("part", program.PARTS)
def test_a_program_written_for_the_release_runs(part, write):
    program.prepare()
    part()


def test_that_program_uses_the_whole_surface():
    words = set(re.findall(r"-{0,2}\w[\w-]*", Path(program.__file__).read_text()))
    wanted = {*RELEASED["calls"], *RELEASED["attributes"], *RELEASED["flags"]}
    wanted = wanted.union(*RELEASED["calls"].values(), *RELEASED["flags"].values())
    for subcircuit in RELEASED["subcircuits"].values():
        wanted |= subcircuit["parameters"].keys()
    assert wanted - words == set()


@pytest.mark.parametrize("name", ANSWERS)
def test_a_file_of_the_release_gives_the_answers_that_it_gave(name):
    # The release wrongly left the loss in hysteresis out of the heat, which is worth 0.2 mV here.
    within_V = 3e-4 if name in ("pack.toml", "anr26650m1b.toml") else 1e-4  # the pack is 3s
    volts = record.answer(record.FOLDER / name)
    np.testing.assert_allclose(volts, ANSWERS[name], atol=within_V, rtol=0)


@pytest.mark.parametrize("name", sorted(ANSWERS.keys() - {"pack.toml"}))
def test_a_cell_file_of_the_release_opens_whole(name, tmp_path):
    lfp.save_cell(lfp.load_cell(record.FOLDER / name), saved := tmp_path / name)
    old, new = (tomllib.loads(path.read_text()) for path in (record.FOLDER / name, saved))
    assert lost(old, new) == []
