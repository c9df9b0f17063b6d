"""The user's own functions, which in ngspice would replace built-in ones in the battery too."""

import re
from collections.abc import Collection, Sequence

from lfp_spice.spice.circuit.cards import Card

_DEFINITION = re.compile(r"(?i)\.func (\w+)")
_CALL = re.compile(r"\b(\w+)(?= ?\()")


def renamed(cards: Sequence[Card], taken: Collection[str], prefix: str) -> list[Card]:
    """The cards, with a prefix on each function that they define under a name that is taken."""
    definitions = [_DEFINITION.match(card.text) for card in cards]
    names = {found[1].lower() for found in definitions if found} & set(taken)
    if not names:
        return list(cards)
    return [_with_prefix(card, names, prefix) for card in cards]


def _with_prefix(card: Card, names: set[str], prefix: str) -> Card:
    definition = _DEFINITION.match(card.text)
    own = definition[1].lower() if definition else None

    def respelt(call: re.Match[str]) -> str:
        name = call[1].lower()
        # Neither its own name in a function's body nor a source's waveform is the user's function.
        is_built_in = name == own and call.start() > len(".func ")
        is_waveform = card.word[0] in "vi" and "{" not in card.text[: call.start()]
        return prefix + name if name in names and not (is_built_in or is_waveform) else call[0]

    return card._replace(text=_CALL.sub(respelt, card.text))
