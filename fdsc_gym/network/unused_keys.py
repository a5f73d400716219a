"""Keys that a user gave and that have no effect, since another key overrides them or switches them off."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fdsc_gym.common.models import Frozen
from fdsc_gym.common.plain import plain
from fdsc_gym.network.inp import OMNI, Inp
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.traffic import TrafficSettings


class _Rule(NamedTuple):
    """`keys` have no effect if the rule `applies`. Whoever gives a `switch` beside them knows that."""

    applies: bool
    keys: str
    reason: str
    switches: str = ""


def overridden_keys(changes: Mapping[str, Any], inps: list[dict[str, Any]], is_file: bool) -> Iterator[str]:
    """A message for each top-level key that the tables in `inps` override. `inps` is the outcome of both.

    In Python, a value for all InPs with an exception for some is plainly meant. A file's tables may have
    been written by `fdsc scenario`, far below the key that the user adds.
    """
    for key in (key for key in changes if key in Inp.model_fields):
        others = [f"inps[{i}]" for i, inp in enumerate(inps) if plain(inp[key]) != changes[key]]
        if len(others) == len(inps) or (others and is_file):
            yield (
                f"{key} at the top level does not reach {', '.join(others)}, since an InP's own table takes "
                "precedence. Change it in the tables, or give it in only one of the two places."
            )


def unused_keys(changes: Mapping[str, Any], options: Mapping[str, Any], scenario: Scenario) -> Iterator[str]:
    """A message for the keys in `changes`, one of the scenario's layers, that nothing in it reads.

    `options` is the top layer, which may switch off what a file asks for.
    """
    given = _given(changes, scenario)
    switched = given.keys() | _given(options, scenario)
    for rule in _rules(scenario):
        keys = [key for key in rule.keys.split() if _asks(given.get(key))]
        if rule.applies and keys and switched.isdisjoint(rule.switches.split()):
            yield f"{' and '.join(keys)} {'have' if keys[1:] else 'has'} no effect, since {rule.reason}."


def _given(changes: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The keys as the manual spells them. A table with all its keys is a copy, and asks for none of them."""
    tables: list[tuple[str, Any, type[Frozen]]] = [
        (f"{key}.", changes.get(key), type(value)) for key, value in scenario if isinstance(value, Frozen)
    ]
    if isinstance(inps := changes.get("inps"), list):
        tables += [("", own, Inp) for own in inps]
    traffic = changes.get("traffic")
    tables += [
        ("traffic.", own, TrafficSettings) for own in (traffic if isinstance(traffic, list) else [traffic])
    ]
    given = dict(changes)
    for prefix, table, model in tables:
        if isinstance(table, Mapping) and not model.model_fields.keys() - {*model.later_keys} <= table.keys():
            given |= {prefix + key: value for key, value in table.items()}
    return given


def _asks(value: Any) -> bool:
    return value is not None and value is not False and value != []


