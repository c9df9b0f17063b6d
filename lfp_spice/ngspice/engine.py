"""The ngspice engine as the runner sees it: orders go to a worker process, legs come back."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from lfp_spice.circuit.attached import Circuit
from lfp_spice.engine.contract import Leg, Order, Start
from lfp_spice.engine.extremes import Extremes
from lfp_spice.errors import InputError, SimulationError
from lfp_spice.netlist.deck import build_deck
from lfp_spice.ngspice import diagnosis, pool
from lfp_spice.ngspice.locate import INSTALL_HINT
from lfp_spice.ngspice.messages import Failure, Job, Ready
from lfp_spice.protocol.step import Mode, Step

MAX_CELLS = 10_000


class NgspiceEngine:
    """A context manager. Whatever interrupts it, Ctrl-C included, ends the worker too."""

    def __init__(
        self,
        start: Start,
        steps: Sequence[Step],
        circuit: Circuit | None,
        max_step_s: float,
        controlled: bool,
    ) -> None:
        pack = start.pack
        if pack.size > MAX_CELLS:
            raise InputError(
                f"{pack.label} has {pack.size:,} cells; the limit for ngspice is {MAX_CELLS:,}. "
                "Use --engine reference."
            )
        # The deck's maximum step also sets ngspice's minimum. Alone, the stepper overrides it.
        self.deck = build_deck(start, steps, circuit, max_step_s if circuit else 1e-4)
        is_timed = all(s.mode is Mode.CURRENT and s.duration_s and not s.conditions for s in steps)
        self._job = Job(
            self.deck,
            pack,
            max_step_s,
            has_circuit=bool(circuit),
            has_breakpoints=bool(circuit and circuit.has_breakpoints),
            is_timed=is_timed and not (circuit or controlled),
            report_nodes=controlled,
            folder=str(circuit.path.absolute().parent) if circuit else "",
        )
        self._circuit, self._finished = circuit, False
        self._log: list[str] = []
        self.nodes: list[str] = []
        self.notes: list[str] = []  # what ngspice said of a circuit that it still accepted

    def __enter__(self) -> Self:
        self._worker = pool.borrow()
        try:
            answer = self._ask(self._job)
            if not isinstance(answer, Ready):
                if said := self._worker.last_words():
                    raise SimulationError(f"ngspice could not be started: {said}. {INSTALL_HINT}")
                raise diagnosis.at_start(answer, self._log, self._circuit, self.deck)
        except BaseException:
            self._worker.kill()
            raise
        self.notes += self._circuit.notes if self._circuit else []
        if self._circuit and diagnosis.words(self._log, self._circuit):
            self.notes.append(
                f"{self._circuit.path}: ngspice says: {diagnosis.words(self._log, self._circuit)}"
            )
        self.nodes, self._log = answer.nodes, []
        self._width = len(self._job.deck.columns) + len(self.nodes)
        return self

    def __exit__(self, *error: object) -> None:
        if self._finished and not self._circuit:  # a user's .options may outlast the run
            pool.give_back(self._worker, self._job.pack.size)
        else:
            self._worker.kill()

    def advance(self, order: Order) -> Iterator[Leg]:
        answer = self._ask(order)
        while not isinstance(answer, Failure):
            data, stop, is_last = answer
            rows = np.frombuffer(data).reshape(-1, self._width)
            yield Leg(rows[:-1], rows[-1], stop)
            if is_last:
                return
            answer = self._ask(None)
        raise diagnosis.mid_run(self._log, self._circuit)

    def extremes(self) -> Extremes:
        answer = self._ask("finish")
        if not isinstance(answer, Extremes):
            raise diagnosis.mid_run(self._log, self._circuit)
        self._finished = True
        return answer

    def _ask(self, message: object) -> Any:
        """Send the message, if there is one, and wait for an answer that is not a log line."""
        try:
            if message is not None:
                self._worker.send(message)
        except EOFError:
            pass  # its last words may still be waiting
        try:
            while isinstance(answer := self._worker.receive(), str):
                self._log.append(answer)
        except EOFError:
            return Failure()
        return answer
