"""Finished pieces of a long run, kept on disk so that a rerun goes on from them."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any, TypeVar

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import read_json, write_text
from fdsc_gym.common.models import Frozen, check_format

Piece = TypeVar("Piece", bound=Frozen)

FORMAT = 1
FIRST_VERSION = "0.1.0"
_SAME_EPISODES_AS = (FIRST_VERSION, "0.2.0")  # A run that one of these releases began can go on.
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")


def safe_name(name: str) -> str:
    """A name that can be a file's on any system. A changed one gets a hash, so that no two names meet."""
    cleaned = re.sub(r"[^\w.=+-]", "_", name).lstrip(".").encode()[:150].decode(errors="ignore")
    cleaned = f"_{cleaned}" if _WINDOWS_DEVICE.match(cleaned) else cleaned
    return name if name and cleaned == name else f"{cleaned}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Ledger:
    """A folder of results that all come from the same `settings`. Each is written whole, or not at all."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self.folder = folder
        settings, path = json.loads(json.dumps(settings)), folder / "settings.json"
        if not path.exists():
            write_text(path, json.dumps({"format": FORMAT, "settings": settings}, indent=1))
        stored = _checked(read_json(path), path, "settings")["settings"]
        if isinstance(stored, dict) and stored.get("version") in _SAME_EPISODES_AS:
            settings["version"] = stored["version"]
        if changed := _differences(stored, settings):
            raise InputError(
                f"{folder} holds results from other settings: {', '.join(changed[:5])} changed. "
                "Choose another --out, or delete that folder."
            )
        # Each piece carries this, so one that was copied in from another run is noticed too.
        self._stamp = hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()[:16]

    def path(self, key: str, suffix: str = ".json") -> Path:
        """Where the piece with this key is kept."""
        return self.folder / (safe_name(key.replace(":", "+")) + suffix)

    def load(self, key: str) -> Any:
        """A finished piece, or None if it is missing or was cut short, as by a power failure."""
        path = self.path(key)
        try:
            content = read_json(path)
        except InputError:
            return None
        if _checked(content, path, "result").get("stamp") != self._stamp:
            raise InputError(f"{path} comes from other settings. Delete it, or choose another --out.")
        return content["result"]

    def load_as(self, kind: type[Piece], key: str) -> Piece | None:
        """`load`, for a piece that must be a valid `kind`."""
        content = self.load(key)
        return None if content is None else kind.checked(content, str(self.path(key)))

    def save(self, key: str, result: Any) -> None:
        write_text(self.path(key), json.dumps({"format": FORMAT, "stamp": self._stamp, "result": result}))


def _checked(content: Any, path: Path, part: str) -> dict[str, Any]:
    check_format(content, FORMAT, str(path))
    if not isinstance(content, dict) or part not in content:
        raise InputError(f"{path} is not a saved result. Delete it, and run this again.")
    return content


def _differences(old: Any, new: Any, where: str = "") -> list[str]:
    if not isinstance(old, dict) or not isinstance(new, dict):
        return [] if old == new else [where.lstrip(".") or "everything"]
    if old.get("sha256") != new.get("sha256") and "file" in old:  # a data file that the settings name
        return [f"the file {old['file']!r}"]
    return [path for key in old | new for path in _differences(old.get(key), new.get(key), f"{where}.{key}")]
