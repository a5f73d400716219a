"""The results of a run of the suite, and their summary."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdsc_bench.comparing.play import Failed
from fdsc_bench.comparing.results import Comparison, StoredResults
from fdsc_bench.statistics import mean_interval
from fdsc_bench.suite import scores
from fdsc_bench.suite.scores import Stratum
from fdsc_bench.suite.tables import as_text
from fdsc_bench.suite.tasks import SUITES, Task
from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.console import displayable
from fdsc_gym.common.models import Frozen

_SCORES = {"iqm": scores.interquartile_mean, "geometric_mean": scores.geometric_mean}

ByPolicy = dict[str, list[float]]


class ScenarioResult(Frozen):
    """One scenario of the suite. Its figures are by episode, for the policies that finished every one.

    It has either the regrets, or the losses and late shares. With a power model it also has the watts.
    """

    later_keys = "regrets", "losses", "late_shares", "powers_w"

    about: str
    is_outside: bool
    seeds: list[int] = Field(min_length=1)
    best_baseline: str | None
    regrets: ByPolicy | None = None
    losses: ByPolicy | None = None
    late_shares: ByPolicy | None = None
    powers_w: ByPolicy | None = None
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

        def by_policy(figure: str) -> ByPolicy:
            # An episode in which no bit arrived has no late share, and counts as 0.
            return {
                name: [getattr(one, figure) or 0.0 for one in comparison.played_by(name)] for name in finished
            }

        is_live = task.scenario.is_live
        return cls(
            about=task.about,
            is_outside=task.is_outside,
            seeds=comparison.seeds,
            best_baseline=summary["strongest_rival"],
            regrets=None if is_live else by_policy("regret"),
            losses=by_policy("loss") if is_live else None,
            late_shares=by_policy("late_share") if is_live else None,
            powers_w=by_policy("power_w") if is_live and task.scenario.energy else None,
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
        if (self.regrets is None) == (self.losses is None) or (self.losses is None) != (
            self.late_shares is None
        ):
            raise ValueError("it needs either regrets, or losses and late shares. Run fdsc suite again.")
        given = [
            own for own in (self.regrets, self.losses, self.late_shares, self.powers_w) if own is not None
        ]
        if any(len(values) != len(self.seeds) for own in given for values in own.values()):
            raise ValueError(
                "each policy needs one value of each figure for each seed. Run fdsc suite again."
            )
        finished = self.decision_ms.keys()
        if self.best_baseline not in (None, *finished) or any(own.keys() != finished for own in given):
            raise ValueError("a policy's figures or time are missing. Run fdsc suite again.")
        return self

    def stratum(self, runs: list[str]) -> Stratum | None:
        """The regrets or losses. None if one of the runs failed here, or every baseline did."""
        return self._paired(self.regrets or self.losses, runs)

    def figures(self, runs: list[str]) -> dict[str, Any] | None:
        """A row's part of the summary, if it has a `stratum`."""
        if not (stratum := self.stratum(runs)):
            return None
        figures = {
            **_with_interval("regret" if self.losses is None else "loss", stratum.own, least=0.0),
            "ratio": stratum.ratio,
            **_with_interval("excess", stratum.excess),
            "decision_ms": float(np.mean([self.decision_ms[run] for run in runs])),
        }
        if not (late := self._paired(self.late_shares, runs)):
            return figures
        power = self._paired(self.powers_w, runs)
        return figures | {
            "ratio_ci": list(scores.scored(scores.geometric_mean, [stratum])[1]),
            "late_share": float(late.own.mean()),
            **_with_interval("late_excess", late.excess),
            "power_w": float(power.own.mean()) if power else None,
        }

    def _paired(self, values: ByPolicy | None, runs: list[str]) -> Stratum | None:
        if self.best_baseline is None or values is None or not values.keys() >= set(runs):
            return None
        return Stratum(np.array([values[run] for run in runs]), np.array(values[self.best_baseline]))


def _with_interval(key: str, values: Floats, least: float = -math.inf) -> dict[str, Any]:
    return {key: float(values.mean()), f"{key}_ci": list(mean_interval(values, least))}


class SuiteResults(StoredResults):
    """Every policy's regret or loss in every episode of the suite, as `run_suite` returns it.

    Print it to see the tables.

    Attributes:
        suite: the version of the suite.
        departures: the ways in which this run differs from the standard one, in words.
    """

    newest_format = 2

    format: Literal[1, 2] = 1  # type: ignore[assignment]  # 1 has regrets, and 2 has losses
    suite: int  # its version
    departures: list[str]  # how this run differs from the standard one
    rows: dict[str, list[str]]  # each row's runs; a policy that is no pool is its own only run
    scenarios: dict[str, ScenarioResult] = Field(min_length=1)
    software: dict[str, str]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.suite not in SUITES:
            raise ValueError(f"this release has no suite of version {self.suite}. Upgrade fdsc-gym.")
        figure = SUITES[self.suite].figure
        if any((one.losses is None) == (figure == "loss") for one in self.scenarios.values()):
            raise ValueError(f"a scenario lacks the {figure} of its episodes. Run fdsc suite again.")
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
        keys = SUITES[self.suite].ranked_by, *_SCORES
        ranked = sorted(policies, key=lambda name: [policies[name][key] or math.inf for key in keys])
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
        return {name: figures for name, one in self.scenarios.items() if (figures := one.figures(runs))}

    def _scores(self, runs: list[str], cells: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        """A row that failed somewhere has none: leaving that scenario out would flatter it."""
        strata = [stratum for one in self.scenarios.values() if (stratum := one.stratum(runs))]
        is_whole = len(strata) == len(self.scenarios)
        row: dict[str, Any] = {"runs": runs, "scenarios": len(strata)}
        for key, score in _SCORES.items():
            value, limits = scores.scored(score, strata) if is_whole else (None, (None, None))
            by_run = scores.scores_of_runs(score, strata).tolist() if is_whole else None
            row |= {key: value, f"{key}_ci": list(limits), f"{key}_by_run": by_run}
        for key in "ratio", "excess", *(["late_excess"] if SUITES[self.suite].figure == "loss" else []):
            worst = max(cells, key=lambda scenario: cells[scenario][key]) if is_whole else None
            row |= {f"worst_{key}": cells[worst][key] if worst else None, f"worst_{key}_in": worst}
        return row
