"""A template's expressions: their names, their slopes, and their text in C or Verilog-A."""

import ast
from collections.abc import Mapping, Sequence

from lfp_spice.spice.netlist.scope import Simplifier

_OPERATORS = {
    ast.Add: " + ",
    ast.Sub: " - ",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Lt: " < ",
    ast.Gt: " > ",
}
_CHOICE, _SUM, _PRODUCT, _ATOM = range(4)  # how tightly each binds
_BOTH = {"pwr": "pow({0}, {1})", "scaled_exp": "({0})*exp({1})"}
C_FUNCTIONS = _BOTH | {
    "abs": "fabs({0})",
    "min": "fmin({0}, {1})",
    "max": "fmax({0}, {1})",
    "line": "line({0}, TABLE({1}))",
    "slope": "slope({0}, TABLE({1}))",
}
VERILOG_FUNCTIONS = _BOTH | {"line": "{1}({0})"}


class _Renamer(ast.NodeTransformer):
    """A pass of its own, since a name may stand in what replaces it."""

    def __init__(self, renames: Mapping[str, str]) -> None:
        self._renames = renames

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return parsed(self._renames[node.id]) if node.id in self._renames else node


class _Plainer(Simplifier):
    def visit_Call(self, node: ast.Call) -> ast.expr:
        node.args = [self.visit(argument) for argument in node.args]
        is_hint = ast.unparse(node.func) == "positive"  # which only SPICE's first iterate needs
        return node.args[0] if is_hint else node

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        return node.body if isinstance(node.test, ast.Constant) and node.test.value else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        inner: ast.expr = self.visit(node.operand)
        return inner.operand if isinstance(inner, ast.UnaryOp) else ast.UnaryOp(ast.USub(), inner)


def parsed(expression: str, renames: Mapping[str, str] | None = None) -> ast.expr:
    renamed = _Renamer(renames or {}).visit(ast.parse(expression.strip(), mode="eval").body)
    tree: ast.expr = _Plainer({}).visit(renamed)
    return tree


def names(tree: ast.expr) -> list[str]:
    called = {id(part.func) for part in ast.walk(tree) if isinstance(part, ast.Call)}
    return [p.id for p in ast.walk(tree) if isinstance(p, ast.Name) and id(p) not in called]


def total(terms: Sequence[ast.expr]) -> ast.expr:
    found, *others = terms or [ast.Constant(0)]
    for term in others:
        if isinstance(term, ast.UnaryOp):
            found = ast.BinOp(found, ast.Sub(), term.operand)
        else:
            found = ast.BinOp(found, ast.Add(), term)
    return found


def derivative(tree: ast.expr, name: str, signals: Mapping[str, ast.expr]) -> str:
    """Empty if it is zero. Divisors, and functions other than tables, count as constant."""

    def of(part: ast.expr, form: str = "{}", *others: ast.expr) -> str:
        inner = derivative(part, name, signals)
        return inner and form.format(*(f"({text})" for text in (inner, *map(ast.unparse, others))))

    match tree:
        case ast.Name(other):
            return "1" if other == name else of(signals[other]) if other in signals else ""
        case ast.UnaryOp(_, operand):
            return of(operand, "-{}")
        case ast.BinOp(left, ast.Div(), right):
            return of(left, "{}/{}", right)
        case ast.BinOp(left, ast.Mult(), right):
            return " + ".join(filter(None, [of(left, "{}*{}", right), of(right, "{}*{}", left)]))
        case ast.BinOp(left, operator, right):
            second = of(right, "-{}" if isinstance(operator, ast.Sub) else "{}")
            return " + ".join(filter(None, [of(left), second]))
        case ast.IfExp(test, body, otherwise) if of(body) or of(otherwise):
            return f"{of(body) or 0} if {ast.unparse(test)} else {of(otherwise) or 0}"
        case ast.Call(ast.Name("line"), [argument, table]):
            return of(argument, "{}*slope({}, {})", argument, table)
    return ""


def spelt(tree: ast.expr, functions: Mapping[str, str], least: int = _CHOICE) -> str:
    """In brackets, if it binds less tightly than `least`. Every number is a real one."""

    def inner(part: ast.expr, least: int = _CHOICE) -> str:
        return spelt(part, functions, least)

    match tree:
        case ast.Constant(int() | float() as value):
            text, binding = repr(float(value)), _ATOM
        case ast.Name(name):
            text, binding = name, _ATOM
        case ast.UnaryOp(_, operand):
            text, binding = f"-{inner(operand, _PRODUCT)}", _SUM
        case ast.BinOp(left, operator, right):
            binding = _SUM if isinstance(operator, ast.Add | ast.Sub) else _PRODUCT
            text = inner(left, binding) + _OPERATORS[type(operator)] + inner(right, binding + 1)
        case ast.Compare(left, [comparison], [right]):
            text, binding = inner(left) + _OPERATORS[type(comparison)] + inner(right), _SUM
        case ast.IfExp(test, body, otherwise):
            text, binding = (
                f"{inner(test)} ? {inner(body, _SUM)} : {inner(otherwise, _SUM)}",
                _CHOICE,
            )
        case ast.Call(ast.Name(name), arguments):
            texts = [inner(argument) for argument in arguments]
            text = (
                functions[name].format(*texts)
                if name in functions
                else f"{name}({', '.join(texts)})"
            )
            binding = _PRODUCT if name == "scaled_exp" else _ATOM
        case _:
            raise ValueError(f"a template cannot use '{ast.unparse(tree)}'")
    return text if binding >= least else f"({text})"
