"""Writing an imported scenario, and telling the user what it holds and what to do next."""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from fdsc_bench.preview.bases import PURPOSES
from fdsc_bench.preview.outlook import warnings_for
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.common.text import command_line
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.scenario_file import PRESETS, generated_scenario
from fdsc_gym.network.toml_text import write_toml
from fdsc_gym.places.place import Place
from fdsc_gym.places.reading import counted

_ENV_OF_PRESET = {preset: env for env, preset in PRESET_OF_ID.items()}


def write_and_tell(
    keys: dict[str, Any],
    out: Path,
    base: str | None,
    place: Place | None,
    has_day: bool,
    notes: Sequence[str],
    preview: bool,
) -> None:
    """Check and write the `keys`, which were laid over `base` and hold the `place`, a day, or both."""
    lacks_traffic = has_day and not generated_scenario(keys).has_buffers
    borrows_traffic = lacks_traffic and generated_scenario({"base": "energy"} | keys).has_buffers
    preset = keys.get("base", "energy" if borrows_traffic else "dynamic")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*day has no effect")  # The advice below suits the command.
        made = load_scenario(keys, base=preset)
    origin = f"Metres east and north of {place.origin}." if place else ""
    rest = "base" if "base" in keys else "environment"
    write_toml(keys, out, f"Made by fdsc scenario. What is not set here comes from the {rest}.\n{origin}")

    lines = list(notes)
    if place:
        parts = counted(len(made.inps), "InP"), counted(len(made.market.cells), "cell")
        lines += [
            f"Wrote {out}: {', '.join(parts)}, {made.area_m[0]:,.0f} m by {made.area_m[1]:,.0f} m. {origin}",
            "Users join the tracks at random moments, and are interpolated at each slot."
            if made.mobility.tracks
            else "Users walk anywhere in the area.",
        ]
    if has_day and made.day:
        start = "a random hour" if made.day.start_hour is None else f"hour {made.day.start_hour:g}"
        lines.append(
            f"Wrote [day] to {out}. The traffic's rate_bps is the rate at the peak. The day's length and "
            f"start are left as they are in {base or _ENV_OF_PRESET[preset]}: "
            f"{made.day.length_s:,.0f} s, from {start}."
        )
    lines += _about_base(base)
    if preview:
        lines += _draw(made, out, place, has_day)
    env = f"--env {_ENV_OF_PRESET[preset]} " if preset in _ENV_OF_PRESET else ""
    print("\n".join([*lines, f"Next: fdsc compare {env}--scenario {command_line(out)}"]), flush=True)
    found = warnings_for(made) if place else []
    if lacks_traffic:
        found.append(_way_to_traffic(base, borrows_traffic))
    for warning in found:
        print(f"Warning: {warning}", file=sys.stderr)


def _about_base(base: str | None) -> list[str]:
    if base is None:
        heading = "The rest comes from the environment that you use, unless --base names one of these:"
        return [heading, *(f"  {name:9}{purpose}" for name, purpose in PURPOSES.items())]
    if base not in PRESETS:
        return [f"The keys of {base} were copied, so later changes to that file do not reach this one."]
    purpose = f", which is for {PURPOSES[base]}" if base in PURPOSES else ""
    others = "" if base == "planning" else " For a study of capacity, give --base planning."
    return [f"The base is {base}{purpose}.{others} --help lists the others."]


def _way_to_traffic(base: str | None, borrows_traffic: bool) -> str:
    owner = f"the base {base}" if base else "this scenario by itself"
    in_environment = " Or use it in FDSC-Energy-v0 or FDSC-Traffic-v0." if borrows_traffic else ""
    return (
        f"[day] scales only finite [[traffic]], and {owner} has none. Give --base energy or --base traffic, "
        f"or add a [[traffic]] table with model = 'files' and a rate_bps.{in_environment}"
    )


def _draw(made: Scenario, out: Path, place: Place | None, has_day: bool) -> list[str]:
    from fdsc_bench.preview.picture import draw_day, draw_preview, save_picture  # Matplotlib is slow to load.

    pictures: dict[str, Callable[[], Any]] = {}
    if place:
        pictures[".preview.png"] = partial(draw_preview, made, place.operators, place.origin)
    if has_day and made.day:
        pictures[".day.png"] = partial(draw_day, made.day)
    lines = []
    for suffix, draw in pictures.items():
        try:
            save_picture(draw, path := out.with_suffix(suffix))
            lines.append(f"Drew {path}. Look at it to check what was read.")
        except InputError as refusal:
            print(f"Warning: The scenario is whole, but has no preview. {refusal}", file=sys.stderr)
    return lines
