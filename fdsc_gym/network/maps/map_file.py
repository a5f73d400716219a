"""How a scenario names its map: a file in the scenario's own folder, and that file's checksum."""

import os
import re
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Self

from pydantic import Field, PrivateAttr, field_validator

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, read_bytes, replacing
from fdsc_gym.common.models import Frozen
from fdsc_gym.network.maps.radio_map import RadioMap, checksum, radio_map_of


class MapFile(Frozen):
    """The file of a radio map, as docs/radio-maps.md describes it. A loaded scenario holds the map itself."""

    file: str = Field(min_length=1, max_length=200)
    """An `.npz` file in the scenario's folder, or below it. For a scenario that is given as a dict, that is
    the current folder.
    """
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    """That file's checksum. If the map has changed or is missing, the scenario is refused."""
    _held: RadioMap | None = PrivateAttr(default=None)

    @field_validator("file")
    @classmethod
    def _stays_inside(cls, file: str) -> str:
        path = PureWindowsPath(file)  # It knows both kinds of slash.
        if path.anchor or ".." in path.parts or not path.name or not file.isprintable():
            raise ValueError(f"{file!r} is no file in the scenario's folder. Put the map there, and name it.")
        if path.suffix.lower() != ".npz":  # A copy must not take the place of a report's or an agent's file.
            raise ValueError(f"{file!r} is no name for a map. Give one that ends in .npz.")
        return file

    @classmethod
    def holding(cls, radio_map: RadioMap, file: str) -> Self:
        named = cls(file=file, sha256=radio_map.sha256)
        named._held = radio_map
        return named

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Any file's map, under a name that every file system and locale can spell."""
        stem = re.sub(r"[^\w.+-]", "_", Path(path).stem, flags=re.ASCII).strip(".")[:100] or "map"
        return cls.holding(radio_map_of(read_bytes(path), str(path)), f"{stem}.npz")

    @property
    def radio_map(self) -> RadioMap:
        return self._held or self.opened_in(Path()).radio_map

    def opened_in(self, folder: Path) -> Self:
        """With its map. Unless it has that already, the file is read and checked, however often before."""
        if self._held:
            return self
        return self.holding(radio_map_of(self._content_in(folder), str(folder / self.file)), self.file)

    def kept_in(self, folder: Path) -> Self:
        """Copy the map into `folder`, unless it is there. It gets another name if its own is taken."""
        own = PurePosixPath(self.file)
        for file in self.file, f"{own.stem[:100]}-{self.sha256[:12]}.npz":
            named, path = self.holding(self.radio_map, file), folder / file
            if not os.path.lexists(path) and _is_inside(path, folder):
                with replacing(path) as scratch:
                    scratch.write_bytes(self.radio_map.content)
                return named
            try:
                named._content_in(folder)
            except InputError:
                continue
            return named
        raise InputError(f"{path} is not the map that its name stands for. Delete it, and try again.")

    def _content_in(self, folder: Path) -> bytes:
        path = folder / self.file
        if not _is_inside(path, folder):
            raise InputError(f"The map {path} links out of the scenario's folder. Put a copy in its place.")
        if not os.path.isfile(path):  # noqa: PTH113, since `Path.is_file` raises on a name that is too long
            raise InputError(f"The map {path} is missing. Keep it beside the scenario's file.")
        content = read_bytes(path)
        if (found := checksum(content)) != self.sha256:
            raise InputError(
                f"The map {path} has changed: its sha256 is {found}, and the scenario's is {self.sha256}. "
                "Put the first map back, or run fdsc scenario again."
            )
        return content


def folder_of(scenario_path: PathLike) -> Path:
    """Where a scenario file's map lies. For a link, that is beside the file that it points at."""
    path = Path(scenario_path)
    return Path(os.path.realpath(path)).parent if path.is_symlink() else path.parent


def _is_inside(path: Path, folder: Path) -> bool:
    try:
        return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
    except UnicodeError:
        raise InputError(f"This locale cannot spell the map {path!a}. Give it an ASCII name.") from None
