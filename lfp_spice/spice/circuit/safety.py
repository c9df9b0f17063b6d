"""Keeping out of ngspice whatever could make it run a command or write a file."""

import re

from lfp_spice.spice.circuit.cards import Card

# Code models that start a program or load one, and CIDER devices, which write their own output.
_UNSAFE_MODEL = re.compile(r"d_process|d_cosim|numd2?|nbjt2?|numos")
_MODEL = re.compile(
    r"\.model [^\s{}'\"(),=]+ (ako: ?[^\s{}'\"(),=]+ ?)?([a-z]\w*)?(?![^\s(])", re.I
)
# Any other option becomes one of ngspice's variables, some of which name files and programs.
_OPTIONS = re.compile(
    r"(abs|rel|vn|chg|tr|piv)tol|pivrel|gmin(steps)?|srcsteps|itl\d|method|maxord|xmu|t(emp|nom)"
    r"|[rcg]shunt|rseries|def(l|w|ad|as)|scale|seed|noopiter|badmos3|trytocompact|ramptime|minbreak"
    r"|conv(abs)?step|convlimit|max(evt|op)(iter|alter)|noopalter|(abs|rel)dv|nodedamping|autopartial"
)


def require_harmless(card: Card) -> None:
    if "`" in card.text:
        raise card.error("a backquote would run a command. Remove it.")
    if card.word == ".model":
        form, words = (
            _MODEL.match(card.text),
            re.findall(r"\w+", card.text.lower().split(" ", 2)[-1]),
        )
        if not form or not (form[1] or form[2]):
            raise card.error(
                "write a model as '.model NAME TYPE(...)', with a plain name and type."
            )
        if unsafe := next(filter(_UNSAFE_MODEL.fullmatch, words), None):
            raise card.error(f"a {unsafe} model could run a command or write a file. Remove it.")
    elif '"' in card.text and card.word[0] in ".x":  # text in a parameter could become any of these
        raise card.error("a parameter must be a number here, not text in quotes. Remove it.")


def harmless_options(card: Card) -> tuple[list[Card], list[str]]:
    """The card with only the solver's own options, if any are left, and the names of the others."""
    found = re.findall(r"([^\s=,]+)(?: ?= ?(\{[^{}]*\}|[^\s,]+))?", card.text[len(card.word) :])
    kept, others = [], []
    for name, value in found:
        if _OPTIONS.fullmatch(name.lower()) and re.fullmatch(r"[-+.\w{}*/ ]*", value):
            kept.append(f"{name}={value}" if value else name)
        else:
            others.append(name)
    return [card._replace(text=" ".join([".options", *kept]))] * bool(kept), others
