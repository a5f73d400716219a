"""A comparison in two steps, checking and playing, so that a sweep can check all its points first."""

import contextlib
import math
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fdsc_baselines.registry import TUNABLE
from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench import tuned_baselines
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.agenda import Agenda
from fdsc_bench.comparing.engineering import cell_labels
from fdsc_bench.comparing.entrants import Entrant, default_policies, entrant_of
from fdsc_bench.comparing.entrants.caught_warnings import WarningRelay
from fdsc_bench.comparing.entrants.naming import name_of
from fdsc_bench.comparing.entrants.process_state import process_kept
from fdsc_bench.comparing.metrics import Metrics, checked_metrics
from fdsc_bench.comparing.objective import Objective
from fdsc_bench.comparing.play import Failed, Played
from fdsc_bench.comparing.pools import add_pools
from fdsc_bench.comparing.provenance import settings_of, software
from fdsc_bench.comparing.results import (
    ADMM,
    COLUMNS,
    LIVE_COLUMNS,
    OBJECTIVE_COLUMNS,
    POOL_COLUMNS,
    Comparison,
    is_baseline_class,
)
from fdsc_bench.comparing.retrospect import HindsightPlans, caveats
from fdsc_bench.comparing.room import check_room
from fdsc_bench.comparing.table import WHY_NO_REGRET
from fdsc_bench.ledger import Ledger
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike
from fdsc_gym.common.plain import plain, whole_number
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import has_own_code


