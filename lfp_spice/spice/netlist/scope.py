"""The names in a subcircuit, and a template's expressions as its dialect spells them."""

import ast
import collections
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from lfp_spice.battery.curve import Curve
from lfp_spice.spice.netlist.dialect import Dialect
from lfp_spice.spice.netlist.tables import Table, tables
from lfp_spice.spice.netlist.text import exact

_OPERATORS = {ast.Add: " + ", ast.Sub: " - ", ast.Mult: "*", ast.Div: "/", ast.Lt: "<", ast.Gt: ">"}
_COMPARISON, _SUM, _PRODUCT, _ATOM = range(4)  # how tightly each binds


class Proportion(NamedTuple):
    """A term that needs no behavioural source."""

    gain: str
    signal: str | None  # None for a constant


class Scope:
    """`sizes` puts a formula around some parameters' values, which stand in its braces."""

    def __init__(
        self, dialect: Dialect, node: Callable[[str], str], sizes: Mapping[str, str], felt: str
    ) -> None:
        self._dialect = dialect
        self._node = node
        self._sizes = sizes
        self._felt = felt
        self.open()

    def open(self, arguments: Iterable[str] = ()) -> None:
        """Begin another subcircuit."""
        self._parameters = {*arguments, "idle_c_rate"}
        self._read: set[str] = set()
        self._elements: collections.Counter[str] = collections.Counter()

    def declare(self, name: str, value: float | str) -> str:
        """As it stands on a .param line. Text is an expression of other parameters."""
        self._parameters.add(name)
        text = value if isinstance(value, str) else exact(value)
        return f"{name}={self.value(self._sizes.get(name, '{}').format(text))}"

    def reads(self, name: str) -> bool:
        """Whether anything so far has."""
        return name in self._read

    @property
    def shields(self) -> list[str]:
        return [text for name, text in self._dialect.shields.items() if self.reads(name)]

    def is_constant(self, expression: str) -> bool:
        return not self._signals(_tree(expression))

    def spell(self, expression: str) -> str:
        """For a behavioural source."""
        return self._text(_tree(expression), self._dialect.param)

    def value(self, expression: str | float) -> str:
        """For an element or a parameter. With spaces, a line might break inside it."""
        tree = _tree(str(expression))
        text = self._text(tree, "{}").replace(" ", "")
        is_number = isinstance(
            tree.operand if isinstance(tree, ast.UnaryOp) else tree, ast.Constant
        )
        return text if is_number else f"{{{text}}}"

    def proportion(self, expression: str) -> Proportion | None:
        tree = _tree(expression)
        signals = self._signals(tree)
        if not signals:
            return Proportion(self.value(expression), None)
        if len(signals) > 1 or not _is_factor(signals[0], tree):
            return None
        gain = Simplifier({signals[0].id: ast.Constant(1)}).visit(ast.parse(expression).body[0])
        return Proportion(self.value(ast.unparse(gain)), signals[0].id)

    def element(self, letter: str, node: str) -> str:
        """A name for one more element of this kind on the node."""
        name = letter + node
        self._elements[name] += 1
        return name if self._elements[name] == 1 else f"{name}_{self._elements[name]}"

    def source(self, node: str, expression: str) -> str:
        """A behavioural source that adds this to the node. Turning it round spares a minus."""
        tree = _tree(expression)
        if isinstance(tree, ast.UnaryOp):
            return self.behavioural(node, self.spell(ast.unparse(tree.operand)), is_drawn=True)
        return self.behavioural(node, self.spell(expression))

    def behavioural(self, node: str, text: str, is_drawn: bool = False) -> str:
        name = self.element(self._dialect.current[0], node)[1:]
        leads = [self._node(node), "0"] if is_drawn else ["0", self._node(node)]
        return self._dialect.current.format(name, *leads, text)

    def tables(self, name: str, curve: Curve) -> list[Table]:
        return tables(name, curve, self._felt, self.spell, self._dialect.table)

    def _signals(self, tree: ast.expr) -> list[ast.Name]:
        called = [part.func for part in ast.walk(tree) if isinstance(part, ast.Call)]
        names = [part for part in ast.walk(tree) if isinstance(part, ast.Name)]
        return [name for name in names if name not in called and name.id not in self._parameters]

    def _text(self, tree: ast.expr, parameter: str, least: int = _COMPARISON) -> str:
        """In brackets, if it binds less tightly than `least`."""
        text, binding = self._bound(tree, parameter)
        return text if binding >= least else f"({text})"

    def _bound(self, tree: ast.expr, parameter: str) -> tuple[str, int]:
        spelt = functools.partial(self._text, parameter=parameter)
        match tree:
            case ast.Constant(int() | float() as value):
                return exact(value), _ATOM
            case ast.Name(name) if name in self._parameters:
                return parameter.format(name), _ATOM
            case ast.Name(name):
                self._read.add(name)
                return f"V({self._node(name)})", _ATOM
            case ast.UnaryOp(ast.USub(), operand):
                return "-" + spelt(operand, least=_PRODUCT), _SUM
            case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
                sides = spelt(left, least=_SUM), spelt(right, least=_PRODUCT)
                return _OPERATORS[type(operator)].join(sides), _SUM
            case ast.BinOp(left, operator, right):
                tightest = _ATOM if isinstance(operator, ast.Div) else _PRODUCT
                sides = spelt(left, least=_PRODUCT), spelt(right, least=tightest)
                return _OPERATORS[type(operator)].join(sides), _PRODUCT
            case ast.Compare(left, [comparison], [right]):
                return _OPERATORS[type(comparison)].join([spelt(left), spelt(right)]), _COMPARISON
            case ast.IfExp(test, body, otherwise):
                return self._dialect.choose.format(
                    spelt(test), spelt(body), spelt(otherwise)
                ), _ATOM
            case ast.Call(ast.Name("positive"), [argument]) if not self._signals(argument):
                return self._bound(argument, parameter)
            case ast.Call(ast.Name(name), arguments) if name in self._dialect.written_out:
                bracketed = [f"({ast.unparse(argument)})" for argument in arguments]
                return self._bound(
                    _tree(self._dialect.written_out[name].format(*bracketed)), parameter
                )
            case ast.Call(ast.Name("line"), [argument, *points]):
                pairs = [
                    f"{spelt(x)},{spelt(y)}" for x, y in zip(points[::2], points[1::2], strict=True)
                ]
                return f"{self._dialect.table}({spelt(argument)}, {', '.join(pairs)})", _ATOM
            case ast.Call(ast.Name(name), arguments):
                self._read.add(name)
                return f"{name}({', '.join(map(spelt, arguments))})", _ATOM
        raise ValueError(f"a template cannot use '{ast.unparse(tree)}'")


@functools.lru_cache(maxsize=1000)
def _tree(expression: str) -> ast.expr:
    tree: ast.expr = Simplifier({}).visit(ast.parse(expression.strip(), mode="eval").body)
    return tree


def _is_factor(name: ast.Name, tree: ast.expr) -> bool:
    match tree:
        case ast.UnaryOp(_, operand) | ast.BinOp(operand, ast.Div()):
            return _is_factor(name, operand)
        case ast.BinOp(left, ast.Mult(), right):
            return _is_factor(name, left) or _is_factor(name, right)
    return tree is name


class Simplifier(ast.NodeTransformer):
    """Puts values in place of names, leaves out factors of one, and moves signs outwards."""

    def __init__(self, values: Mapping[str, ast.expr]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._values.get(node.id, node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.BinOp(other, ast.Mult() | ast.Div(), ast.Constant(1)):
                return other
            case ast.BinOp(ast.Constant(1), ast.Mult(), other):
                return other
            case ast.BinOp(ast.UnaryOp(ast.USub(), left), ast.Mult() | ast.Div()):
                return ast.UnaryOp(ast.USub(), self.visit(ast.BinOp(left, node.op, node.right)))
        return node
