"""Running a deck as a user would, outside our own engine."""

import re
import shutil
import subprocess
from pathlib import Path

import neospice
import numpy as np


def run_ngspice(deck, raw, compatibility=None, text=False):
    """Run the ngspice program in batch mode, writing `raw`. Fails on any complaint."""
    assert shutil.which("ngspice"), "these tests need the ngspice program; run 'make test'"
    folder = Path(deck).parent
    settings = [f"set ngbehavior={compatibility}"] * bool(compatibility) + [
        "set filetype=ascii"
    ] * text
    (folder / ".spiceinit").write_text("\n".join([*settings, "set num_threads=1", ""]))
    command = ["ngspice", "-b", "-r", str(Path(raw).absolute()), Path(deck).name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    log = done.stdout + done.stderr
    assert done.returncode == 0 and not re.search(r"(?i)error|warning|too small", log), log


def ngspice_vectors(folder, body):
    """Run a one-analysis deck, and return its vectors by name."""
    (folder / "user.cir").write_text(f"* user's circuit\n{body}\n.end\n")
    run_ngspice(folder / "user.cir", folder / "user.raw")
    header, _, binary = (folder / "user.raw").read_bytes().partition(b"Binary:\n")
    names = re.findall(r"(?m)^\t\d+\t(\S+)", header.decode())
    values = np.frombuffer(binary, complex if b"Flags: complex" in header else float)
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def neospice_vectors(folder, body, nodes):
    """Run a transient in neospice, and return these nodes' voltages as ngspice names them."""
    (folder / "user.cir").write_text(f"* user's circuit\n{body}\n.end\n")
    result = neospice.run(str(folder / "user.cir")).transient
    assert not result.status.warnings
    return {"time": np.array(result.time)} | {f"v({n})": np.array(result.voltage(n)) for n in nodes}


def run_neospice(deck, csdf, capfd):
    """Run a bench in neospice, and save its output as PSpice would. Fails on any warning."""
    result = neospice.run(str(deck)).transient
    assert not result.status.warnings and capfd.readouterr() == ("", "")
    nodes = ["pos", "soc_out", "degc_out", "bench"]
    columns = [result.voltage(node) for node in nodes] + [result.current("vload")]
    names = [f"V({node.upper()})" for node in nodes] + ["I(Vload)"]
    lines = ["#H", "SOURCE='PSpice' ANALYSIS='Transient Analysis'", "#N"]
    lines.append(" ".join(f"'{name}'" for name in names))
    for time_s, *values in zip(result.time, *columns, strict=True):
        lines.append(f"#C {time_s:.10E} {len(values)}")
        lines.append(" ".join(f"{value:.8E}:{i:x}" for i, value in enumerate(values, 1)))
    Path(csdf).write_text("\n".join([*lines, "#;", ""]))