class PreparedComparison:
    """A comparison whose options and policies have been checked. Nothing is written until it plays.

    The keyword arguments are those of `compare`.

    Args:
        stack: ends the policies' processes. The caller holds the process and the folders until it closes.
        base: the preset whose constants `network` has, if that is not the one of `env`.
        earlier: a comparison of the same policies. Those with a process of their own keep it.
    """

    def __init__(
        self,
        stack: contextlib.ExitStack,
        policies: Any,
        env: str,
        network: Scenario,
        base: str | None,
        workers: Workers,
        earlier: "PreparedComparison | None" = None,
        *,
        episodes: int,
        seed: int,
        out: PathLike | None,
        trace: PathLike | None,
        progress: bool,
        time_limit_s: float | None,
        hindsight: bool,
        metrics: Metrics | None,
        pools: Any,
        objective: Any,
        tune_episodes: int | None,
    ) -> None:
        episodes, seed = whole_number(episodes, "episodes", 1), whole_number(seed, "seed", 0)
        limit_s, self._relay = _checked_limit(time_limit_s), WarningRelay()
        self._network, self._hindsight, self._progress = network, hindsight, progress
        self._out, self._trace = Path(out) if out else None, None if trace is None else Path(trace)
        taken = *(LIVE_COLUMNS if network.is_live else COLUMNS), *(POOL_COLUMNS if pools else ())
        self._metrics = checked_metrics(metrics, (*taken, *(() if objective is None else OBJECTIVE_COLUMNS)))
        if hindsight and network.is_live:
            raise InputError(f"{WHY_NO_REGRET} Leave out --hindsight: this scenario is ranked by loss.")
        if workers.uses_dask or has_own_code(network):  # Dask, too, draws from the global generators.
            stack.enter_context(process_kept())
        self._objective = None if objective is None else Objective.of(objective).tried_on(network)
        tune_episodes = tuned_baselines.checked_episodes(tune_episodes, objective is not None)

        players = named_policies(default_policies(network) if policies is None else policies)
        own_rows = set(players)
        runs_of_pools = add_pools(pools, players, own_rows)
        if not players:
            raise InputError("There is no policy to compare. Name at least one.")
        self.rows_in_memory: int = len(players) + (earlier.rows_in_memory if earlier else 0)
        check_room(episodes, self.rows_in_memory, network)
        self._entrants: dict[str, Entrant] = self._checked_entrants(stack, players, earlier)
        self._unplayed = Comparison(
            format=2,
            cells=cell_labels(network),
            ranked_by="objective" if self._objective else "loss" if network.is_live else "regret",
            objective=self._objective.record if self._objective else None,
            tune_episodes=tune_episodes,
            settings=settings_of(env, network),
            entrants={name: entrant.made_from for name, entrant in self._entrants.items()},
            fingerprints={name: entrant.fingerprint for name, entrant in self._entrants.items()},
            classes={
                name: entrant.checked.policy_class
                for name, entrant in self._entrants.items()
                if not entrant.built_in and is_baseline_class(entrant.checked.policy_class)
            },
            software=software(self._entrants.values()),
            seeds=list(range(seed, seed + episodes)),
            episodes=[],
            failures=[],
            metrics=list(self._metrics),
            time_limit_s=limit_s,
            scenario_base=base,
            pools=runs_of_pools,
            only_in_pools=[name for name in players if name not in own_rows],
        )
        self._to_tune = [
            name for name, one in self._entrants.items() if tune_episodes and one.built_in in TUNABLE
        ]
        self._warn_of_another_admm()
        self._warn_of_other_objectives()

    def check_resumable(self) -> None:
        """Refuse at once if its folder holds episodes from which it cannot go on."""
        if self._out and (folder := self._out / "episodes").exists():
            ready = {name: one for name, one in self._entrants.items() if name not in self._to_tune}
            self._agenda(self._ledger(folder), ready).check_finished()

    def play(self, workers: Workers) -> Comparison:
        """Play the episodes that its folder lacks, and write any traces and report."""
        with contextlib.ExitStack() as stack:
            folder = (
                self._out / "episodes" if self._out else stack.enter_context(tempfile.TemporaryDirectory())
            )
            tuned = self._tune_baselines(workers, ledger := self._ledger(Path(folder)))
            agenda = self._agenda(ledger, self._entrants)
            plans = HindsightPlans(self._network, self._unplayed.seeds if self._hindsight else [], ledger)
            results = agenda.play(workers, self._progress, plans)
            played = [result for result in results if isinstance(result, Played)]
            found = plans.of(played)
            self._relay.tell("hindsight plan", caveats(found, played))
            outcome = {
                "episodes": played,
                "failures": [result for result in results if isinstance(result, Failed)],
                "warnings": self._relay.messages(),
                "hindsight": found,
                "tuned": tuned,
                "fingerprints": {name: entrant.fingerprint for name, entrant in self._entrants.items()},
            }
            comparison = self._unplayed.model_copy(update=outcome)
            if self._trace:
                agenda.join_traces(played, self._trace)
        if self._out:
            from fdsc_bench.report import write_report

            if self._network.channel.map:  # for the report's copy of the scenario
                self._network.channel.map.kept_in(self._out)
            write_report(comparison, self._out)
        return comparison

    def _checked_entrants(
        self, stack: contextlib.ExitStack, players: dict[str, Any], earlier: "PreparedComparison | None"
    ) -> dict[str, Entrant]:
        """A mistake should stop the run now, not after the first policy."""
        started = {name: one for name, one in earlier._entrants.items() if one.needs_child} if earlier else {}
        given = players | started
        entrants = {name: entrant_of(one) for name, one in given.items()}
        for name, entrant in entrants.items():
            if entrant is not given[name]:  # Any other is closed by whoever made it.
                stack.callback(entrant.close)
            self._relay.tell(name, entrant.check(self._network))
        return entrants

    def _tune_baselines(self, workers: Workers, ledger: Ledger) -> dict[str, dict[str, float]]:
        """Give each baseline that has settings its best ones, and return those."""
        kinds = {name: str(self._entrants[name].built_in) for name in self._to_tune}
        task = self._network, self._unplayed.tune_episodes, self._objective
        found = tuned_baselines.best_settings(kinds.values(), *task, workers, ledger, self._progress)
        for name, kind in kinds.items():
            self._entrants[name] = self._entrants[name].with_settings(found[kind])
            self._entrants[name].check(self._network)
        return {name: found[kind] for name, kind in kinds.items()}

    def _warn_of_other_objectives(self) -> None:
        ours = self._unplayed.objective
        for name, entrant in self._entrants.items():
            theirs = Tuned.load(entrant.tuned_file).objective if entrant.tuned_file else ours
            if (theirs and theirs.digest) != (ours and ours.digest):
                was = f"{theirs.name} as it was then" if theirs else "the regret or loss"
                told = f"it was tuned for {was}, which is not what ranks here."
                self._relay.tell(name, [f"UserWarning: {told} Give fdsc tune the same objective."])

    def _warn_of_another_admm(self) -> None:
        if ADMM in self._entrants and not self._unplayed.is_admm(ADMM):
            made_from, paired_with = self._entrants[ADMM].made_from, self._unplayed.admm
            told = f"all are compared with {made_from} as if it were the paper's algorithm."
            if paired_with != ADMM:
                told = f"this is {made_from}. The paper's algorithm is {paired_with}."
            self._relay.tell(ADMM, [f"UserWarning: {told} Give it another name."])

    def _ledger(self, folder: Path) -> Ledger:
        settings = self._unplayed.settings.model_dump() | {"seed": self._unplayed.seeds[0]}
        if own := self._objective:
            settings["objective"] = [own.record.name, own.fingerprint or own.record.digest]
        if self._unplayed.tune_episodes:
            settings["tune_episodes"] = self._unplayed.tune_episodes
        return Ledger(folder, settings)

    def _agenda(self, ledger: Ledger, entrants: dict[str, Entrant]) -> Agenda:
        seeds, traced, limit_s = self._unplayed.seeds, self._trace is not None, self._unplayed.time_limit_s
        return Agenda(
            self._network,
            entrants,
            seeds,
            ledger,
            traced,
            self._relay,
            self._metrics,
            limit_s,
            self._objective,
        )


def named_policies(policies: Any) -> dict[str, Any]:
    """Each policy as it was given, under its name."""
    if not isinstance(policies, Mapping):
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        names = list(policies) if several else [policies]
        if not all(isinstance(name, str | os.PathLike) for name in names):
            raise InputError('A policy that is an object needs a name. Pass a dict: {"mine": policy}.')
        policies = {name_of(name): name_of(name) for name in names}
    if len(set(map(str, policies))) < len(policies):
        raise InputError(f"Two of the names {list(policies)} read the same. Rename one.")
    return {str(name): given for name, given in policies.items()}


def _checked_limit(given: Any) -> float | None:
    limit_s = plain(given)
    if limit_s is None or limit_s == math.inf:
        return None
    if isinstance(limit_s, bool) or not isinstance(limit_s, int | float) or not 1e-3 <= limit_s <= 1e6:
        raise InputError(f"The time limit is {limit_s!r}. Give seconds, from 0.001 to 1,000,000.")
    return float(limit_s)
