"""Drawing a whole scenario from a seed. docs/sampler.md lists the ranges.

A version's draws are promised, so any change to them, even to their order, needs a new version.
"""

from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.plain import whole_number
from fdsc_gym.network.description import described
from fdsc_gym.network.sampler import version1, version2
from fdsc_gym.network.sampler.version1 import FEWEST_USERS, MOST_USERS, RANGES
from fdsc_gym.network.scenario import Scenario

__all__ = ["FEWEST_USERS", "MOST_USERS", "RANGES", "beyond_sampler", "sample_scenario"]

_VERSIONS = {1: version1, 2: version2}


def sample_scenario(seed: int, *, most_users: int = MOST_USERS, version: int = 1) -> Scenario:
    """Draw a random network, for training on many. docs/sampler.md gives the distributions.

    Args:
        seed: a whole number from 0 up. It gives the same network in every release, and on every machine.
        most_users: the upper end of the number of users, from 5 to 400. That number is log-uniform, and the
            network's other sizes follow it.
        version: 1 draws networks whose users always have data, and will stay the default. 2 draws networks
            with finite traffic, some of which have sleeping cells, a day or multi-hop backhaul.

    Returns:
        The `Scenario`, whose name holds the seed.

    Raises:
        InputError: if an argument is outside its range.

    Examples:
        >>> from fdsc_gym.network import sample_scenario
        >>> sample_scenario(7, most_users=20).name
        'sample-7'
    """
    seed, most_users = whole_number(seed, "seed", 0), whole_number(most_users, "most_users", FEWEST_USERS)
    if most_users > MOST_USERS:
        raise InputError(f"most_users is {most_users}. Give {FEWEST_USERS} to {MOST_USERS}.")
    return _sampler(version).draw(seed, most_users)


def beyond_sampler(scenario: Scenario, version: int = 1) -> list[str]:
    """The quantities in which a scenario leaves a version's ranges, and its features that are never drawn."""
    sampler, values = _sampler(version), described(scenario)
    keys = [
        key
        for key, (least, most) in sampler.RANGES.items()
        if not all(least <= number <= most for number in _numbers(values, key))
    ]
    imported = {"channel.map": scenario.channel.map, "mobility.tracks": scenario.mobility.tracks}
    return [*keys, *(key for key, used in imported.items() if used), *sampler.beyond(scenario)]


def _sampler(version: int) -> ModuleType:
    if whole_number(version, "version", 1) not in _VERSIONS:
        raise InputError(
            f"This release has no sampler of version {version}. Give 1 or 2, or upgrade fdsc-gym."
        )
    return _VERSIONS[version]


def _numbers(values: Mapping[str, Any], key: str) -> Iterator[float]:
    """All the numbers under a dotted key. A key without a dot may be one of the InPs'."""
    *tables, own = key.split(".")
    holders = [values] if tables else [values, *values["inps"]]
    for table in tables:
        holders = [inner for holder in holders for inner in _listed(holder.get(table))]
    for holder in holders:
        numbers = _listed(holder.get(own))
        yield from [len(numbers)] if key == "inps" and numbers else numbers


def _listed(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
