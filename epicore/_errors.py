"""The errors and warnings that epicore raises."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class EpicoreError(Exception):
    """Base class of every error that epicore raises."""


class ModelError(EpicoreError, ValueError):
    """The input cannot be used. The message names the place and the fix."""


class UnknownName(ModelError, KeyError):
    """A failed look-up by name; a KeyError too, so that mappings behave as usual."""

    __str__ = ModelError.__str__


class SolveError(EpicoreError, RuntimeError):
    """A computation found no answer that can be trusted.

    When a sweep fails, ``history`` holds its passes, so the failure can be studied.
    """

    def __init__(self, message: str, history: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.history = history


class ModelWarning(UserWarning):
    """The result was computed correctly, but the model may not be what was meant."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest known name, or lists them."""
    names = list(dict.fromkeys(known))
    close = [other for other in names if other.lower() == name.lower()]
    close = close or get_close_matches(name[:100], names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    if not names:
        return "There are none to choose from."
    return f"Known names: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
