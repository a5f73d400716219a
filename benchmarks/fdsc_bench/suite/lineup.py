"""The policies that play the suite, and which of them make up each row of its tables."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fdsc_baselines import POLICY_NAMES
from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench.comparing.entrants import Entrant, entrant_of
from fdsc_bench.comparing.entrants.sources import BuiltIn
from fdsc_bench.comparing.pools import add_pools
from fdsc_bench.prepared_comparison import named_policies
from fdsc_bench.suite.tasks import Suite
from fdsc_gym.common.errors import InputError, suggest


class Lineup(NamedTuple):
    players: dict[str, Any]  # each as `compare` takes it
    rows: dict[str, list[str]]

    def entrants(self, tuned: Mapping[str, Tuned], earlier: Mapping[str, Entrant]) -> dict[str, Entrant]:
        """For one scenario. A built-in policy that was given by its name gets its `tuned` settings.

        One with a process of its own is taken from the `earlier` scenario, so that it starts only once.
        """
        kept = {name: entrant for name, entrant in earlier.items() if entrant.needs_child}
        return {
            name: _tuned_entrant(tuned[given])
            if _is_one_of(given, tuned)
            else entrant_of(kept.get(name, given))
            for name, given in self.players.items()
        }

    def lacks(self, built_in: str) -> bool:
        return not any(_is_one_of(given, [built_in]) for given in self.players.values())


def lineup_of(suite: Suite, policies: Any, pools: Any, baselines: Iterable[str] | None) -> Lineup:
    """The user's policies, the runs of the pools, and the baselines that are not yet among them."""
    if policies is None:
        policies = [] if pools else list(suite.policies)
    players = named_policies(policies)
    lineup = Lineup(players, {name: [name] for name in players})
    for baseline in filter(lineup.lacks, _checked_baselines(suite, baselines)):
        if baseline in players:
            raise InputError(f"{baseline!r} is the name of a baseline. Give your policy another.")
        players[baseline], lineup.rows[baseline] = baseline, [baseline]
    lineup.rows.update(add_pools(pools, players, lineup.rows))
    return lineup


def tuned_file(policy: str) -> str:
    """Its name in a scenario's folder, where the report's command finds it."""
    return f"{policy}.json"


def _checked_baselines(suite: Suite, given: Iterable[str] | None) -> list[str]:
    if given is None:
        return list(suite.baselines)
    if not (names := [given] if isinstance(given, str) else list(given or ())):
        raise InputError(
            f"Scores are relative to the best baseline. Name at least one, such as {suite.baselines[0]}."
        )
    for name in (name for name in names if name not in POLICY_NAMES):
        raise InputError(f"{name!r} is no built-in baseline. {suggest(name, POLICY_NAMES)}")
    return names


def _is_one_of(given: Any, names: Iterable[str]) -> bool:
    return isinstance(given, str) and given in names


def _tuned_entrant(tuned: Tuned) -> Entrant:
    return Entrant(tuned_file(tuned.policy), [BuiltIn(tuned.policy, tuned.settings)])