def _rules(scenario: Scenario) -> list[_Rule]:
    """The user's own models may read any key, so nothing is said about them."""
    mobility, hotspots, channel, inps = scenario.mobility, scenario.hotspots, scenario.channel, scenario.inps
    follows_tracks = mobility.model is None and bool(mobility.tracks)
    walks = mobility.model is None and not mobility.tracks
    has_hotspots = hotspots.count > 0 or hotspots.at_small_cells
    wireless = [inp for inp in inps if not all(inp.wired_cells(1))]
    has_omni = any(OMNI in inp.azimuth_deg if inp.azimuth_deg else inp.sectors == 1 for inp in inps)
    has_grid = any(inp.macro_sites > 1 and inp.macro_sites_m is None for inp in inps)
    return [
        _Rule(
            follows_tracks,
            "mobility.speed_kmh mobility.speed_shares mobility.heading_memory_s mobility.least_distance_m "
            "mobility.start_in_central_cell",
            "the users follow tracks. Set mobility.tracks to [] to let them walk",
        ),
        _Rule(
            follows_tracks and has_hotspots,
            "hotspots.count hotspots.at_small_cells hotspots.share hotspots.radius_m hotspots.speed_kmh",
            "only walking users gather in hotspots. Set mobility.tracks to []",
        ),
        _Rule(walks, "mobility.tracks_in_order", "there are no mobility.tracks", "mobility.tracks"),
        _Rule(
            walks and len(mobility.speed_kmh) == 1,
            "mobility.speed_shares",
            "there is one speed. Give mobility.speed_kmh a list",
            "mobility.speed_kmh",
        ),
        _Rule(
            len(scenario.payment) == 1, "payment_shares", "there is one payment. Give it a list", "payment"
        ),
        _Rule(
            mobility.model is None and not has_hotspots,
            "hotspots.share hotspots.radius_m",
            "there are no hotspots. Set hotspots.count or hotspots.at_small_cells",
            "hotspots.count hotspots.at_small_cells",
        ),
        _Rule(
            walks and not hotspots.count,
            "hotspots.speed_kmh",
            "no hotspot wanders. Set hotspots.count",
            "hotspots.count",
        ),
        _Rule(
            not scenario.arrivals.enabled,
            "arrivals.mean_stay_s arrivals.seats_per_user",
            "nobody arrives. Set arrivals.enabled",
            "arrivals.enabled",
        ),
        _Rule(
            not scenario.has_buffers,
            "traffic.rate_bps traffic.file_bits traffic.deadline_s traffic.late_nats",
            "every user always has data. Set traffic.model to 'files' or 'stream'",
            "traffic.model",
        ),
        _Rule(
            scenario.has_buffers and all(table.model in ("full", "stream") for table in scenario.traffic),
            "traffic.file_bits",
            "nobody gets files. Set traffic.model to 'files'",
        ),
        _Rule(
            not scenario.has_buffers,
            "day",
            "every user always has data. Set traffic.model to 'files' or 'stream'",
            "traffic.model",
        ),
        _Rule(not scenario.can_sleep, "energy.wake_s", "no cell sleeps. Set energy.sleep", "energy.sleep"),
        _Rule(
            not scenario.indoor.share,
            "indoor.high_loss_share",
            "nobody is indoors. Set indoor.share",
            "indoor.share",
        ),
        _Rule(
            channel.model == "tr36814" and not scenario.indoor.share,
            "channel.carrier_ghz",
            "the path losses of tr36814 hold for one carrier. Set channel.model to 'tr38901'",
        ),
        _Rule(
            bool(channel.map and channel.wall_loss_db),
            "channel.wall_loss_db",
            "the radio map alone gives the losses on the users' links",
        ),
        _Rule(bool(channel.map), "indoor.high_loss_share", "the radio map alone gives the buildings' losses"),
        _Rule(
            not channel.map, "macro_transmitters small_transmitters", "there is no channel.map", "channel.map"
        ),
        _Rule(
            not callable(channel.model) and not has_omni,
            "channel.macro_antenna_dbi",
            "every macro is a sector, whose antenna has a gain of its own",
        ),
        _Rule(
            not has_grid and not mobility.start_in_central_cell,
            "site_spacing_m",
            "no InP has several sites on a grid. Raise macros, and leave out macro_sites_m",
            "macros",
        ),
        _Rule(
            not wireless,
            "self_interference_db backhaul_leak_db duplex most_hops",
            "every backhaul is wired. Leave out wired_price, or say in wired which cells have a wire",
            "wired_price wired",
        ),
        _Rule(
            any(inp.wired for inp in inps) and not any(any(inp.wired_cells(1)) for inp in inps),
            "wired_price",
            "no cell has a wire. Set an entry of wired to true",
            "wired",
        ),
        _Rule(
            bool(wireless) and all(inp.donor for inp in wireless),
            "most_hops",
            "donor fixes every cell's way. Give only one of the two",
        ),
        _Rule(
            not callable(channel.model) and not any(inp.may_have_relays for inp in inps),
            "channel.relay_antenna_dbi",
            "no small cell can feed another. Raise most_hops",
            "most_hops donor wired",
        ),
        _Rule(
            bool(wireless) and all(inp.duplex == "half" for inp in wireless),
            "self_interference_db",
            "the small cells are half duplex. Set duplex to 'full'",
            "duplex",
        ),
    ]
