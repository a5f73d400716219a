"""The error for bad input, and the messages that several modules share."""

import difflib
import importlib.util
from collections.abc import Iterable


class InputError(ValueError):
    """An argument, action or file cannot be used. The message names the cause and the fix.

    It is a `ValueError`. The `fdsc` command prints its message and exits with code 2.
    """


class UnknownKeywordError(InputError, TypeError):
    """Libraries try a keyword, and drop it on a `TypeError` that has Python's own words."""

    @classmethod
    def about(cls, keyword: str, told: str) -> "UnknownKeywordError":
        return cls(f"Got an unexpected keyword argument {keyword!r}. {told}")


def suggest(wrong: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them all."""
    names = list(known)
    close = difflib.get_close_matches(str(wrong), names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(names)}."


def require_extra(extra: str, module: str) -> None:
    """Stop with the install command if `module`, which `extra` brings, is missing."""
    if importlib.util.find_spec(module) is None:
        raise ModuleNotFoundError(
            f'This needs the {extra!r} extra. In the fdsc-gym checkout, run: pip install ".[{extra}]"',
            name=module,
        )
