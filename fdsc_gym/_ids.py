"""The environment ids, and the preset behind each. Changed dynamics get a new id and a new preset."""

from fdsc_gym._errors import InputError, suggest

PRESET_OF_ID = {"FDSC-Paper-v0": "paper", "FDSC-Dynamic-v0": "dynamic", "FDSC-City-v0": "city"}


def preset_of(env_id: str) -> str:
    """The preset of an id, which may start with `fdsc_gym:`."""
    name = env_id.removeprefix("fdsc_gym:")
    if name not in PRESET_OF_ID:
        raise InputError(f"{env_id!r} is no FDSC environment. {suggest(name, PRESET_OF_ID)}")
    return PRESET_OF_ID[name]
