"""The results of a comparison, and their summary."""

import json
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from fdsc_baselines import POLICY_NAMES
from fdsc_baselines.hindsight.episode import Hindsight
from fdsc_bench.comparing.play import SETTLED, Failed, Played
from fdsc_bench.statistics import chance_below_zero, interval
from fdsc_gym.common.console import displayable
from fdsc_gym.common.errors import require_extra
from fdsc_gym.common.files import PathLike, read_json
from fdsc_gym.common.models import Frozen, check_format

FORMAT = 1
REFERENCE = "admm"
FIGURES = ("utility", "regret", "handover_rate", "decision_ms", *SETTLED)
# The names in a policy's summary and in `episodes.csv`, which a user's metric cannot have.
COLUMNS = (
    *FIGURES,
    *("format", "env", "scenario", "policy", "episode", "seed", "bound", "failed_step", "error"),
    *("episodes", "solver_warnings", "regret_minus_admm", "regret_minus_rival", "chance_to_beat_admm"),
    *("episodes_won_from_admm", "episodes_paired_with_admm"),
)


class Settings(Frozen):
    """All that decides an episode's result, apart from its policy and seed."""

    version: str
    env: str
    scenario: dict[str, Any]


class Comparison(Frozen):
    """Every policy's result on every episode. `print` it for the table."""

    later_keys: ClassVar[tuple[str, ...]] = ("metrics",)

    format: Literal[1] = 1
    settings: Settings
    entrants: dict[str, str]  # each policy's name, and what it was made from
    fingerprints: dict[str, str | None]  # these change with a policy's file; a live object has none
    software: dict[str, str]  # the versions and the platform of the process that made the comparison
    seeds: list[int]
    episodes: list[Played]
    failures: list[Failed]
    warnings: dict[str, list[str]] = Field(default_factory=dict)  # the distinct ones of each policy
    hindsight: list[Hindsight] = Field(default_factory=list)  # one for each seed, if it was asked for
    metrics: list[str] = Field(default_factory=list)  # the names of the user's own

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the `results.json` that `compare` wrote beside its report."""
        content = read_json(path)
        check_format(content, FORMAT, str(path))
        return cls.checked(content, str(path))

    def stored(self) -> str:
        """The text of `results.json`. A key that format 1 began without is left out while it is empty."""
        content = self.model_dump(mode="json")
        content["warnings"] = self._given_warnings()
        if not self.hindsight:
            del content["hindsight"]
        for part in content, *content["episodes"]:
            if not part.get("warnings"):
                part.pop("warnings", None)
        return json.dumps(content, separators=(",", ":")) + "\n"

    def played_by(self, policy: str) -> list[Played]:
        """A policy's finished episodes, in the order of the seeds."""
        return [episode for episode in self.episodes if episode.policy == policy]

    def paired_regrets(self, policy: str, rival: str) -> list[float]:
        """A policy's regret less a rival's, on each episode that both finished."""
        rivals = {episode.seed: episode.regret for episode in self.played_by(rival)}
        return [own.regret - rivals[own.seed] for own in self.played_by(policy) if own.seed in rivals]

    def summary(self) -> dict[str, Any]:
        """Means per slot for each policy, best first, as `fdsc compare --json` prints them."""
        rival = self._strongest_rival()
        policies = {name: self._summary_of(name, rival) for name in self.entrants if self.played_by(name)}
        # A mean over fewer episodes cannot be ranked against the others, so it comes after them.
        ranked = sorted(policies, key=lambda name: (-policies[name]["episodes"], policies[name]["regret"]))
        bounds = {episode.seed: episode.bound for episode in self.episodes}
        return {
            "format": self.format,
            "env": self.settings.env,
            "scenario": self.settings.scenario["name"],
            "seeds": self.seeds,
            "bound": float(np.mean(list(bounds.values()))) if bounds else None,
            **({"hindsight": self._mean_hindsight()} if self.hindsight else {}),
            **({"metrics": self.metrics} if self.metrics else {}),
            "strongest_rival": rival,
            "policies": {name: policies[name] for name in ranked},
            "failures": [failure.model_dump() for failure in self.failures],
            "warnings": self._given_warnings(),
        }

    def to_dataframe(self) -> Any:
        """The rows of `episodes.csv`, one per policy and episode, as a pandas `DataFrame`."""
        require_extra("notebook", "pandas")
        import pandas

        from fdsc_bench.report.episode_csv import episode_rows

        return pandas.DataFrame(episode_rows(self))

    def __repr__(self) -> str:
        return f"<Comparison of {list(self.entrants)} in {len(self.seeds)} episodes of {self.settings.env}>"

    def _repr_html_(self) -> str:
        from fdsc_bench.report.page import notebook_table

        return notebook_table(self.summary())

    def __str__(self) -> str:
        from fdsc_bench.comparing.table import as_text

        return displayable(as_text(self.summary()))

    def _mean_hindsight(self) -> dict[str, float]:
        keys = "bound", "utility", "regret_floor", "regret"
        return {key: float(np.mean([getattr(one, key) for one in self.hindsight])) for key in keys}

    def _given_warnings(self) -> dict[str, list[str]]:
        return {name: list(own) for name, own in self.warnings.items() if own}

    def _strongest_rival(self) -> str | None:
        """The built-in, unlearned policy with the lowest regret, of those that finished every episode."""
        regrets = {
            name: float(np.mean([one.regret for one in played]))
            for name in self.entrants
            if self._is_built_in(name) and len(played := self.played_by(name)) == len(self.seeds)
        }
        return min(regrets, key=regrets.__getitem__, default=None)

    def _is_built_in(self, policy: str) -> bool:
        """By what it was made from, whatever the user called it. Settings and tuning do not matter."""
        source, fingerprint = self.entrants[policy], self.fingerprints.get(policy) or ""
        if source in POLICY_NAMES or source.startswith("fdsc_baselines."):
            return True
        # A user's class has its own path at the start of its fingerprint, and a path may hold a space.
        kind, space, _ = fingerprint.removeprefix(f"{source} ").partition(" ")
        return bool(space) and kind in POLICY_NAMES

    def _summary_of(self, policy: str, rival: str | None) -> dict[str, Any]:
        played = self.played_by(policy)
        summary = {key: np.mean([getattr(one, key) for one in played], axis=0).tolist() for key in FIGURES}
        summary["regret_ci"] = list(interval([one.regret for one in played], least=0.0))
        summary["episodes"] = len(played)
        summary["solver_warnings"] = sum(one.solver_warnings for one in played)
        for name in self.metrics:
            if values := [one.metrics[name] for one in played if name in one.metrics]:
                summary[name], summary[f"{name}_ci"] = float(np.mean(values)), list(interval(values))
        if policy != REFERENCE and (differences := self.paired_regrets(policy, REFERENCE)):
            summary["regret_minus_admm"] = float(np.mean(differences))
            summary["regret_minus_admm_ci"] = list(interval(differences))
            summary["chance_to_beat_admm"] = chance_below_zero(differences)
            summary["episodes_won_from_admm"] = sum(difference < 0 for difference in differences)
            summary["episodes_paired_with_admm"] = len(differences)
        if rival is not None and policy != rival:
            differences = self.paired_regrets(policy, rival)
            summary["regret_minus_rival"] = float(np.mean(differences))
            summary["regret_minus_rival_ci"] = list(interval(differences))
        return summary
