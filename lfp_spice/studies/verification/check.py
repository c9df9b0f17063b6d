"""`cross_check`: the same job in two solvers that share nothing but the parameters."""

import dataclasses
import functools
from collections.abc import Sequence

from lfp_spice.battery.pack import Battery
from lfp_spice.engines.row_times import RowTimes
from lfp_spice.errors import InputError, warn
from lfp_spice.files.text import PathLike
from lfp_spice.protocol.file import Steps, parse_protocol
from lfp_spice.simulation.control import Controller
from lfp_spice.simulation.limits import Guard
from lfp_spice.simulation.schedule import Schedule
from lfp_spice.simulation.session import Progress
from lfp_spice.simulation.simulate import run
from lfp_spice.simulation.start import make_start
from lfp_spice.spice.circuit.attached import Attachment
from lfp_spice.studies.exporting.export import solve_bench
from lfp_spice.studies.verification import ends, pairing
from lfp_spice.studies.verification.comparison import Comparison, StepLength, Tolerances, judge

_MAX_CELLS_COMPARED = 500  # beyond this, each cell is compared only if asked for


def cross_check(
    battery: Battery,
    steps: Steps,
    *,
    against: PathLike | None = None,
    tolerances: Tolerances | None = None,
    soc: float | str = 1.0,
    ambient_C: float = 25.0,
    hysteresis: float = 0.0,
    temperature_C: float | None = None,
    soh: float | str = 1.0,
    resistance_scale: float = 1.0,
    period_s: float | None = None,
    limits: bool = True,
    past_limits: bool = False,
    per_cell: bool = False,
    circuit: PathLike | None = None,
    probes: Sequence[str] = (),
    replace: str | None = None,
    circuit_dialect: str | None = None,
    load_at: str | Sequence[str] | None = None,
    state_pins: bool = False,
    uic: bool = False,
    controller: Controller | PathLike | None = None,
    control_period_s: float = 1.0,
    max_step_s: float | None = None,
    save_deck: PathLike | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compare the reference solver with ngspice, or with the bench's output in the file `against`.

    The other arguments are those of `simulate`. A controller runs once for each solver: a file
    is loaded afresh, and a callable should reset its own state when `time_s` is 0.
    """
    start = make_start(battery, soc, ambient_C, hysteresis, temperature_C, soh, resistance_scale)
    protocol = parse_protocol(steps)
    tolerances, series = tolerances or Tolerances(), start.pack.series
    guard = Guard.of(limits, past_limits)
    attachment = Attachment.of(
        circuit,
        probes,
        replace=replace,
        dialect=circuit_dialect,
        load_at=load_at,
        state_pins=state_pins,
        uic=uic,
    )
    if against is not None:
        if circuit or controller:
            raise InputError("A bench has no circuit or controller. Drop them, or drop --against.")
        paired, reference = pairing.against_file(solve_bench(start, protocol, guard), against)
        if guard is not Guard.NONE:  # the replay knows no limits
            reference = dataclasses.replace(reference, out_of_range=())
        method = f"{against} against the reference solver, at {len(paired.time_s):,} of its points"
        return Comparison(method, judge(paired, series, tolerances), (), reference, None, paired)

    per_cell = per_cell or bool(circuit) or start.pack.size <= _MAX_CELLS_COMPARED
    solve = functools.partial(
        run,
        start,
        period_s=period_s,
        guard=guard,
        per_cell=per_cell,
        controller=controller,
        control_period_s=control_period_s,
        progress=progress,
    )
    ngspice = solve(
        protocol,
        engine="ngspice",
        circuit=attachment,
        max_step_s=max_step_s,
        save_deck=save_deck,
        rows=(lambda step: (RowTimes(), None)) if circuit else None,
    )
    for message in ngspice.warnings:
        warn(message)
    lengths: tuple[StepLength, ...] = ()
    if circuit:
        paired, reference = pairing.replayed(start, ngspice)
        method = (
            "the currents that ngspice found, replayed through the reference solver. "
            "This checks the battery, not the circuit or where the steps end"
        )
    else:
        reference = solve(protocol, engine="reference")
        paired = pairing.side_by_side(ngspice, reference, per_cell)
        method = "ngspice against the reference solver" + (", in closed loop" if controller else "")
        lengths = tuple(
            StepLength(a.number, a.text, a.duration_s, b.duration_s, tolerances.step_length)
            for a, b in zip(ngspice.steps, reference.steps, strict=True)
        )
        free = Comparison(
            method, judge(paired, series, tolerances), lengths, reference, ngspice, paired
        )
        is_curtailed = any(step.within_limits for step in protocol)  # which needs its limits
        if free.passed or is_curtailed or not ends.may_be_shallow(ngspice, reference, tolerances):
            return free
        schedule, planned = (
            Schedule(protocol, start.pack, period_s, per_cell, False),
            iter(protocol),
        )
        timed = solve(
            ends.timed_as(protocol, ngspice),
            engine="reference",
            guard=Guard.NONE,
            rows=lambda step: schedule(next(planned)),
        )
        paired = pairing.side_by_side(ngspice, timed, per_cell)
        lengths = ends.rejudged(lengths, ngspice, reference, timed, tolerances)
        method += ", with each step lasting as long as in ngspice"
    return Comparison(
        method, judge(paired, series, tolerances), lengths, reference, ngspice, paired
    )
