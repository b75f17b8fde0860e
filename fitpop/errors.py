"""What fitpop raises, and the wording that its refusals share."""

import difflib
from collections.abc import Iterable

from fitpop._text import first_few
from fitpop.spelling.caller import spelled
from fitpop.spelling.python import verbatim

LISTED_NAMES = 20  # more than this no longer fits a two-line message


class FitpopError(Exception):
    """The base of every error that fitpop raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(spelled(each) if isinstance(each, str) else each for each in args))


class InputError(FitpopError, ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class FitError(FitpopError, RuntimeError):
    """The input was sound, but no fit or solution could be found."""


def listing(names: Iterable[object]) -> str:
    """Names joined by commas, cut short where they are many."""
    return first_few([verbatim(name) for name in names], LISTED_NAMES)


def unknown(kind: str, name: object, choices: Iterable[object]) -> InputError:
    """The refusal of a name that is not among the choices, with the nearest one suggested."""
    words = [str(choice) for choice in choices]
    folded = {word.casefold(): word for word in words}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    offer = f"Choose from: {listing(words)}." if words else "There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint} {offer}")
