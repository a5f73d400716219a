"""Playing every policy on every episode. Each result is saved at once, so that a rerun can resume."""

import contextlib
import functools
import hashlib
import math
import operator
import shutil
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

from fdsc_baselines.hindsight.episode import Hindsight
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.entrants import child, entrant_of
from fdsc_bench.comparing.entrants.caught_warnings import WarningRelay
from fdsc_bench.comparing.entrants.files_read import digest_of
from fdsc_bench.comparing.limits import SlotBounds, limits_of
from fdsc_bench.comparing.metrics import Metrics
from fdsc_bench.comparing.objective import Objective
from fdsc_bench.comparing.play import Ending, Failed, Played, Rules, play_episode
from fdsc_bench.comparing.retrospect import HindsightPlans
from fdsc_bench.ledger import FIRST_VERSION, Ledger, safe_name
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import replacing, write_text
from fdsc_gym.common.models import Frozen
from fdsc_gym.common.progress import sole_progress_bar
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import has_own_code


class _Saved(Frozen):
    later_keys: ClassVar[tuple[str, ...]] = ("limit_s",)

    fingerprint: str | None
    episode: Played
    version: str = FIRST_VERSION
    warnings: tuple[str, ...] = ()
    files: tuple[tuple[str, str | None], ...] = ()  # each one that the policy read, with its digest
    limit_s: float | None = None  # the time limit that it kept


