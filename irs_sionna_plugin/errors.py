"""The errors and the warning that users are meant to see."""

import difflib
import warnings
from collections.abc import Iterable


class IrsError(Exception):
    """Base of this package's errors. The message says what was found and what to do."""


class InputError(IrsError, ValueError):
    """A file, position or setting cannot be used."""

    def __str__(self) -> str:
        # Messages quote what they found, which in a damaged file can be most of it.
        text = super().__str__()
        return text if len(text) < 1400 else f"{text[:900]} … {text[-400:]}"


class SetupError(IrsError, RuntimeError):
    """The installation lacks something, such as a usable LLVM or an optional package."""


class IrsWarning(UserWarning):
    """Something was guessed, replaced or left out."""


def warn(message: str) -> None:
    """Issue an `IrsWarning`; the command line prints it to standard error."""
    warnings.warn(message, IrsWarning, stacklevel=2)


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """A sentence that offers the nearest known word, with a leading space, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=cutoff)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
