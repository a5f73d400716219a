"""The results of a comparison, and their summary."""

from typing import Any, Literal, Self

import numpy as np

from fdsc_bench.episodes import SETTLED, Failed, Played
from fdsc_bench.statistics import chance_below_zero, interval
from fdsc_gym._files import PathLike, read_json
from fdsc_gym._models import Frozen, check_format

FORMAT = 1
REFERENCE = "admm"
FIGURES = ("utility", "regret", "handover_rate", "decision_ms", *SETTLED)


class Settings(Frozen):
    """All that decides an episode's result, apart from its policy and seed."""

    version: str
    env: str
    scenario: dict[str, Any]


class Comparison(Frozen):
    """Every policy's result on every episode. `print` it for the table."""

    format: Literal[1] = 1
    settings: Settings
    entrants: dict[str, str]  # each policy's name, and what it was made from
    fingerprints: dict[str, str | None]  # these change with a policy's file; a live object has none
    software: dict[str, str]  # the versions and the platform of the process that made the comparison
    seeds: list[int]
    episodes: list[Played]
    failures: list[Failed]

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the `results.json` that `compare` wrote beside its report."""
        content = read_json(path)
        check_format(content, FORMAT, str(path))
        return cls.checked(content, str(path))

    def played_by(self, policy: str) -> list[Played]:
        """A policy's finished episodes, in the order of the seeds."""
        return [episode for episode in self.episodes if episode.policy == policy]

    def paired_regrets(self, policy: str, rival: str) -> list[float]:
        """A policy's regret less a rival's, on each episode that both finished."""
        rivals = {episode.seed: episode.regret for episode in self.played_by(rival)}
        return [own.regret - rivals[own.seed] for own in self.played_by(policy) if own.seed in rivals]

    def summary(self) -> dict[str, Any]:
        """Means per slot for each policy, best first, as `fdsc compare --json` prints them."""
        policies = {name: self._summary_of(name) for name in self.entrants if self.played_by(name)}
        # A mean over fewer episodes cannot be ranked against the others, so it comes after them.
        ranked = sorted(policies, key=lambda name: (-policies[name]["episodes"], policies[name]["regret"]))
        bounds = {episode.seed: episode.bound for episode in self.episodes}
        return {
            "format": self.format,
            "env": self.settings.env,
            "scenario": self.settings.scenario["name"],
            "seeds": self.seeds,
            "bound": float(np.mean(list(bounds.values()))) if bounds else None,
            "policies": {name: policies[name] for name in ranked},
            "failures": [failure.model_dump() for failure in self.failures],
        }

    def __str__(self) -> str:
        from fdsc_bench.table import as_text

        return as_text(self.summary())

    def _summary_of(self, policy: str) -> dict[str, Any]:
        played = self.played_by(policy)
        summary = {key: np.mean([getattr(one, key) for one in played], axis=0).tolist() for key in FIGURES}
        summary["regret_ci"] = list(interval([one.regret for one in played]))
        summary["episodes"] = len(played)
        summary["solver_warnings"] = sum(one.solver_warnings for one in played)
        if policy != REFERENCE and (differences := self.paired_regrets(policy, REFERENCE)):
            summary["regret_minus_admm"] = float(np.mean(differences))
            summary["regret_minus_admm_ci"] = list(interval(differences))
            summary["chance_to_beat_admm"] = chance_below_zero(differences) if len(differences) > 1 else None
            summary["episodes_won_from_admm"] = sum(difference < 0 for difference in differences)
            summary["episodes_paired_with_admm"] = len(differences)
        return summary
