"""`simulate`: checks the arguments, starts an engine, and hands both to the runner."""

import contextlib
import math
from collections.abc import Sequence

from lfp_spice.arrays import Array
from lfp_spice.cell.model import COLDEST_C
from lfp_spice.circuit.attached import Attachment, Circuit
from lfp_spice.engine.contract import Engine, Layout, Start
from lfp_spice.engine.row_times import RowTimes
from lfp_spice.errors import InputError, suggest, warn
from lfp_spice.files.text import PathLike
from lfp_spice.files.writing import require_distinct, write_text
from lfp_spice.ngspice.engine import NgspiceEngine
from lfp_spice.ngspice.locate import INSTALL_HINT, find_library
from lfp_spice.pack.model import Battery, as_pack
from lfp_spice.protocol.amounts import checked_duration_s, parse_soc
from lfp_spice.protocol.file import Steps, parse_protocol
from lfp_spice.protocol.step import Profile, Step
from lfp_spice.reference.engine import ReferenceEngine
from lfp_spice.simulation.control import Controller, ControlLoop, load_controller
from lfp_spice.simulation.intent import require_possible
from lfp_spice.simulation.limits import Guard, require_ends
from lfp_spice.simulation.recorder import Recorder
from lfp_spice.simulation.result import Result
from lfp_spice.simulation.runner import Progress, RowPlan, Runner
from lfp_spice.simulation.schedule import Schedule

ENGINES = ("ngspice", "reference")
MAX_CONTROL_CALLS = 100_000_000


def checked_ambient_C(ambient_C: float) -> float:
    if not COLDEST_C <= ambient_C <= 200:
        raise InputError(f"An ambient of {ambient_C} degC is outside -100 to 200. Give it in degC.")
    return float(ambient_C)


def make_start(battery: Battery, soc: float | str, ambient_C: float, hysteresis: float) -> Start:
    if not -1 <= hysteresis <= 1:
        raise InputError(
            f"Hysteresis {hysteresis} is outside -1 (after discharge) to 1 (after charge)."
        )
    return Start(as_pack(battery), parse_soc(soc), checked_ambient_C(ambient_C), float(hysteresis))


def choose_engine(engine: str | None, needs_ngspice: bool = False) -> str:
    if engine is None:
        if needs_ngspice or find_library():
            return "ngspice"
        warn(f"ngspice was not found, so the reference solver is used. {INSTALL_HINT}")
        return "reference"
    if engine.lower() not in ENGINES:
        raise InputError(f"Unknown engine '{engine}'. {suggest(engine, ENGINES)}")
    if needs_ngspice and engine.lower() != "ngspice":
        raise InputError("A circuit or a saved deck needs ngspice. Use --engine ngspice.")
    return engine.lower()


def simulate(
    battery: Battery,
    steps: Steps,
    *,
    soc: float | str = 1.0,
    ambient_C: float = 25.0,
    hysteresis: float = 0.0,
    engine: str | None = None,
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
) -> Result:
    """Run steps on a cell (a name, a file or a loaded cell) or a `Pack`.

    The arguments are those of `lfp-spice run`; `docs/python.md` describes them.
    Raises `InputError` for bad input and `SimulationError` if the run cannot finish.
    """
    result = run(
        make_start(battery, soc, ambient_C, hysteresis),
        steps,
        engine=engine,
        period_s=period_s,
        guard=Guard.of(limits, past_limits),
        per_cell=per_cell,
        circuit=Attachment.of(
            circuit,
            probes,
            replace=replace,
            dialect=circuit_dialect,
            load_at=load_at,
            state_pins=state_pins,
            uic=uic,
        ),
        controller=controller,
        control_period_s=control_period_s,
        max_step_s=max_step_s,
        save_deck=save_deck,
        progress=progress,
    )
    for message in result.warnings:
        warn(message)
    return result


def run(
    start: Start,
    steps: Steps,
    *,
    engine: str | None = None,
    period_s: float | None = None,
    guard: Guard = Guard.ALL,
    per_cell: bool = False,
    circuit: Attachment | None = None,
    controller: Controller | PathLike | None = None,
    control_period_s: float = 1.0,
    max_step_s: float | None = None,
    save_deck: PathLike | None = None,
    progress: Progress | None = None,
    rows: RowPlan | None = None,
) -> Result:
    """`simulate` for use inside the package. It issues no warnings; `rows` overrides the times."""
    pack, protocol = start.pack, parse_protocol(steps)
    if guard is Guard.NONE:
        require_ends(protocol)
    if not (circuit or controller):  # which may change a set current
        require_possible(protocol)
    for name, seconds in (
        ("period", period_s),
        ("control period", control_period_s),
        ("maximum step", max_step_s),
    ):
        if seconds is not None:
            checked_duration_s(seconds, f"The {name} of {seconds} s")
    probes = circuit.probes if circuit else ()
    engine = choose_engine(engine, needs_ngspice=bool(circuit or save_deck))
    schedule = Schedule(protocol, pack, period_s, per_cell, dense=bool(circuit))
    if controller and schedule.total_s / control_period_s > MAX_CONTROL_CALLS:
        raise InputError(
            f"The controller would be called over the limit of {MAX_CONTROL_CALLS:,} times. "
            "Give a longer --control-period."
        )
    attached = Circuit(circuit, pack, bool(controller)) if circuit else None
    inputs = [*(attached.files if attached else ()), *{step.source for step in protocol}]
    require_distinct([save_deck], inputs if callable(controller) else [*inputs, controller])
    control_function = load_controller(controller) if controller else None
    with contextlib.ExitStack() as stack:
        solver: Engine
        signals, notes = list(probes), []
        if engine == "reference":
            solver = ReferenceEngine(start)
        else:
            longest_s = max_step_s or (min(schedule.total_s / 200, 10.0) if attached else math.inf)
            solver = NgspiceEngine(start, protocol, attached, longest_s, bool(controller))
            if save_deck:
                write_text(save_deck, solver.deck.text)
            stack.enter_context(solver)
            signals += [""] * bool(attached and attached.load)  # the share that is cut off
            signals, notes = signals + [f"v({node})" for node in solver.nodes], solver.notes
        control = None
        if control_function:
            sources = attached.sources if attached else ()
            control = ControlLoop(control_function, control_period_s, pack, sources, signals)
        recorder = Recorder(pack, engine, per_cell, probes)
        runner = Runner(solver, start, recorder, schedule, guard, control, progress, rows)
        if attached and attached.load:
            runner.watch_for_cut_off(Layout(pack.size).width + len(probes))
        return runner.run(protocol, notes, bool(attached))


def replay(start: Start, records: Sequence[tuple[str, Profile]], per_cell: bool = False) -> Result:
    """Drive the reference solver with recorded currents, come what may, with a row for each."""

    def own_rows(step: Step) -> tuple[RowTimes, Array]:
        assert step.profile
        return RowTimes(listed_s=step.profile.knots_s), step.profile.time_s

    steps = [Step(text, profile=p, duration_s=float(p.time_s[-1])) for text, p in records]
    return run(start, steps, engine="reference", guard=Guard.NONE, per_cell=per_cell, rows=own_rows)
