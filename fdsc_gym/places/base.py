"""What imported keys are laid over: a preset, a scenario file, or whichever environment they are used in."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.maps.map_file import folder_of
from fdsc_gym.network.scenario_file import FORMAT, NEWEST_FORMAT, PRESETS, generated_scenario, with_map_from
from fdsc_gym.network.toml_text import read_toml
from fdsc_gym.places.reading import Reading

# The keys that hold only for the cells and the area that they were written for.
_OF_CELLS = {
    *("macros", "sectors", "small_cells", "macro_m", "macro_sites_m", "small_cells_m", "site_spacing_m"),
    *("azimuth_deg", "tilt_deg", "macro_transmitters", "small_transmitters", "macro_names", "small_names"),
    *("donor", "wired"),
}
_OF_AREA = {"mobility": ("tracks", "start_m", "start_in_central_cell"), "channel": ("map",)}


def read_base(base: str | None) -> dict[str, Any]:
    """The keys that stand for a base. A scenario can name only a preset, so a file's keys are copied."""
    if base is None or base in PRESETS:
        return {"base": base} if base else {}
    if not Path(base).suffix and not Path(base).is_file():
        raise InputError(
            f"--base is {base!r}, which is neither a preset nor a file. {suggest(base, PRESETS)}"
        )
    generated_scenario(Path(base))  # Its faults are told under its own name.
    return with_map_from(folder_of(base), read_toml(base), base)


def with_place(base: Mapping[str, Any], place: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """The keys of a place in the stead of the base's own cells and area. The InPs keep the base's terms."""
    kept = _without_cells(base)
    for table in _OF_AREA.keys() & kept.keys():
        if isinstance(kept[table], Mapping):
            kept[table] = {key: value for key, value in kept[table].items() if key not in _OF_AREA[table]}
    tables = base["inps"] if isinstance(base.get("inps"), list) else [{}]
    terms = generated_scenario(base).inps
    inps = []
    for index, own in enumerate(place["inps"]):
        if terms[index % len(terms)].wired_price is not None:
            own = {key: value for key, value in own.items() if key != "wired_price"}
        inps.append(_without_cells(tables[index % len(tables)]) | own)
    _note_wires(place["inps"], terms, reading)
    keys = laid_over(kept | {"inps": inps}, {**place, "inps": inps})
    # A preset's donors are those of its own cells. Stating most_hops has new ones chosen.
    has_donors = any(inp.donor for inp in terms)
    return for_all_inps(keys, most_hops=max(inp.most_hops for inp in terms)) if has_donors else keys


def laid_over(base: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Both together. A table such as `[day]` keeps the keys that only `base` has."""
    merged = {**base, **keys}
    for key in base.keys() & keys.keys():
        if isinstance(base[key], Mapping):
            merged[key] = {**base[key], **keys[key]}
    formats = {own["format"] for own in (base, keys) if "format" in own}
    merged["format"] = max(formats)
    if FORMAT in formats and len(formats) > 1:
        # In the first format, a macro with a place has no sectors. In later ones, that has to be said.
        inps = merged.get("inps")
        for table in merged, *(inps if isinstance(inps, list) else ()):
            if "macro_m" in table and "sectors" not in merged:
                table.setdefault("sectors", 1)
    return merged


def for_all_inps(keys: Mapping[str, Any], **terms: Any) -> dict[str, Any]:
    """A place's keys, with these `terms` of the newest format in each InP's table."""
    return laid_over(keys, {"format": NEWEST_FORMAT, "inps": [inp | terms for inp in keys["inps"]]})


def _without_cells(table: Mapping[str, Any]) -> dict[str, Any]:
    """An InP's key that is a list has an entry for each cell."""
    return {
        key: value
        for key, value in table.items()
        if key not in _OF_CELLS and not (key in Inp.model_fields and isinstance(value, list))
    }


def _note_wires(inps: list[dict[str, Any]], terms: tuple[Inp, ...], reading: Reading) -> None:
    prices = {
        terms[index % len(terms)].wired_price for index, own in enumerate(inps) if any(own.get("wired", ()))
    }
    if None in prices:
        reading.notes.append(
            "No price was given for a wire, so the InPs with wired small cells get wired_price = 0. "
            "An expensive wire can carry less than a wireless backhaul, so raise it only to study costs."
        )
    if highest := max(filter(None, prices), default=0):
        reading.notes.append(
            f"Wired small cells pay the base's wired_price of {highest:g} per bit/s. At a price, a wire can "
            "carry less than a wireless backhaul. To study capacity, give --base planning."
        )
