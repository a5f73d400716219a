"""Text for a console or file whose encoding lacks our symbols, such as cp1252 or ASCII."""

import codecs
import contextlib
import io
import sys
import unicodedata
from collections.abc import Iterator

_HANDLER = "fdsc-stand-ins"
_SIGNS = {"×": "x", "·": "*", "±": "+/-", "≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "∞": "inf", "…": "..."}
_SIGNS |= {"°": " deg", "½": "1/2", "√": "sqrt", "ϑ": "theta", "λ": "lambda", "⁻": "^-", "ᵀ": "^T"}
_SIGNS |= dict.fromkeys("‐–—−─━", "-") | dict.fromkeys("‘’′", "'") | dict.fromkeys("“”", '"')
_POWERS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", strict=True))


def displayable(text: str) -> str:
    """`text` with a stand-in for each character that standard output cannot take."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return codecs.decode(text.encode(encoding, _HANDLER), encoding, "backslashreplace")


@contextlib.contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let standard output and standard error write stand-ins, where they would fail or write escapes."""
    with contextlib.ExitStack() as stack:
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stack.callback(_restore, stream, stream.errors)
                stream.reconfigure(errors=_HANDLER)
        yield


def _restore(stream: io.TextIOWrapper, errors: str | None) -> None:
    with contextlib.suppress(OSError, ValueError):  # This flushes, and the reader may have gone.
        stream.reconfigure(errors=errors)


def _stand_in(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    text, at = error.object, error.start
    character = text[at]
    if "\udc80" <= character <= "\udcff" and not error.encoding.startswith(("utf-16", "utf-32")):
        return character.encode("ascii", "surrogateescape"), at + 1  # A file name's own byte.
    if character in _POWERS:
        continues = at > 0 and text[at - 1] in (*_POWERS, "⁻")
        return ("" if continues else "^") + _POWERS[character], at + 1
    return _SIGNS.get(character) or _spelled(character), at + 1


def _spelled(character: str) -> str:
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL", "LETTER", name]:
            return name.lower()
        case ["GREEK", "CAPITAL", "LETTER", name]:
            return name.title()
    return character.encode("ascii", "backslashreplace").decode()


codecs.register_error(_HANDLER, _stand_in)
