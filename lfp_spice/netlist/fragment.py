"""Reading the user's SPICE fragment, with its includes, and refusing what would run commands."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike, read_text

MAX_MB = 50
MAX_CARDS = 500_000

# Only these reach ngspice, which matches its commands by prefix and runs '*#' comments too.
_KEPT = {".model", ".subckt", ".ends", ".param", ".func", ".ic", ".nodeset", ".global", ".temp"}
_KEPT |= {".option", ".options", ".if", ".elseif", ".else", ".endif"}
_DROPPED = (".title", ".backanno")


class Card(NamedTuple):
    """A SPICE line with its continuations, and where it came from."""

    text: str
    path: Path
    line: int

    @property
    def word(self) -> str:
        return re.split(r"[\s(]", self.text, maxsplit=1)[0].lower()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")


def read_fragment(path: PathLike) -> list[Card]:
    cards: list[Card] = []
    open_subcircuits: list[Card] = []
    for card in _expand(Path(path), None, ()):
        if card.word == ".subckt":
            open_subcircuits.append(card)
        elif card.word == ".ends":
            if not open_subcircuits:
                raise card.error("this .ends has no .subckt. Remove it.")
            open_subcircuits.pop()
        cards.append(card)
        if len(cards) > MAX_CARDS:
            raise card.error(f"the circuit is over the limit of {MAX_CARDS:,} lines. Include less.")
    if open_subcircuits:
        raise open_subcircuits[-1].error("this .subckt is never closed. Add .ends.")
    if not cards:
        raise InputError(f"{path}: the circuit is empty. Add an element, as in 'R1 pos 0 10'.")
    return cards


def _expand(path: Path, section: str | None, parents: tuple[object, ...]) -> Iterator[Card]:
    """The cards of a file, or of one `.lib` section of it, with includes put in their place."""
    cards = _cards(path)
    parents = (*parents, (path.resolve(), section))
    for card in cards if section is None else _section(cards, section, path):
        word = card.word
        if word == ".end":
            return
        if word in (".include", ".inc", ".lib"):
            yield from _include(card, parents)
        elif "`" in card.text:
            raise card.error("a backquote would run a command. Remove it.")
        elif word in _KEPT or re.match(r"[A-Za-z]", word):
            yield card
        elif not word.startswith("."):
            raise card.error(f"'{word}' is not a SPICE element. Start a comment with '*'.")
        elif word not in _DROPPED:
            raise card.error(
                f"'{word}' is not allowed in a circuit. The steps set the analysis, and --probe "
                "picks the outputs. Remove it."
            )


def _include(card: Card, parents: tuple[object, ...]) -> Iterator[Card]:
    match = re.fullmatch(r"""\S+\s+(?:"([^"]+)"|'([^']+)'|(\S+))(?:\s+(\S+))?""", card.text)
    if not match or (match[4] and card.word != ".lib"):
        raise card.error("name one file, in quotes if it holds spaces.")
    path = card.path.parent / (match[1] or match[2] or match[3]).replace("\\", "/")
    section = match[4] and match[4].lower()
    if not path.is_file():
        raise card.error(f"cannot find '{path}'. Give its path relative to this file.")
    if (path.resolve(), section) in parents or len(parents) > 50:
        raise card.error(f"'{path}' includes itself. Remove this line.")
    return _expand(path, section, parents)


def _section(cards: list[Card], name: str, path: Path) -> list[Card]:
    words = [card.text.lower().split() for card in cards]
    if [".lib", name] not in words:
        raise InputError(f"{path}: there is no section '.lib {name}'. Check its name.")
    first = words.index([".lib", name]) + 1
    ends = (i for i in range(first, len(cards)) if cards[i].word == ".endl")
    return cards[first : next(ends, len(cards))]


def _cards(path: Path) -> list[Card]:
    groups: list[tuple[int, list[str]]] = []
    for line, raw in enumerate(read_text(path, MAX_MB).split("\n"), 1):
        text = " ".join(re.split(r";|\s\$\s|^\s*[*$]", raw, maxsplit=1)[0].split())
        text = text.replace("\xb5", "u").replace("\u03bc", "u")
        if text.startswith("+") and groups:
            groups[-1][1].append(text[1:])
        elif text:
            groups.append((line, [text]))
    return [Card(" ".join(parts).rstrip("\\ "), path, line) for line, parts in groups]
