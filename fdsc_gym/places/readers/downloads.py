"""A large file as it is downloaded: unpacked if need be, held to its limits, and read piece by piece."""

import contextlib
import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from fdsc_gym.common.decoding import decode_pieces
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, parsing, with_plain_blanks
from fdsc_gym.places.reading import MAX_IMPORT_BYTES, check_line_count, listed, quoted

PIECE_BYTES = 2**20
ZIP_START = b"PK\x03\x04"
_DAMAGED_ARCHIVE = OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error
_GZIP_START = b"\x1f\x8b"
_MOST_ZIP_INDEX_BYTES = 2**22
_XML_DECLARATION = re.compile(rb"^[^<]*<\?xml[^>]*>")
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "content.xml"}


@contextlib.contextmanager
def unpacked(path: PathLike, suffixes: tuple[str, ...], most_bytes: int) -> Iterator[tuple[Path, Path]]:
    """A plain file that can be read several times, and a scratch folder. Of a zip file, one member counts."""
    with parsing(path), tempfile.TemporaryDirectory(prefix="fdsc-", ignore_cleanup_errors=True) as scratch:
        yield _plain_file(Path(path), str(path), Path(scratch), suffixes, most_bytes), Path(scratch)


def _plain_file(path: Path, source: str, scratch: Path, suffixes: tuple[str, ...], most_bytes: int) -> Path:
    def copied(pieces: Iterable[bytes], name: str) -> Path:
        with (scratch / name).open("wb") as copy:
            for piece in pieces:
                _check_size(copy.tell() + len(piece), most_bytes, source)
                copy.write(piece)
        return scratch / name

    try:
        if not path.is_file():
            with path.open("rb") as pipe:
                path = copied(_pieces(pipe), "piped")
        _check_size(path.stat().st_size, most_bytes, source)
        start = start_of(path)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    with refusing_damage(source):
        if start.startswith(_GZIP_START):
            with gzip.open(path) as packed:
                return copied(_pieces(packed), "unpacked")
        if start.startswith(ZIP_START):
            with open_zip(path, source) as archive:
                if not _WORKBOOK_PARTS & {name.lower() for name in archive.namelist()}:
                    return copied(_content(archive, source, suffixes, most_bytes), "unpacked")
    return path


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


@contextlib.contextmanager
def refusing_damage(source: str) -> Iterator[None]:
    """Turn the many errors of a broken archive into one message."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGED_ARCHIVE as error:
        raise InputError(
            f"{source} is a damaged or locked workbook or archive ({quoted(str(error))}). "
            "Save it as CSV, or download it again."
        ) from None


def open_zip(path: Path, source: str) -> zipfile.ZipFile:
    """An archive whose list of files is short, and whose parts can be unpacked a little at a time."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2**17, 0))
        _, _, end = file.read().rpartition(b"PK\x05\x06")
    if len(end) >= 12 and int.from_bytes(end[8:12], "little") > _MOST_ZIP_INDEX_BYTES:
        raise InputError(f"{source} is damaged, or holds too many files. Unpack it, or save it as CSV.")
    archive = zipfile.ZipFile(path)
    if any(own.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for own in archive.infolist()):
        archive.close()
        raise InputError(f"{source} is packed in an unusual way. Unpack it, or save it as CSV.")
    return archive


def text_pieces(path: Path, source: str) -> Iterator[str]:
    """A file's text in whichever encoding, with plain newlines and spaces."""
    with path.open("rb") as file:
        held = ""  # A Windows line end may lie across two pieces.
        for index, text in enumerate(decode_pieces(_pieces(file), source)):
            text = held + (text if index else text.lstrip("\ufeff"))
            held = "\r" if text.endswith("\r") else ""
            yield with_plain_blanks(text.removesuffix("\r").removesuffix("\x1a"))


def whole_text(path: Path, source: str) -> str:
    """The same at once, for the formats that are not read piece by piece."""
    _check_size(path.stat().st_size, MAX_IMPORT_BYTES, source)
    if not (text := "".join(text_pieces(path, source)).rstrip()):
        raise InputError(f"{source} is empty. Save or export it again.")
    return text


def line_pieces(path: Path, source: str, most_lines: int) -> Iterator[str]:
    """The same in pieces of whole lines. The limits are checked first, which takes little time."""
    with path.open("rb") as file:
        lines = 0
        for piece in _pieces(file):
            lines += (ends := piece.count(b"\n") or piece.count(b"\r"))
            check_line_count(source, lines, most_lines)
            if not ends and len(piece) == PIECE_BYTES:
                raise InputError(
                    f"{source} has a line past the limit of 1 MB. Give a table of many short rows."
                )
    held = ""
    for text in text_pieces(path, source):
        whole, end, held = (held + text).rpartition("\n")
        yield whole + end
    yield held


def _pieces(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(lambda: file.read(PIECE_BYTES), b"")


def _check_size(size: int, most_bytes: int, source: str) -> None:
    if size > most_bytes:
        raise InputError(
            f"{source} is larger, once unpacked, than the limit of {most_bytes // 2**20:,} MB. "
            "Keep a part of it."
        )


def _content(
    archive: zipfile.ZipFile, source: str, suffixes: tuple[str, ...], most_bytes: int
) -> Iterator[bytes]:
    """The archive's only file with one of these endings, or all the KML in a KMZ file."""
    files = [own for own in archive.infolist() if not own.is_dir() and "__MACOSX" not in own.filename]
    layers = [own for own in files if own.filename.lower().endswith(".kml")]
    members = [own for own in files if own.filename.lower().endswith(suffixes) and own not in layers]
    if layers and (len(members) != 1 or source.lower().endswith(".kmz")):
        members, most_bytes = layers, MAX_IMPORT_BYTES
    elif len(members) != 1:
        names = listed([quoted(own.filename) for own in files])
        raise InputError(f"{source} is an archive of {names}. Unpack it, and give the file that you mean.")
    _check_size(sum(own.file_size for own in members), most_bytes, source)
    # Map programs put each layer into a file of its own. One root around them all makes them one document.
    are_joined = len(members) > 1
    yield b"<kml>" * are_joined
    for member in members:
        with archive.open(member) as content:
            yield _XML_DECLARATION.sub(b"", content.read(PIECE_BYTES)) if are_joined else b""
            yield from _pieces(content)
    yield b"</kml>" * are_joined
