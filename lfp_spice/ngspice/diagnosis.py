"""Turning ngspice's complaints into errors that say whose line it was and what to try."""

import re
from collections.abc import Sequence

from lfp_spice.errors import InputError, SimulationError, suggest
from lfp_spice.netlist.circuit import Circuit
from lfp_spice.netlist.fragment import Card
from lfp_spice.ngspice.locate import INSTALL_HINT
from lfp_spice.ngspice.messages import Failure

_NUMERICAL = re.compile(r"(?i)timestep too small|iteration limit|stepping failed|out of range")
_NOISE = re.compile(
    r"(?i)simulation interrupted|run simulation|awaits to be|any circuits|not parsed"
)
_CIRCUIT_REMEDY = (
    "Give switches and diodes some resistance and capacitance, slow down ideal edges, give every "
    "node a DC path, or set a smaller --max-step."
)
_CELL_REMEDY = "Try --engine reference, or a load within the cell's range."


def words(log: Sequence[str], circuit: Circuit | None) -> str:
    lines = list(dict.fromkeys(" ".join(line.split()) for line in log if not _NOISE.search(line)))
    text = " | ".join(filter(None, lines if len(lines) < 9 else [*lines[:5], "...", *lines[-3:]]))
    if circuit:
        text = re.sub(rf"(?i)[vb]?{circuit.prefix}(?:own|mid|meter)_", "", text)
    return re.sub(r"(?i) (?:on line|line no\.) \d+(?: or its substitute)?", "", text)[:1000].rstrip(
        "."
    )


def mid_run(log: Sequence[str], circuit: Circuit | None) -> SimulationError:
    said = f"ngspice gave up ({words(log, circuit)})" if log else "ngspice stopped unexpectedly"
    return SimulationError(f"{said}. {_CIRCUIT_REMEDY if circuit else _CELL_REMEDY}")


def at_start(
    failure: Failure, log: Sequence[str], circuit: Circuit | None, first_line: int
) -> InputError | SimulationError:
    if any(line.startswith("cannot load") for line in log):
        return SimulationError(f"ngspice: {words(log, None)}. {INSTALL_HINT}")
    if circuit and failure.unknown_vector:
        hint = suggest(failure.unknown_vector, failure.nodes)
        return InputError(f"Probe: no node '{failure.unknown_vector}' in {circuit.path}. {hint}")
    text = "\n".join(log)
    if (
        not circuit
        or not log
        or (_NUMERICAL.search(text) and not re.search("singular|on line", text))
    ):
        return SimulationError(f"At 0 s, {mid_run(log, circuit)}")
    problem = f"ngspice says: {words(log, circuit)}"
    if card := _culprit(text.lower(), circuit, first_line):
        return card.error(f"{problem}. Correct this line.")
    return InputError(f"{circuit.path}: {problem}. Correct the circuit.")


def _culprit(log: str, circuit: Circuit, first_line: int) -> Card | None:
    """The card that the log names: by its line in the deck, its element, or a word in it."""
    cards = circuit.cards
    for line in re.findall(r"(?:on line|line no\.) (\d+)", log):
        if 0 <= int(line) - first_line < len(cards):
            return cards[int(line) - first_line]
    names = re.findall(r"[\w]+", log)
    quoted = re.findall(r"""(?:['"\[]|node |subckt: |type )([\w.]+)""", log)
    quoted += re.findall(r"(\w+)\(", log)
    for card in cards:
        if card.word in names:
            return card
    for word in (name.split(".")[-1] for name in quoted):
        for card in cards:
            if word in re.findall(r"\w+", card.text.lower()):
                return card
    return None
