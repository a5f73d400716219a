"""The results of a run of the suite, and their summary."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from fdsc_bench.comparing.play import Failed
from fdsc_bench.comparing.results import Comparison, StoredResults
from fdsc_bench.statistics import mean_interval
from fdsc_bench.suite import scores
from fdsc_bench.suite.scores import Stratum
from fdsc_bench.suite.tables import as_text
from fdsc_bench.suite.tasks import Task
from fdsc_gym.common.console import displayable
from fdsc_gym.common.models import Frozen

_SCORES = {"iqm": scores.interquartile_mean, "geometric_mean": scores.geometric_mean}


class ScenarioResult(Frozen):
    """One scenario of the suite. `regrets` has the policies that finished every episode."""

    about: str
    is_outside: bool
    seeds: list[int] = Field(min_length=1)
    best_baseline: str | None
    regrets: dict[str, list[float]]
    decision_ms: dict[str, float]
    failures: list[Failed]
    warnings: dict[str, list[str]]

    @classmethod
    def of(cls, task: Task, comparison: Comparison) -> Self:
        summary = comparison.summary()
        own = summary["policies"]
        finished = [name for name in own if own[name]["episodes"] == len(comparison.seeds)]
        unconverged = {
            name: [f"a solver did not converge {count} times, and fell back."]
            for name in own
            if (count := own[name]["solver_warnings"])
        }
        return cls(
            about=task.about,
            is_outside=task.is_outside,
            seeds=comparison.seeds,
            best_baseline=summary["strongest_rival"],
            regrets={name: [one.score for one in comparison.played_by(name)] for name in finished},
            decision_ms={name: own[name]["decision_ms"] for name in finished},
            failures=comparison.failures,
            warnings={
                name: texts
                for name in comparison.entrants
                if (texts := summary["warnings"].get(name, []) + unconverged.get(name, []))
            },
        )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if any(len(own) != len(self.seeds) for own in self.regrets.values()):
            raise ValueError("each policy needs one regret for each seed. Run fdsc suite again.")
        if self.best_baseline not in (None, *self.regrets) or self.decision_ms.keys() != self.regrets.keys():
            raise ValueError("a policy's regrets or time are missing. Run fdsc suite again.")
        return self

    def stratum(self, runs: list[str]) -> Stratum | None:
        """None if one of the runs failed here, or every baseline did."""
        if self.best_baseline is None or not self.regrets.keys() >= set(runs):
            return None
        return Stratum(
            np.array([self.regrets[run] for run in runs]), np.array(self.regrets[self.best_baseline])
        )


class SuiteResults(StoredResults):
    """Every policy's regret in every episode of the suite, as `run_suite` returns it.

    Print it to see the tables.

    Attributes:
        suite: the version of the suite.
        departures: the ways in which this run differs from the standard one, in words.
    """

    suite: int  # its version
    departures: list[str]  # how this run differs from the standard one
    rows: dict[str, list[str]]  # each row's runs; a policy that is no pool is its own only run
    scenarios: dict[str, ScenarioResult] = Field(min_length=1)
    software: dict[str, str]

    @model_validator(mode="after")
    def _has_runs(self) -> Self:
        if not all(self.rows.values()):
            raise ValueError("a row has no runs. Run fdsc suite again.")
        return self

    def summary(self) -> dict[str, Any]:
        """Sum up the results, as `fdsc suite --json` prints them.

        Returns:
            A dict of plain values. Its `"policies"` has the scores over all scenarios, the best policy first,
                and its `"scenarios"` has the figures in each.
        """
        cells = {name: self._cells(runs) for name, runs in self.rows.items()}
        policies = {name: self._scores(runs, cells[name]) for name, runs in self.rows.items()}
        ranked = sorted(policies, key=lambda name: [policies[name][key] or math.inf for key in _SCORES])
        return {
            "format": self.format,
            "suite": self.suite,
            "departures": self.departures,
            "policies": {name: policies[name] for name in ranked},
            "scenarios": {
                scenario: {
                    **one.model_dump(include={"about", "is_outside", "seeds", "best_baseline", "warnings"}),
                    "policies": {name: cells[name][scenario] for name in ranked if scenario in cells[name]},
                }
                for scenario, one in self.scenarios.items()
            },
            "failures": self.failures,
        }

    @property
    def failures(self) -> list[dict[str, Any]]:
        """A dict for each episode that failed, with its scenario, policy, seed and error."""
        return [
            {"scenario": scenario, **failure.model_dump()}
            for scenario, one in self.scenarios.items()
            for failure in one.failures
        ]

    def __str__(self) -> str:
        return displayable(as_text(self.summary()))

    def __repr__(self) -> str:
        return f"<SuiteResults of {len(self.rows)} policies in {len(self.scenarios)} scenarios>"

    def _cells(self, runs: list[str]) -> dict[str, dict[str, Any]]:
        """A row's figures in each scenario that it finished."""
        cells = {}
        for scenario, one in self.scenarios.items():
            if stratum := one.stratum(runs):
                excess = stratum.own - stratum.baseline
                cells[scenario] = {
                    "regret": float(stratum.own.mean()),
                    "regret_ci": list(mean_interval(stratum.own, least=0.0)),
                    "ratio": stratum.ratio,
                    "excess": float(excess.mean()),
                    "excess_ci": list(mean_interval(excess)),
                    "decision_ms": float(np.mean([one.decision_ms[run] for run in runs])),
                }
        return cells

    def _scores(self, runs: list[str], cells: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        """A row that failed somewhere has none: leaving that scenario out would flatter it."""
        strata = [stratum for one in self.scenarios.values() if (stratum := one.stratum(runs))]
        is_whole = len(strata) == len(self.scenarios)
        row: dict[str, Any] = {"runs": runs, "scenarios": len(strata)}
        for key, score in _SCORES.items():
            value, limits = scores.scored(score, strata) if is_whole else (None, (None, None))
            by_run = scores.scores_of_runs(score, strata).tolist() if is_whole else None
            row |= {key: value, f"{key}_ci": list(limits), f"{key}_by_run": by_run}
        for key in "ratio", "excess":
            worst = max(cells, key=lambda scenario: cells[scenario][key]) if is_whole else None
            row |= {f"worst_{key}": cells[worst][key] if worst else None, f"worst_{key}_in": worst}
        return row
