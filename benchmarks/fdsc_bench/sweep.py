"""Every policy on every episode: what is still to play, and keeping each result as it arrives."""

import hashlib
import shutil
from pathlib import Path
from typing import Any

from fdsc_bench.entrants import fingerprint
from fdsc_bench.episodes import Failed, Played, play_episode
from fdsc_bench.ledger import Ledger, safe_name
from fdsc_bench.workers import Workers
from fdsc_gym._errors import InputError
from fdsc_gym._files import replacing, write_text
from fdsc_gym._models import Frozen
from fdsc_gym._progress import progress_bar
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import has_own_code


class _Saved(Frozen):
    fingerprint: str | None
    episode: Played


class Sweep:
    """The episodes of one comparison. Those that the ledger already holds are not played again.

    Args:
        specs: each policy's name, and what `make_entrant` makes it from.
        traced: whether to keep a JSON line per step as well.
    """

    def __init__(
        self, scenario: Scenario, specs: dict[str, Any], seeds: list[int], ledger: Ledger, traced: bool
    ) -> None:
        self.fingerprints = {name: fingerprint(spec) for name, spec in specs.items()}
        self._scenario, self._specs, self._seeds = scenario, specs, seeds
        self._ledger, self._traced = ledger, traced

    def play(self, workers: Workers, progress: bool) -> list[Played | Failed]:
        """Each result once, policy by policy and seed by seed, wherever and whenever it was played."""
        results: dict[tuple[str, int], Played | Failed] = {}
        tasks = {}
        for index, seed in enumerate(self._seeds):
            for name, spec in self._specs.items():
                if kept := self._kept(name, seed):
                    results[name, seed] = kept
                    continue
                expected = self.fingerprints[name] if workers.cluster else None
                tasks[name, seed] = (
                    expected,
                    self._scenario,
                    name,
                    spec,
                    seed,
                    index if self._traced else None,
                )

        label = f"episodes ({len(results)} kept)" if results else "episodes"
        with progress_bar(label, len(tasks), progress) as count:
            for key, (result, lines) in workers.run(_play, tasks):
                results[key] = result
                if isinstance(result, Played):
                    self._keep(result, lines)
                count()
        return [results[name, seed] for name in self._specs for seed in self._seeds]

    def join_traces(self, episodes: list[Played], folder: Path) -> None:
        """Write one file per policy, with the steps of these episodes in order."""
        for name in self._specs:
            with replacing(folder / f"{safe_name(name)}.jsonl") as scratch, scratch.open("wb") as whole:
                for seed in (episode.seed for episode in episodes if episode.policy == name):
                    with self._trace_path(name, seed).open("rb") as part:
                        shutil.copyfileobj(part, whole)

    def _kept(self, name: str, seed: int) -> Played | None:
        # Nothing tells whether a live object is still what it was, so its episodes are played anew.
        if self.fingerprints[name] is None or has_own_code(self._scenario):
            return None
        if (content := self._ledger.load(_key(name, seed))) is None:
            return None
        path = self._ledger.path(_key(name, seed))
        saved = _Saved.checked(content, str(path))
        if saved.fingerprint != self.fingerprints[name]:
            raise InputError(
                f"{path.parent} holds results from another version of {name!r}. "
                f"Choose another --out, or delete {path.name} and its like."
            )
        return saved.episode if not self._traced or self._trace_path(name, seed).exists() else None

    def _keep(self, episode: Played, lines: str) -> None:
        name, seed = episode.policy, episode.seed
        if self._traced:
            write_text(self._trace_path(name, seed), lines)
        else:  # An older trace must not pass for this episode's.
            self._trace_path(name, seed).unlink(missing_ok=True)
        saved = _Saved(fingerprint=self.fingerprints[name], episode=episode)
        self._ledger.save(_key(name, seed), saved.model_dump())

    def _trace_path(self, name: str, seed: int) -> Path:
        return self._ledger.path(_key(name, seed), ".jsonl")


def _key(policy: str, seed: int) -> str:
    """The hash keeps names apart on a file system that ignores case."""
    return f"{policy}-{hashlib.sha256(policy.encode()).hexdigest()[:6]}-{seed}"


def _play(
    expected: str | None, scenario: Scenario, name: str, spec: Any, seed: int, trace_as: int | None
) -> tuple[Played | Failed, str]:
    """Play an episode, after checking that this process has the policy with the `expected` fingerprint."""
    if expected is not None and _fingerprint_as_loaded(spec) != expected:
        raise InputError(
            f"A worker lacks {spec!r}, or has another version of it. "
            "Put the same file at the same path there, restart the workers, and run this again."
        )
    return play_episode(scenario, name, spec, seed, trace_as)


_first_seen: dict[str, str] = {}


def _fingerprint_as_loaded(spec: str) -> str | None:
    """None if the module has changed since: a cluster's worker outlives a run, and imports only once."""
    found, module = fingerprint(spec), spec.rpartition(":")[0]
    source = str(found).removeprefix(spec)
    return found if not module or _first_seen.setdefault(module, source) == source else None
