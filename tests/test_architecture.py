"""The imports run one way, and the two solvers stay strangers."""

import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lfp_spice

ROOT = Path(lfp_spice.__file__).parent
IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(
        re.findall(r"(?m)^from lfp_spice\.([\w.]+) import", path.read_text())
    )
    for path in ROOT.rglob("*.py")
}


def reachable(package):
    found, waiting = set(), [name for name in IMPORTS if name.startswith(f"{package}.")]
    while waiting:
        found.add(name := waiting.pop())
        waiting += IMPORTS.get(name, set()) - found
    return {name.partition(".")[0] for name in found}


def test_no_import_cycles():
    graphlib.TopologicalSorter(IMPORTS).prepare()  # raises on a cycle
    packages = {name.partition(".")[0] for name in IMPORTS if "." in name}
    graph = {package: reachable(package) - {package} for package in packages}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert (
        order.index("cell") < order.index("engine") < order.index("simulation") < order.index("cli")
    )


@pytest.mark.parametrize(
    ("solver", "strangers"), [("reference", {"ngspice", "netlist"}), ("ngspice", {"reference"})]
)
def test_the_solvers_share_no_code_that_holds_equations(solver, strangers):
    assert "cell" in reachable(solver) and not reachable(solver) & strangers


def test_a_reference_run_loads_no_heavy_library():
    code = (
        "import sys, lfp_spice.cli.main, lfp_spice as lfp;"
        "lfp.simulate(lfp.Pack('lfp-18ah', 2, 2), 'Hold at 6.6 V for 1 s', engine='reference');"
        "print({'scipy', 'matplotlib', 'PySpice', 'jinja2', 'rich'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
