"""LTspice's and PSpice's expressions, where ngspice's compatibility modes read them otherwise."""

import re
from collections.abc import Callable
from itertools import pairwise

from lfp_spice.spice.circuit.cards import Card
from lfp_spice.spice.circuit.values import number

# PSpice mode makes exp() linear above 14, which no simulator does.
TRUE_EXP = "pow(2.718281828459045, {})"

_MAX_DEPTH, _MAX_LENGTH = 200, 1_000_000
_SHARED = {
    ("limit", 3): "max(min({0}, max({1}, {2})), min({1}, {2}))",
    ("pwr", 2): "pow(abs({0}), {1})",
    ("pwrs", 2): "(sgn({0})*pow(abs({0}), {1}))",
    ("stp", 1): "u({0})",
    ("arctan", 1): "atan({0})",
    ("if", 3): "ternary_fcn({0}, {1}, {2})",
}
_FUNCTIONS = {
    "ngspice": {("pwr", 2): _SHARED["pwrs", 2], ("if", 3): _SHARED["if", 3]},
    "pspice": _SHARED,
    "ltspice": _SHARED
    | {
        ("if", 3): "ternary_fcn(({0})>0.5, {1}, {2})",
        ("buf", 1): "(({0})>0.5)",
        ("inv", 1): "(({0})<=0.5)",
        ("int", 1): "(sgn({0})*floor(abs({0})))",
        ("round", 1): "floor(({0}) + 0.5)",
        ("hypot", 2): "sqrt(({0})*({0}) + ({1})*({1}))",
    },
}
_UNSUPPORTED = {"absdelay", "delay", "idtmod", "rand", "random", "white", "mc", "flat", "laplace"}
_LOGIC = {"&": "&&", "|": "||", "^": "!="}

Integrator = Callable[[str, str], str]  # from a rate and a starting value to a node's voltage


class Translator:
    """Rewrites the expressions of one card."""

    def __init__(
        self, card: Card, dialect: str, mode: str, own: set[str], integrator: Integrator
    ) -> None:
        self._card, self._dialect, self._mode = card, dialect, mode
        self._own, self._integrator = own, integrator  # the user's .func and .param come first
        self._parts: list[str] = []

    def filled(self, text: str) -> str:
        return re.sub("\0(\\d+)\0", lambda mark: self._parts[int(mark[1])], text)

    def _kept(self, part: str) -> str:
        self._parts.append(self.filled(part))
        if len(self._parts[-1]) > _MAX_LENGTH:
            raise self._card.error("this expression is nested too deeply. Split it.")
        return f"\0{len(self._parts) - 1}\0"

    def __call__(self, text: str) -> str:
        """Parts are translated from the inside out, and stand as numbered marks meanwhile."""
        kept = self._kept
        text = re.sub(r"(?i)\b[vi] ?\([^()]*\)", lambda match: kept(match[0]), text)
        text = text.translate(str.maketrans("{}", "()"))
        if self._dialect == "ltspice" and "temp" not in self._own:
            text = re.sub(r"(?i)\btemp\b", "temper", text)
        for _ in range(_MAX_DEPTH):
            text, count = re.subn(
                r"(?:\b([A-Za-z_]\w*) ?)?\(([^()]*)\)",
                lambda m: kept(self._call(m[1] or "", m[2])),
                text,
            )
            if not count:
                break
        if "(" in text or ")" in text:
            raise self._card.error("the brackets do not match. Correct this line.")
        return self.filled(self._logic(text))

    def _call(self, name: str, inside: str) -> str:
        arguments = [self._logic(argument).strip() for argument in inside.split(",")]
        key = "" if name.lower() in self._own else name.lower()
        if form := _FUNCTIONS[self._dialect].get((key, len(arguments))):
            return form.format(*arguments)
        if key == "exp" and "ps" in self._mode:
            return TRUE_EXP.format(f"min({arguments[0]}, 228)")
        if key in ("table", "tbl") and len(arguments) >= 3 and len(arguments) % 2:
            return _table(arguments[0], arguments[1:])
        if key in ("sdt", "idt") and len(arguments) <= 2 and self._card.word[0] != ".":
            return self._integrator(*[*arguments, "0"][:2])
        if key in _UNSUPPORTED or key in ("sdt", "idt"):
            raise self._card.error(
                f"ngspice has no {name}() in this form. Write it another way, or take the battery "
                "to your own simulator with 'lfp-spice export'."
            )
        return f"{name}({', '.join(arguments)})"

    def _logic(self, text: str) -> str:
        """In LTspice anything above 0.5 is true, and in both ^ is exclusive or."""
        if self._dialect == "ngspice":
            return text
        if re.search(r"[?:]", text):
            return "".join(p if p in "?:" else self._logic(p) for p in re.split(r"([?:])", text))
        truth = "(({})>0.5)" if self._dialect == "ltspice" else "(({})!=0)"
        for operator in "|^&":
            first, *others = re.split(rf"\{operator}+", text)
            if others:
                joined = truth.format(self._logic(first))
                for other in others:
                    joined = f"({joined} {_LOGIC[operator]} {truth.format(self._logic(other))})"
                return joined
        return re.sub("[!~] ?(\0\\d+\0|[\\w.]+)", lambda m: f"(1 - {truth.format(m[1])})", text)


def _table(argument: str, points: list[str]) -> str:
    """pwl() would extrapolate, and takes only numbers. Other points make a sum of ramps."""
    if len(points) > 2 and None not in map(number, points):
        return f"pwl(min(max({argument}, {points[0]}), {points[-2]}), {', '.join(points)})"
    corners = [(f"({x})", f"({y})") for x, y in zip(points[::2], points[1::2], strict=True)]
    ramps = [
        f"({y1} - {y0})*min(max((({argument}) - {x0})/({x1} - {x0}), 0), 1)"
        for (x0, y0), (x1, y1) in pairwise(corners)
    ]
    return f"({' + '.join([corners[0][1], *ramps])})"
