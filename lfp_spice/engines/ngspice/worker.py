"""The process that holds libngspice, so that a crash in it cannot take the caller down."""

import contextlib
import os
import re
from pathlib import Path

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.child import Channel, to_parent
from lfp_spice.engines.contract import Order
from lfp_spice.engines.ngspice.corners import Corners
from lfp_spice.engines.ngspice.messages import NO_CODE_MODELS, Failure, Job, Ready
from lfp_spice.engines.ngspice.pacing.inputs import Inputs
from lfp_spice.engines.ngspice.pacing.stepper import Stepper
from lfp_spice.engines.ngspice.shared import Ngspice, Pacing

_ROUTINE = re.compile(
    r"stderr (Note: |Using |Trying gmin|Supplies reduced|Warning: .*(step|increment)"
    r"|\d+ ?: condition met|doAnalyses: pause|run simulation int)"
)
_MAX_LOG_LINES = 200


class Worker:
    def __init__(self, channel: Channel) -> None:
        self._channel, self._logged = channel, 0
        self._stepper: Stepper | None = None
        self._in_error = self._finished = False
        self._spice = Ngspice(self._forward)

    def _forward(self, message: str) -> None:
        """Pass complaints on at once, since the process may not outlive them."""
        is_complaint = message.startswith("stderr") or re.search(r"(?i)error|warning", message)
        self._in_error = bool(is_complaint) or (self._in_error and message.startswith("stdout  "))
        if self._in_error and not _ROUTINE.match(message) and self._logged < _MAX_LOG_LINES:
            self._logged += 1
            with contextlib.suppress(EOFError):
                self._channel.send(message[7:])

    def serve(self, job: Job) -> None:
        self._logged, self._stepper, self._finished = 0, None, False
        os.environ["NGSPICE_INPUT_DIR"] = job.folder
        if job.has_circuit and not self._spice.has_code_models():
            self._channel.send(NO_CODE_MODELS)
        self._spice.load(job.deck.text, job.deck.mode)
        listing = self._spice.listing_lines() if job.has_breakpoints else []
        corners = Corners(listing, job.max_step_s)
        inputs = Inputs(self._spice.inputs, job.deck)
        failure = Failure()
        try:
            self._spice.run_paced(self._pacing(job, inputs, corners))
        except RuntimeError as error:
            self._channel.send(str(error))
        except LookupError as error:
            failure = Failure(*error.args)
        if not self._finished:
            if self._stepper:
                self._stepper.flush()
            self._channel.send(failure)
        self._spice.unload()

    def _pacing(self, job: Job, inputs: Inputs, corners: Corners) -> Pacing:
        _, proposed_s = yield 0.0
        if job.deck.is_uic:  # no operating point was solved, so make a first point
            step_s = min(proposed_s, 1e-10)
            while not (answer := (yield step_s))[0]:
                step_s /= 4
            proposed_s = answer[1]
        # ngspice may use a transient to find its operating point.
        while not self._spice.has_point():
            _, proposed_s = yield proposed_s
        self._spice.corners = corners
        columns, nodes = self._columns(job)
        self._channel.send(Ready(nodes))
        stepper = Stepper(
            self._spice, job, inputs, self._spice.reader(columns), proposed_s, self._report
        )
        self._stepper = stepper
        while not self._finished:
            if isinstance(order := self._channel.receive(), Order):
                yield from stepper.carry_out(order)
            else:
                self._finished = order == "finish"
                self._channel.send(stepper.trail.extremes.settled())

    def _columns(self, job: Job) -> tuple[list[tuple[str, str]], list[str]]:
        """The vectors behind each column, and the user's nodes if a controller may read them."""
        prefix, known = job.deck.prefix, {}
        for name in self._spice.vector_names() if job.has_circuit else ():
            known[name[2:-1] if name.startswith("V(") else name] = name
        nodes = [n for n in known if prefix not in n and "#" not in n and n != "time"]
        known |= dict.fromkeys(["0", "gnd"], f"{prefix}zero")
        for name in (name for pair in job.deck.columns for name in pair):
            if job.has_circuit and name not in known:
                raise LookupError(name, tuple(nodes))
        nodes = nodes if job.report_nodes else []
        columns = job.deck.columns + [(node, "0") for node in nodes]
        return [(known.get(a, a), known.get(b, b)) for a, b in columns], nodes

    def _report(self, rows: Array, now: Array, stop: int | None, is_last: bool) -> None:
        # Bytes pickle several times faster than arrays, which matters once a control period.
        self._channel.send((np.ascontiguousarray(rows).tobytes() + now.tobytes(), stop, is_last))


def main() -> None:
    channel = to_parent()
    with contextlib.suppress(EOFError):
        worker = Worker(channel)
        # Some device models write a log where they run. In a folder that is gone, they cannot.
        with contextlib.suppress(OSError):
            Path.cwd().rmdir()
        while True:
            worker.serve(channel.receive())


if __name__ == "__main__":
    main()
