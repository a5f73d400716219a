"""The environment ids, and the preset behind each. Changed dynamics get a new id and a new preset."""

from fdsc_gym.common.errors import InputError, suggest

PRESET_OF_ID = {
    "FDSC-Paper-v0": "paper",
    "FDSC-Dynamic-v0": "dynamic",
    "FDSC-City-v0": "city",
    "FDSC-Metro-v0": "metro",
    "FDSC-Traffic-v0": "traffic",
    "FDSC-Energy-v0": "energy",
}


def preset_of(env_id: str) -> str:
    """The preset of an id, which may start with `fdsc_gym:`."""
    if not isinstance(env_id, str):
        raise InputError(
            f"The environment's id is a {type(env_id).__name__}. Give an id such as 'FDSC-Paper-v0', "
            "and pass a scenario as scenario=..."
        )
    name = env_id.removeprefix("fdsc_gym:")
    if name not in PRESET_OF_ID:
        meant = [known for known, preset in PRESET_OF_ID.items() if preset == name]
        fix = f"That preset's id is {meant[0]!r}." if meant else suggest(name, PRESET_OF_ID)
        hint = " Pass a file as the scenario." if name.endswith(".toml") else ""
        raise InputError(f"{env_id!r} is no FDSC environment. {fix}{hint}")
    return PRESET_OF_ID[name]
