"""Finished pieces of a long run, kept on disk so that a rerun goes on from them."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from fdsc_gym._errors import InputError
from fdsc_gym._files import read_json, write_text
from fdsc_gym._models import check_format

FORMAT = 1


def safe_name(name: str) -> str:
    """A name that can be a file's. A changed one gets a hash, so that no two names meet."""
    cleaned = re.sub(r"[^\w.:=+-]", "_", name).lstrip(".")[:100]
    return name if cleaned == name else f"{cleaned}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Ledger:
    """A folder of results that all come from the same `settings`. Each is written whole, or not at all."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self.folder = folder
        settings, path = json.loads(json.dumps(settings)), folder / "settings.json"
        if not path.exists():
            write_text(path, json.dumps({"format": FORMAT, "settings": settings}, indent=1))
        elif changed := _differences(self._read(path, "settings"), settings):
            raise InputError(
                f"{folder} holds results from other settings: {', '.join(changed[:5])} changed. "
                "Choose another --out, or delete that folder."
            )

    def path(self, key: str, suffix: str = ".json") -> Path:
        """Where the piece with this key is kept."""
        return self.folder / (safe_name(key.replace(":", "+")) + suffix)

    def load(self, key: str) -> Any:
        """A finished piece, or None."""
        return self._read(self.path(key), "result") if self.path(key).exists() else None

    def save(self, key: str, result: Any) -> None:
        write_text(self.path(key), json.dumps({"format": FORMAT, "result": result}))

    @staticmethod
    def _read(path: Path, part: str) -> Any:
        content = read_json(path)
        check_format(content, FORMAT, str(path))
        if not isinstance(content, dict) or part not in content:
            raise InputError(f"{path} is not a saved result. Delete it, and run this again.")
        return content[part]


def _differences(old: Any, new: Any, where: str = "") -> list[str]:
    if not isinstance(old, dict) or not isinstance(new, dict):
        return [] if old == new else [where.lstrip(".") or "everything"]
    return [path for key in old | new for path in _differences(old.get(key), new.get(key), f"{where}.{key}")]
