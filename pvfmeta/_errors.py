"""The errors and the warning that pvfmeta raises."""

import difflib
import re
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

ON_COMMAND_LINE = ContextVar("ON_COMMAND_LINE", default=False)
_LONGEST_LIST = 700  # characters, so that a message fits a screen


class PvfmetaError(ValueError):
    """Base of every error that pvfmeta raises on purpose.

    Parameters
    ----------
    *args
        The message.
    data_sets : array_like, optional
        The positions in a batch of the data sets that caused the error. The others then keep
        their results without a search for the cause.
    """

    def __init__(self, *args: object, data_sets: Any = None) -> None:
        super().__init__(*args)
        self.data_sets = data_sets


class InputError(PvfmetaError):
    """The data, a file or an argument cannot be used. The message gives the remedy."""


class FitError(PvfmetaError):
    """A method has no answer for these studies."""


class PluginError(PvfmetaError):
    """A part broke its contract."""


class PvfmetaWarning(UserWarning):
    """A plugin was skipped, or a part of a result is missing."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among ``known``."""
    return InputError(f"Unknown {what} {name!r:.200}. {choices(name, known)}")


def choices(name: object, known: Iterable[str]) -> str:
    """The nearest match for a name, and the names to choose from."""
    by_lower = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    hint = f"Did you mean {by_lower[nearest[0]]!r}? " if nearest else ""
    options = ", ".join(by_lower.values())
    options = options if len(options) <= _LONGEST_LIST else f"{options[:_LONGEST_LIST]} .."
    return f"{hint}Choose from: {options}."


def squeezed(name: object) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def known_name(what: str, name: object, known: Iterable[str]) -> str:
    """Return the one of ``known`` that is meant, in whatever case and spacing it was written."""
    options = list(known)
    alike = [option for option in options if squeezed(option) == squeezed(name)]
    if name not in alike and len(alike) != 1:
        raise unknown_name(what, name, options)
    return str(name) if name in alike else alike[0]


def by_caller(on_command_line: str, in_python: str) -> str:
    """The form of some advice that the user can follow."""
    return on_command_line if ON_COMMAND_LINE.get() else in_python