class Agenda:
    """The episodes of one comparison. Those that the ledger already holds are not played again.

    Args:
        specs: each policy's name, and its `Entrant` or what that is made from.
        traced: whether to keep a JSON line per step as well.
        relay: gets the policies' warnings.
        metrics: the user's own. They need every slot, so with them all episodes are played anew.
        limit_s: the time limit of a decision.
        objective: the user's own. The ledger's settings must name it.
    """

    def __init__(
        self,
        scenario: Scenario,
        specs: dict[str, Any],
        seeds: list[int],
        ledger: Ledger,
        traced: bool,
        relay: WarningRelay | None = None,
        metrics: Metrics | None = None,
        limit_s: float | None = None,
        objective: Objective | None = None,
    ) -> None:
        self._entrants = {name: entrant_of(spec) for name, spec in specs.items()}
        self._scenario, self._seeds, self._ledger, self._traced = scenario, seeds, ledger, traced
        self._relay, self._digest_of = relay or WarningRelay(), functools.cache(digest_of)
        self._limits: dict[int, SlotBounds] = {}
        self._shares_bounds = not (has_own_code(scenario) or scenario.is_live)
        self._metrics, self._limit_s, self._objective = metrics, limit_s, objective

    def play(
        self, workers: Workers, progress: bool, plans: HindsightPlans | None = None
    ) -> list[Played | Failed]:
        """Each result once, policy by policy and seed by seed, wherever and whenever it was played.

        Any hindsight `plans` are computed on the same workers.
        """
        results: dict[tuple[str, int], Played | Failed] = {}
        wrapped = tuple(name for name, entrant in self._entrants.items() if entrant.has_wrappers)
        rules = Rules(
            self._scenario, self._metrics or {}, self._limit_s, uuid.uuid4().hex, self._objective, wrapped
        )
        # A task's key is a policy's name and a seed. In place of the name, None marks an episode's bounds,
        # and `Hindsight` its hindsight plan. The plans take longest, so they start first.
        tasks: dict[tuple[Any, int], tuple[Any, ...]] = {
            (Hindsight, seed): task for seed, task in (plans.tasks() if plans else {}).items()
        }
        # Policy by policy, so that few of their processes are needed at a time.
        for name, entrant in self._entrants.items():
            for index, seed in enumerate(self._seeds):
                if kept := self._kept(name, seed):
                    results[name, seed] = kept
                    continue
                if (None, seed) not in tasks and self._lacks_limits(seed):
                    tasks[None, seed] = limits_of, self._scenario, seed
                tasks[name, seed] = play_episode, rules, name, entrant, seed, index if self._traced else None

        label = f"episodes ({len(results)} kept)" if results else "episodes"
        files: dict[str, dict[str, str | None]] = {name: {} for name in self._entrants}
        children = [entrant.child_key(rules.shared_child) for entrant in self._entrants.values()]
        with contextlib.ExitStack() as stack:
            stack.callback(child.stop, [rules.shared_child])
            count = stack.enter_context(
                sole_progress_bar(label, sum(name is not None for name, _ in tasks), progress)
            )
            finished = workers.run(operator.call, tasks, functools.partial(child.stop, children))
            for (name, seed), ending in self._with_regrets(stack.enter_context(contextlib.closing(finished))):
                if plans and name is Hindsight:
                    plans.keep(ending)
                    count()
                    continue
                results[name, seed] = ending.result
                self._keep(ending)
                self._relay.tell(name, ending.warnings)
                for file, digest in ending.files:
                    if files[name].setdefault(file, digest) != digest:
                        self._warn_of_change(name, file)
                count()
        for name, read in files.items():
            for file, digest in read.items():
                if digest_of(Path(file)) not in (digest, None):
                    self._warn_of_change(name, file)
        return [results[name, seed] for name in self._entrants for seed in self._seeds]

    def check_finished(self) -> None:
        """Refuse, without playing, if the ledger holds episodes of another version of a policy."""
        for name in self._entrants:
            for seed in self._seeds:
                self._kept(name, seed)

    def join_traces(self, episodes: list[Played], folder: Path) -> None:
        """Write one file per policy, with the steps of these episodes in order."""
        alike = Counter(name.casefold() for name in self._entrants)
        for name in self._entrants:
            file = folder / f"{safe_name(name if alike[name.casefold()] == 1 else _marked(name))}.jsonl"
            with replacing(file) as scratch, scratch.open("wb") as whole:
                for seed in (episode.seed for episode in episodes if episode.policy == name):
                    with self._trace_path(name, seed).open("rb") as part:
                        shutil.copyfileobj(part, whole)

    def _lacks_limits(self, seed: int) -> bool:
        if not self._shares_bounds:
            return False
        if seed not in self._limits and (kept := self._ledger.load_as(SlotBounds, _limits_key(seed))):
            self._limits[seed] = kept
        return seed not in self._limits

    def _with_regrets(self, finished: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
        """Each policy's episode, as soon as that episode's bounds are there too."""
        waiting: dict[int, list[tuple[str, Ending]]] = defaultdict(list)
        for (name, seed), result in finished:
            if name is None:
                self._limits[seed] = result
                self._ledger.save(_limits_key(seed), result.model_dump())
            elif name is Hindsight or not self._shares_bounds:
                yield (name, seed), result
            else:
                waiting[seed].append((name, result))
            while seed in self._limits and waiting[seed]:
                name, ending = waiting[seed].pop()
                yield (name, seed), self._limits[seed].applied_to(ending)

    def _warn_of_change(self, name: str, file: str) -> None:
        told = f"{file} changed during the comparison, so this row may not be of what the file holds now."
        self._relay.tell(name, [f"UserWarning: {told} Compare a copy that stays as it is."])

    def _kept(self, name: str, seed: int) -> Played | None:
        entrant = self._entrants[name]
        # Nothing tells whether a live object is still what it was, so its episodes are played anew.
        if entrant.fingerprint is None or has_own_code(self._scenario):
            return None
        if self._objective and self._objective.fingerprint is None:
            return None
        if (saved := self._ledger.load_as(_Saved, _key(name, seed))) is None:
            return None
        has_changed = saved.fingerprint != entrant.fingerprint
        # A built-in policy's fingerprint is its name and any settings, whose defaults a release may change.
        is_built_in = (saved.fingerprint or "").partition(" ")[0] == entrant.built_in
        if has_changed and not (is_built_in and saved.version != __version__):
            path = self._ledger.path(_key(name, seed))
            raise InputError(
                f"{path.parent} holds results from another version of {name!r}. "
                f"Choose another --out, or delete {path.name} and its like."
            )
        # The first release did not note the files that a user's policy read.
        if has_changed or (saved.version == FIRST_VERSION and not is_built_in):
            return self._played_again(name, f"they are from fdsc-gym {saved.version}")
        for file, digest in saved.files:
            if self._digest_of(Path(file)) != digest:
                return self._played_again(name, f"{file} has changed")
        if self._metrics or (self._traced and not self._trace_path(name, seed).exists()):
            return None
        if self._limit_s and self._limit_s < (saved.limit_s or math.inf):
            return self._played_again(name, "they were not held to this time limit")
        self._relay.tell(name, saved.warnings)
        return saved.episode

    def _played_again(self, name: str, cause: str) -> Played | None:
        self._relay.tell(name, [f"UserWarning: its finished episodes are played again, since {cause}."])
        return None

    def _keep(self, ending: Ending) -> None:
        if not isinstance(episode := ending.result, Played):
            return
        name, seed = episode.policy, episode.seed
        if self._traced:
            write_text(self._trace_path(name, seed), ending.trace)
        else:  # An older trace must not pass for this episode's.
            self._trace_path(name, seed).unlink(missing_ok=True)
        saved = _Saved(
            fingerprint=self._entrants[name].fingerprint,
            episode=episode.model_copy(update={"metrics": {}}),
            version=__version__,
            warnings=ending.warnings,
            files=ending.files,
            limit_s=self._limit_s,
        )
        self._ledger.save(_key(name, seed), saved.model_dump())

    def _trace_path(self, name: str, seed: int) -> Path:
        return self._ledger.path(_key(name, seed), ".jsonl")


def _marked(policy: str) -> str:
    """The hash keeps names apart on a file system that ignores case."""
    return f"{policy}-{hashlib.sha256(policy.encode()).hexdigest()[:6]}"


def _limits_key(seed: int) -> str:
    return f"bounds.{seed}"


def _key(policy: str, seed: int) -> str:
    return f"{_marked(policy)}-{seed}"
