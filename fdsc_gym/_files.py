"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import contextlib
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from fdsc_gym._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
# Parsed JSON takes many times its size in memory, so its parts are counted first.
_MAX_JSON_VALUES = 22_000_000
_MAX_JSON_CONTAINERS = 2_000_000

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """A file's content, within the size limit."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB. Split it.")
    return content


def read_text(path: PathLike) -> str:
    """A file's text with plain newlines, in whichever encoding it was saved."""
    text = _decode(read_bytes(path))
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def _decode(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Numbers and keys are ASCII in every code page, so a wrong guess can only garble a name.
        guesses = from_bytes(content, cp_isolation=["cp1252"]) or from_bytes(content)
        return str(guesses.best()) if guesses else None


def read_json(path: PathLike) -> Any:
    """A JSON file's content. A key that stands twice is refused, not silently overwritten."""
    text = read_text(path)
    if text.count(",") > _MAX_JSON_VALUES or sum(map(text.count, '[{"')) > _MAX_JSON_CONTAINERS:
        raise InputError(f"{path} holds more values than the limit of 2·10⁷ links allows. Split it.")

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise ValueError(f"the key {key!r} stands twice")
            table[key] = value
        return table

    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}. Correct it there.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be an fdsc-gym file. Check the path.") from None


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path to write to. It takes the place of `path` only if the block succeeds."""
    target = Path(path)
    scratch = target.parent / f".{target.stem}.{uuid.uuid4().hex[:8]}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another path.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
