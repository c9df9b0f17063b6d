"""The commands that simulate: run, check and sweep."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

import lfp_spice as lfp
from lfp_spice.cli import options, reports
from lfp_spice.cli.progress import progress_bar
from lfp_spice.engines.ngspice import pool
from lfp_spice.files.table_output import require_table_format
from lfp_spice.files.writing import require_distinct
from lfp_spice.protocol.file import files_behind, parse_protocol
from lfp_spice.spice.circuit.reader import Netlist

_cell_and_steps = options.group(
    click.argument("cell"), click.argument("steps", metavar="STEP...", nargs=-1, required=True)
)
_cell_and_any_steps = options.group(
    click.argument("cell"), click.argument("steps", metavar="[STEP]...", nargs=-1)
)
_DEFAULT = lfp.Tolerances()


def _prepare(
    cell: str, steps: Sequence[str], given: dict[str, Any], output: str | None, plot: str | None
) -> Any:
    """Turn the options that name the battery into a pack, and parse the steps."""
    if not steps and not given.get("circuit"):
        raise click.MissingParameter(param_hint="'STEP...'", param_type="argument")
    pack = given.pop("pack")
    protocol = parse_protocol(steps) if steps else []
    inputs = [cell, pack, *(given.get(key) for key in ("circuit", "controller", "against"))]
    inputs += files_behind(steps, protocol)
    if given.get("circuit") and (output or plot):
        inputs += Netlist(given["circuit"]).sources
    require_distinct([output, plot, given.get("save_deck")], inputs)
    require_table_format(output or "")
    return options.make_pack(cell, pack, given.pop("seed")), protocol


def _start_ngspice_early(engine: str | None) -> None:
    """It then loads while the input is read. That takes a fork, which only a whole program may."""
    is_whole_program = click.get_current_context().obj
    if is_whole_program and engine != "reference":
        pool.start_early()


@contextmanager
def _keeping_rows(output: str | None, per_cell: bool) -> Iterator[None]:
    """If the run fails, still write the rows so far."""
    try:
        yield
    except Exception as error:  # a controller's own, too
        if (partial := getattr(error, "partial", None)) is not None:
            if output:
                partial.to_csv(output, per_cell)
            kept = f"The rows so far are in {output}."
            error.add_note(kept if output else "Add -o FILE to keep the rows so far.")
        raise


@click.command()
@_cell_and_any_steps
@options.battery
@options.temperature
@options.past_limits
@options.engine
@options.results
@options.cosimulation
def run(
    cell: str,
    steps: Sequence[str],
    output: str | None,
    per_cell: bool,
    plot: str | None,
    show: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Simulate STEPs on CELL, a built-in name or a cell file.

    With a --circuit and no STEP, the netlist's own .tran is run.

    \b
    lfp-spice run anr26650m1a "Discharge at 1C until 2.5 V" "Rest for 10 min"
    lfp-spice run lfp-18ah @protocol.txt --soc 50% --pack 16s4p -o run.csv
    lfp-spice run 100Ah --pack 4s1p --soc 50% --circuit buck.net --replace V1 -o run.raw
    """
    _start_ngspice_early(given["engine"])
    pack, protocol = _prepare(cell, steps, given, output, plot)
    with _keeping_rows(output, per_cell), progress_bar() as progress:
        may_differ = not pack.has_equal_cells or bool(given["circuit"] or given["controller"])
        keep_cells = per_cell or (bool(plot or show) and may_differ)
        result = lfp.simulate(pack, protocol, per_cell=keep_cells, progress=progress, **given)
    if output:
        result.to_csv(output, per_cell)
    reports.show(result, reports.run, as_json, plot, show)


@click.command()
@_cell_and_any_steps
@options.battery
@options.temperature
@options.past_limits
@options.results
@options.cosimulation
@click.option("--against", metavar="FILE", help="The .raw or CSDF output of an exported bench.")
@click.option(
    "--tol-voltage",
    metavar="MV",
    default=_DEFAULT.voltage_V * 1e3,
    show_default=True,
    help="In mV, for each cell in series.",
)
@click.option("--tol-soc", default=_DEFAULT.soc, show_default=True, help="As a fraction.")
@click.option(
    "--tol-temperature",
    metavar="K",
    default=_DEFAULT.temperature_K,
    show_default=True,
    help="In kelvin.",
)
@click.option(
    "--tol-length",
    metavar="PERCENT",
    default=_DEFAULT.step_length * 100,
    show_default=True,
    help="Of a step's length.",
)
def check(
    cell: str,
    steps: Sequence[str],
    output: str | None,
    per_cell: bool,
    plot: str | None,
    show: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Simulate in ngspice and the reference solver, and compare. Exits 1 if they differ."""
    _start_ngspice_early("ngspice")
    pack, protocol = _prepare(cell, steps, given, output, plot)
    tolerances = lfp.Tolerances(
        voltage_V=given.pop("tol_voltage") / 1e3,
        soc=given.pop("tol_soc"),
        temperature_K=given.pop("tol_temperature"),
        step_length=given.pop("tol_length") / 100,
    )
    with _keeping_rows(output, per_cell), progress_bar() as progress:
        comparison = lfp.cross_check(
            pack, protocol, tolerances=tolerances, per_cell=per_cell, progress=progress, **given
        )
    if output:
        (comparison.ngspice or comparison.reference).to_csv(output, per_cell)
    reports.show(comparison, reports.check, as_json, plot, show)
    sys.exit(0 if comparison.passed else 1)


@click.command()
@_cell_and_steps
@click.option("--samples", type=int, required=True, help="How many packs to draw.")
@options.battery
@options.temperature
@options.engine
@click.option("--workers", type=int, help="Local processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster instead.")
@options.output("Save a row for each sample as CSV. Lets an interrupted sweep resume.")
@options.plot
@options.as_json
def sweep(cell: str, steps: Sequence[str], plot: str | None, as_json: bool, **given: Any) -> None:
    """Monte Carlo over the [spread] of a pack file. Rerun one sample with 'run --seed'."""
    pack, protocol = _prepare(cell, steps, given, given["output"], plot)
    with progress_bar() as progress:
        result = lfp.sweep(pack, protocol, progress=progress, **given)
    reports.show(result, reports.sweep, as_json, plot)
