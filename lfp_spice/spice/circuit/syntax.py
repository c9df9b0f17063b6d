"""SPICE's expressions as trees."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lfp_spice.errors import InputError


class Number(NamedTuple):
    text: str


class Name(NamedTuple):
    text: str


class Signal(NamedTuple):
    """A voltage or a current of the circuit, such as V(a,b) or Ic(Q1)."""

    text: str


class Call(NamedTuple):
    """A function. Brackets have the name '', a sign or a negation its own, and a choice '?'."""

    name: str
    arguments: tuple["Tree", ...]


class Chain(NamedTuple):
    """Operands between operators of one rank, as in a - b + c."""

    operators: tuple[str, ...]
    operands: tuple["Tree", ...]


Tree = Number | Name | Signal | Call | Chain

SIGNAL = r"(?:v|i[bcdegsx]?) ?\((?:[^()]|\([^()]*\))*\)"
_TOKEN = re.compile(
    rf"\s*(?:(?P<signal>{SIGNAL})"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\w*)"
    r"|(?P<name>[^\W\d][\w$#.]*)"
    r"|(?P<mark>\*\*|&&|\|\||[<>=!]=|<>|\S))",
    re.IGNORECASE,
)
_SPELLINGS = {"&&": "&", "||": "|", "<>": "!=", "=": "==", "~": "!", "{": "(", "}": ")"}
_RANKED = ("|", "^", "&", "== != < > <= >=", "+ -", "* / %", "**")  # from loose to tight
_RANKS = {operator: rank for rank, each in enumerate(_RANKED) for operator in each.split()}


def parse(text: str, dialect: str) -> Tree:
    """Braces and quotes count as brackets. Only in ngspice is ^ a power."""
    parser = _Parser(re.sub(r"'([^']*)'", r"(\1)", text), dialect)
    try:
        tree = parser.choice()
    except RecursionError:
        raise InputError("this expression is nested too deeply. Split it.") from None
    parser.require("")
    return tree


def walk(tree: Tree) -> Iterator[Tree]:
    """The tree itself, and every part of it."""
    waiting = [tree]
    while waiting:
        part = waiting.pop()
        yield part
        if isinstance(part, Call):
            waiting += part.arguments[::-1]
        elif isinstance(part, Chain):
            waiting += part.operands[::-1]


class _Token(NamedTuple):
    kind: str
    text: str


class _Parser:
    def __init__(self, text: str, dialect: str) -> None:
        spellings = _SPELLINGS | ({"^": "**"} if dialect == "ngspice" else {})
        tokens = []
        for match in _TOKEN.finditer(text):
            word = match[0].strip()
            tokens.append(_Token(str(match.lastgroup), spellings.get(word, word)))
        self._text = text.strip()
        self._ahead = [_Token("end", ""), *reversed(tokens)]

    def require(self, mark: str) -> None:
        if not self._skips(mark):
            raise self._unexpected()

    def choice(self) -> Tree:
        condition = self._chain(0)
        if not self._skips("?"):
            return condition
        if_true = self.choice()
        self.require(":")
        return Call("?", (condition, if_true, self.choice()))

    def _chain(self, least_rank: int) -> Tree:
        tree = self._operand()
        while (rank := self._next_rank()) >= least_rank:
            operators = []
            operands = [tree]
            while self._next_rank() == rank:
                operators.append(self._ahead.pop().text)
                operands.append(self._chain(rank + 1))
            tree = Chain(tuple(operators), tuple(operands))
        return tree

    def _operand(self) -> Tree:
        token = self._ahead[-1]
        if token.kind in ("mark", "end") and token.text not in ("-", "+", "!", "("):
            raise self._unexpected()
        self._ahead.pop()
        if token.kind == "number":
            return Number(token.text)
        if token.kind == "signal":
            return Signal(token.text)
        if token.kind == "name":
            return Call(token.text, self._arguments()) if self._skips("(") else Name(token.text)
        if token.text == "(":
            return Call("", self._arguments())
        if token.text == "!":
            return Call("!", (self._operand(),))
        return Call(token.text, (self._chain(_RANKS["**"]),))

    def _arguments(self) -> tuple[Tree, ...]:
        if self._skips(")"):
            return ()
        arguments = [self.choice()]
        while self._skips(","):
            arguments.append(self.choice())
        self.require(")")
        return tuple(arguments)

    def _next_rank(self) -> int:
        return _RANKS.get(self._ahead[-1].text, -1)

    def _skips(self, mark: str) -> bool:
        is_next = self._ahead[-1].text == mark
        if is_next:
            self._ahead.pop()
        return is_next

    def _unexpected(self) -> InputError:
        if self._text.count("(") != self._text.count(")"):
            return InputError("the brackets do not match. Correct this line.")
        place = f"'{self._ahead[-1].text}'" if self._ahead[-1].text else "its end"
        return InputError(f"cannot read '{self._text[:60]}' at {place}. Correct this line.")
