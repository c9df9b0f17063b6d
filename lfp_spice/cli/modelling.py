"""The commands about models themselves: cells, export, fit and validate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import lfp_spice as lfp
from lfp_spice.cell.file import builtin_names, cell_path
from lfp_spice.cli import options, reports
from lfp_spice.cli.progress import progress_bar
from lfp_spice.errors import InputError
from lfp_spice.files.text import read_text
from lfp_spice.files.toml import MAX_MB
from lfp_spice.fitting.fit import DEFAULT_RC_PAIRS


@click.command()
@click.argument("name", required=False)
@options.plot
def cells(name: str | None, plot: str | None) -> None:
    """List the built-in cells, or print one as a cell file to edit."""
    if name is None and plot:
        raise InputError("--plot draws one cell. Name it: lfp-spice cells NAME --plot FILE.")
    if name is None:
        listed = map(lfp.load_cell, builtin_names())
        rows = [(c.name, c.model.capitalize(), f"{c.rated_Ah:g}", c.description) for c in listed]
        click.echo(reports.table(("Name", "Model", "Ah", "Description"), rows, "<<><"))
        return
    cell = lfp.load_cell(name)
    if plot:
        from lfp_spice.plots.cell import cell_figure
        from lfp_spice.plots.style import saved

        saved(cell_figure(cell), plot)
    else:
        click.echo(read_text(cell_path(name), MAX_MB).encode(), nl=False)


@click.command()
@click.argument("cell")
@click.argument("steps", metavar="[STEP...]", nargs=-1)
@click.option("--dialect", metavar="ngspice|ltspice|pspice", default="ngspice", show_default=True)
@click.option(
    "-o", "--output", "folder", metavar="DIR", default=".", help="The folder to write to."
)
@click.option("--name", help="Of the subcircuit and the files.  [default: the cell's]")
@click.option("--state-pins", is_flag=True, help="Add pins for SOC and temperature.")
@click.option("--taps", is_flag=True, help="Add a pin between each two series groups.")
@options.battery
@options.past_limits
def export(cell: str, pack: str | None, seed: int | None, **given: Any) -> None:
    """Write a subcircuit library, an LTspice symbol and, with STEPs, a test bench."""
    for path in lfp.export(options.make_pack(cell, pack, seed), **given):
        click.echo(path)


def _read(paths: Sequence[str], given: dict[str, Any]) -> list[lfp.Measurement]:
    settings = {key: given.pop(key) for key in ("positive", "units", "columns")}
    return [lfp.read_measurement(path, **settings) for path in paths]


@click.command()
@click.argument("data", metavar="DATA...", nargs=-1, required=True)
@options.output("The cell file to write.", required=True)
@click.option(
    "--method", metavar="least-squares|relaxation", default="least-squares", show_default=True
)
@click.option("--name", help="The cell's name.  [default: the output file's]")
@click.option("--rc-pairs", type=int, help=f"How many RC pairs.  [default: {DEFAULT_RC_PAIRS}]")
@click.option(
    "--with-hysteresis/--no-hysteresis",
    "hysteresis",
    default=None,
    help="[default: with, if the data both charges and discharges]",
)
@click.option(
    "--with-knees/--no-knees",
    "knees",
    default=None,
    help="[default: with, if the data runs into a cut-off]",
)
@click.option(
    "--capacity", "capacity_Ah", metavar="AH", type=float, help="Usable capacity, if known."
)
@click.option("--rated", "rated_Ah", metavar="AH", type=float, help="Rated capacity, for C-rates.")
@options.named_values("--soc", metavar="[FILE=]SOC", help="Starting SOC of all tests, or of one.")
@options.named_values(
    "--ambient", metavar="[FILE=]DEGC", help="Temperature of all tests, or of one."
)
@options.duration(
    "--t2", "t2_s", default="60s", show_default=True, help="End of the fast relaxation."
)
@options.duration("--t3", "t3_s", default="600s", show_default=True, help="End of the slow one.")
@options.reading
@options.plot
@options.as_json
def fit(data: Sequence[str], output: str, plot: str | None, as_json: bool, **given: Any) -> None:
    """Identify a Thevenin cell from cycler files."""
    options.require_distinct([output, plot], data)
    given["name"] = given["name"] or Path(output).stem
    given["ambient_C"] = {name: click.FLOAT(text) for name, text in given.pop("ambient").items()}
    measurements = _read(data, given)
    with progress_bar() as progress:
        fitted = lfp.fit(measurements, progress=progress, **given)
    fitted.save(output)
    reports.show(fitted, reports.fit, as_json, plot)


@click.command()
@click.argument("cell")
@click.argument("data")
@click.option("--soc", help="Starting SOC, as 50% or 0.5.  [default: the one that fits best]")
@click.option("--ambient", "ambient_C", type=float, help="In degC.  [default: from the data]")
@click.option("--hysteresis", type=float, help=options.HYSTERESIS_HELP)
@options.reading
@options.output("Save measured and modelled voltage as CSV.")
@options.plot
@options.as_json
def validate(
    cell: str, data: str, output: str | None, plot: str | None, as_json: bool, **given: Any
) -> None:
    """Replay a measurement through CELL, and report the error."""
    options.require_distinct([output, plot], [cell, data])
    loaded, (measurement,) = lfp.load_cell(cell), _read([data], given)
    validation = lfp.validate(loaded, measurement, **given)
    if output:
        validation.to_csv(output)
    reports.show(validation, reports.validate, as_json, plot)
