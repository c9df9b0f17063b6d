"""What can go wrong, sorted by who can put it right."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A file, step or argument is wrong. The message names the cause and the remedy."""


class ConflictError(InputError):
    """A file contradicts itself, so no other way of reading it should be tried."""


class SimulationError(RuntimeError):
    """A run could not finish. `partial` is the `Result` up to that point, if there is one."""

    partial: Any = None


class ModelWarning(UserWarning):
    """The run went ahead, but something about it deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}."
