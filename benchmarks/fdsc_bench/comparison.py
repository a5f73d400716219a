"""The results of a comparison, and their summary."""

from typing import Any, Literal

import numpy as np

from fdsc_bench.episodes import Failed, Played
from fdsc_bench.statistics import chance_below_zero, interval
from fdsc_gym._models import Frozen

REFERENCE = "admm"
FIGURES = (
    "utility",
    "regret",
    "handover_rate",
    "decision_ms",
    "small_cell_share",
    "fairness",
    "rate_p5_bps",
    "below_required_share",
    "utilization",
    "mvno_utility",
    "inp_utility",
    "bill",
)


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
    seeds: list[int]
    episodes: list[Played]
    failures: list[Failed]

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
        bounds = {episode.seed: episode.bound for episode in self.episodes}
        return {
            "format": self.format,
            "env": self.settings.env,
            "scenario": self.settings.scenario["name"],
            "seeds": self.seeds,
            "bound": float(np.mean(list(bounds.values()))) if bounds else None,
            "policies": dict(sorted(policies.items(), key=lambda item: item[1]["regret"])),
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
        return summary
