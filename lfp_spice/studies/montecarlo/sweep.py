"""`sweep`: the same steps on many draws of a pack's spread."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path

from lfp_spice.battery.pack import Pack
from lfp_spice.battery.start import ROOM_C
from lfp_spice.docstrings import with_usual_arguments
from lfp_spice.engines.ngspice.locate import require_library
from lfp_spice.errors import InputError, SimulationError, warn
from lfp_spice.files.table_output import names_other_format
from lfp_spice.files.text import PathLike
from lfp_spice.files.writing import require_writable
from lfp_spice.protocol.file import Steps
from lfp_spice.simulation.clock import planned
from lfp_spice.simulation.intent import require_possible
from lfp_spice.simulation.limits import Guard
from lfp_spice.simulation.options import Options, Progress
from lfp_spice.simulation.start import make_start
from lfp_spice.studies.montecarlo import executors
from lfp_spice.studies.montecarlo.journal import Journal
from lfp_spice.studies.montecarlo.results import Sweep
from lfp_spice.studies.montecarlo.sample import Study

MAX_SAMPLES = 1_000_000
MAX_WORKERS = 512


@with_usual_arguments
def sweep(
    pack: Pack,
    steps: Steps,
    *,
    samples: int,
    soc: float | str = 1.0,
    ambient_C: float = ROOM_C,
    hysteresis: float = 0.0,
    temperature_C: float | None = None,
    soh: float | str = 1.0,
    resistance_scale: float = 1.0,
    engine: str | None = None,
    limits: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run the steps on many packs that are drawn from one spread.

    Args:
        pack: A `Pack` with a spread. The samples' seeds count up from its own.
        samples: How many packs to run.
        workers: How many local processes to use. The default is one for each core.
        scheduler: The address of a dask cluster to use instead.
        output: A file for the table. An interrupted sweep resumes from it.

    Returns:
        The sweep: `samples`, `resumed`, `column(name)` and `to_csv(path)`.

    Raises:
        InputError: If an argument or a file is wrong.
        SimulationError: If the run cannot finish. Its `partial` has the rows so far.
    """
    start = make_start(pack, soc, ambient_C, hysteresis, temperature_C, soh, resistance_scale)
    options = Options(start, engine, Guard.of(limits))
    if not start.pack.has_spread:
        raise InputError(
            "The pack has no spread, so all samples would be equal. Give a pack file with [spread]."
        )
    for name, count, limit in (
        ("samples", samples, MAX_SAMPLES),
        ("workers", workers, MAX_WORKERS),
    ):
        if count is not None and count not in range(1, limit + 1):
            raise InputError(f"Cannot use {count} {name}. Give from 1 to the limit of {limit:,}.")
    if workers and scheduler:
        raise InputError("Give --workers or --scheduler, not both.")
    engine = "ngspice" if scheduler and not engine else options.chosen_engine()
    options, plan = planned(replace(options, engine=engine), steps)
    study = Study(options, tuple(plan))
    require_possible(study.steps)
    if engine == "ngspice" and not scheduler:
        require_library()
    journal = None
    if output is not None:
        if Path(output).suffix.lower() in (".raw", ".tsv") or names_other_format(output):
            raise InputError(f"cannot write '{output}' in that format. Use .csv or .xlsx.")
        require_writable(output)
        journal = Journal(output, study)
    done = {n: sample for n, sample in journal.samples.items() if n <= samples} if journal else {}
    resumed, numbers = len(done), [n for n in range(1, samples + 1) if n not in done]
    if scheduler:
        outcomes = executors.on_cluster(study, numbers, scheduler)
    else:
        outcomes = executors.locally(study, numbers, workers or os.cpu_count() or 1)
    warned: dict[int, tuple[str, ...]] = {}
    with contextlib.closing(outcomes):
        for sample, warnings in outcomes:
            done[sample.sample] = sample
            if warnings:
                warned[sample.seed] = warnings
            if journal:
                journal.add(sample)
            if progress:
                progress(len(done) / samples, f"{len(done):,} of {samples:,} samples")
    result = Sweep(start.pack, tuple(done[n] for n in sorted(done)), resumed)
    if journal and output is not None:
        result.to_csv(output)
        journal.path.unlink()
    if warned:
        warn(f"{len(warned)} samples warned. Seed {min(warned)}: {' '.join(warned[min(warned)])}")
    if failed := [sample for sample in result.samples if sample.error]:
        message = (
            f"{len(failed)} of {samples} samples failed. Seed {failed[0].seed}: {failed[0].error}"
        )
        if len(failed) == samples:
            raise SimulationError(message)
        warn(message)
    return result
