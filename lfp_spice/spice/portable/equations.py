"""A cell's template as a list of assignments, each after those that it reads."""

import ast
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lfp_spice.battery.curve import Curve
from lfp_spice.spice.netlist.tables import horner
from lfp_spice.spice.portable.expressions import derivative, names, parsed, total

Points = tuple[tuple[float, float], ...]


class Assignment(NamedTuple):
    name: str
    value: ast.expr
    heading: str


class State(NamedTuple):
    """It starts from zero. The signals NAME_rate and NAME_decay tell how it moves."""

    name: str
    settles: bool


@dataclass
class Block:
    """The model, or a function that it calls."""

    inputs: list[str]
    constants: dict[str, Assignment] = field(default_factory=dict)
    signals: dict[str, Assignment] = field(default_factory=dict)

    def needed(self, outputs: Iterable[str]) -> tuple[list[Assignment], list[Assignment]]:
        """The constants and the signals behind these, as far as may be in the template's order."""
        every = self.constants | self.signals
        inputs: dict[str, set[str]] = {}
        waiting = set(outputs)
        while waiting:
            name = waiting.pop()
            inputs[name] = every.keys() & names(every[name].value)
            waiting |= inputs[name] - inputs.keys()
        ordered: dict[str, Assignment] = {}
        while len(ordered) < len(inputs):
            left = (name for name in every if name in inputs and name not in ordered)
            ready = next(name for name in left if inputs[name] <= ordered.keys())
            ordered[ready] = every[ready]
        constants = [each for name, each in ordered.items() if name in self.constants]
        return constants, [each for name, each in ordered.items() if name in self.signals]


class Equations:
    """The scope of `targets/equations.j2`. `renames` puts expressions in place of names."""

    def __init__(self, arguments: Iterable[str], renames: Mapping[str, str], felt: str) -> None:
        self.blocks: dict[str, Block] = {}
        self.tables: dict[Points, str] = {}
        self.states: list[State] = []
        self._arguments, self._renames, self._felt = set(arguments), renames, felt
        self._leaks: dict[str, tuple[str, str]] = {}  # the capacity and leak of each state
        self._terms: dict[str, list[ast.expr]] = {}
        self._heading = ""

    def open(self, name: str, inputs: list[str]) -> None:
        self._block = self.blocks[name] = Block(inputs)
        self._terms = {}

    def head(self, text: str) -> None:
        """The rest of a heading speaks of nodes."""
        self._heading = text.lstrip("- ").partition(". ")[0]

    def reads(self, name: str) -> bool:
        """Signals that nothing reads are left out later."""
        return True

    def is_constant(self, expression: str) -> bool:
        return {*names(parsed(expression))} <= self._arguments | self._block.constants.keys()

    def declare(self, name: str, value: float | str) -> None:
        self._block.constants[name] = Assignment(name, self._tree(name, str(value)), "")

    def add(self, name: str, *terms: str) -> None:
        """To a signal, or to the flow into a state."""
        name = f"{name}_flow" if name in self._leaks else name
        known = self._terms.setdefault(name, [])
        known += [self._tree(name, term) for term in terms]
        before = self._block.signals.get(name)
        heading = before.heading if before else self._heading
        self._block.signals[name] = Assignment(name, total(known), heading)

    def tabulate(self, name: str, curve: Curve) -> None:
        self.add(name, _formula(curve, self._felt))

    def state(self, name: str, capacity: str, flow: str, leak: str, settles: bool) -> None:
        self.states.append(State(name, settles))
        self._leaks[name] = capacity, leak
        self.add(name, flow, *[f"-{name}/({leak})"] * bool(leak))
        self.add(f"{name}_rate", f"{name}_flow/({capacity})")

    def add_decays(self) -> None:
        """How much each state's rate falls as the state itself rises."""
        signals = {name: each.value for name, each in self._block.signals.items()}
        self._heading = "How fast each state forgets, for an exponential step"
        for name, (capacity, leak) in self._leaks.items():
            if leak:
                self.add(f"{name}_decay", f"1/(({leak})*({capacity}))")
            elif slope := derivative(signals[f"{name}_flow"], name, signals):
                self.add(f"{name}_decay", f"-({slope})/({capacity})")
            else:
                self.add(f"{name}_decay", "0")

    def _tree(self, owner: str, expression: str) -> ast.expr:
        """With a table's name in place of its points."""
        tree = parsed(expression, self._renames)
        for part in ast.walk(tree):
            match part:
                case ast.Call(ast.Name("line"), [argument, *numbers]) if len(numbers) > 1:
                    values = [float(ast.literal_eval(number)) for number in numbers]
                    points = tuple(zip(values[::2], values[1::2], strict=True))
                    table = self.tables.setdefault(points, f"{owner}_table{len(self.tables) + 1}")
                    part.args = [argument, ast.Name(table)]
        return tree


def _formula(curve: Curve, felt: str) -> str:
    """A table of several axes is a sum of tables in the first, weighted by tents in the others."""
    if curve.polynomial:
        return horner(curve.polynomial, "u")
    arguments = ("soc", "amps" if curve.signed else "abs(amps)", felt)
    first, *across = ((a, x) for a, x in zip(arguments, curve.axes, strict=True) if len(x) > 1)
    columns = curve.grid.reshape(len(first[1]), -1).T
    tents = [[_tent(*axis, k) for k in range(len(axis[1]))] for axis in across]
    terms = [
        "*".join([*weights, _line(*first, column)])
        for weights, column in zip(itertools.product(*tents), columns, strict=True)
    ]
    size = math.isqrt(len(terms)) + 1  # in groups, or a long sum would nest too deeply to walk
    return " + ".join(f"({' + '.join(terms[k : k + size])})" for k in range(0, len(terms), size))


def _tent(argument: str, points: tuple[float, ...], k: int) -> str:
    near = np.arange(max(k - 1, 0), min(k + 2, len(points)))
    return _line(argument, [points[i] for i in near], near == k)


def _line(argument: str, points: Iterable[float], values: Iterable[float]) -> str:
    pairs = [f"{float(x)!r}, {float(y)!r}" for x, y in zip(points, values, strict=True)]
    return f"line({argument}, {', '.join(pairs)})"
