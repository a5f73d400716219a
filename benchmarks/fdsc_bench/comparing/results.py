"""The results of a comparison, and their summary."""

import json
from collections.abc import Iterable
from typing import Any, ClassVar, Literal, Self, TypeGuard

import numpy as np
from pydantic import Field, model_validator

from fdsc_baselines import POLICY_NAMES
from fdsc_baselines.admm.policy import Admm
from fdsc_baselines.hindsight.episode import Hindsight
from fdsc_baselines.tuning.tuned import ObjectiveRecord
from fdsc_bench.comparing.engineering import CELL_FIGURES, ENGINEERING_FIGURES, WITH_INTERVAL, CellLabel
from fdsc_bench.comparing.play import FULL_BUFFER_FIGURES, SETTLED, TRAFFIC_COLUMNS, Failed, Played
from fdsc_bench.comparing.pools import mean_of, pooled_episode
from fdsc_bench.comparing.table import WHY_NO_REGRET, as_html, as_text
from fdsc_bench.comparing.waiting import TRAFFIC_FIGURES
from fdsc_bench.statistics import Samples, chance_below_zero
from fdsc_gym.common.console import displayable
from fdsc_gym.common.errors import InputError, require_extra
from fdsc_gym.common.files import PathLike, read_json
from fdsc_gym.common.models import Frozen, check_format

ADMM = "admm"
FIGURES = ("utility", "regret", "handover_rate", "decision_ms", *SETTLED)
# The names in a policy's summary and in `episodes.csv`, which a user's metric cannot have.
COLUMNS = (
    *FIGURES,
    *("format", "env", "scenario", "scenario_base", "policy", "episode", "seed", "failed_step", "error"),
    *("bound", "episodes", "solver_warnings", "regret_minus_admm", "regret_minus_rival"),
    *("chance_to_beat_admm", "episodes_won_from_admm", "episodes_paired_with_admm"),
)
POOL_COLUMNS = ("runs", "regret_by_run", "loss_by_run")
OBJECTIVE_COLUMNS = ("objective", "objective_minus_admm", "objective_minus_rival", "objective_by_run")
LIVE_COLUMNS = (*COLUMNS, "loss", "loss_minus_admm", "loss_minus_rival", *TRAFFIC_COLUMNS)


class StoredResults(Frozen):
    """What the results of a comparison, a sweep and the suite share: how they are stored."""

    newest_format: ClassVar[int] = 1

    format: Literal[1] = 1

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read results that were stored beside a report.

        Args:
            path: the `results.json` of a comparison, the `sweep.json` of a sweep, or the suite's
                `suite.json`.

        Returns:
            The results, as the run returned them.

        Raises:
            InputError: if the file cannot be read, holds something else, or is of a later release's format.
        """
        content = read_json(path)
        check_format(content, cls.newest_format, str(path))
        return cls.checked(content, str(path))

    def stored(self) -> str:
        """The text of the file that `load` reads."""
        return json.dumps(self.model_dump(mode="json"), separators=(",", ":")) + "\n"


class Settings(Frozen):
    """All that decides an episode's result, apart from its policy and seed."""

    version: str
    env: str
    scenario: dict[str, Any]


class Comparison(StoredResults):
    """Every policy's result on every episode, as `compare` returns it. Print it to see the tables.

    docs/results.md explains each figure.

    Attributes:
        seeds: the seeds of the episodes.
        episodes: a record for each policy and episode that was finished.
        failures: a record for each that failed, with its `policy`, `seed` and `error`.
        ranked_by: the figure that ranks the policies: `"regret"`, `"loss"` or `"objective"`.
    """

    later_keys = (
        *("warnings", "hindsight", "metrics", "classes", "time_limit_s", "scenario_base", "ranked_by"),
        *("pools", "only_in_pools", "cells", "objective", "tuned", "tune_episodes"),
    )
    newest_format = 2

    format: Literal[1, 2] = 1  # type: ignore[assignment]  # 1 has no `cells` and no throughput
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
    classes: dict[str, str] = Field(default_factory=dict)  # of the baselines that were not given by name
    time_limit_s: float | None = None
    scenario_base: str | None = None  # the preset whose constants the scenario has, if not that of `env`
    ranked_by: Literal["regret", "loss", "objective"] = "regret"
    objective: ObjectiveRecord | None = None  # the user's own
    tuned: dict[str, dict[str, float]] = Field(default_factory=dict)  # the settings found for each baseline
    tune_episodes: int = 0
    pools: dict[str, list[str]] = Field(default_factory=dict)  # each one's runs, which are among `entrants`
    only_in_pools: list[str] = Field(default_factory=list)  # the runs that have no row of their own
    cells: list[CellLabel] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_its_runs(self) -> Self:
        if not all(runs and self.entrants.keys() >= set(runs) for runs in self.pools.values()):
            raise ValueError("a pool's runs are missing. Run the comparison again.")
        return self

    @property
    def rows(self) -> list[str]:
        """The names of the policies and pools that the tables show."""
        return [*self._single_rows, *self.pools]

    @property
    def own_score(self) -> str:
        """The figure that ranks this scenario's policies unless there is an objective: "regret" or "loss"."""
        is_live = self.ranked_by == "loss" or any(one.loss is not None for one in self.episodes[:1])
        return "loss" if is_live else "regret"

    @property
    def figures(self) -> tuple[str, ...]:
        """The figures that this scenario's episodes have."""
        objective = ["objective"] if self.objective else []
        if self.own_score == "regret":
            return *objective, *FIGURES, *self._given(ENGINEERING_FIGURES)
        left_out = "regret", *(FULL_BUFFER_FIGURES if any(self._has_buffer) else ())
        return (
            *objective,
            "loss",
            *TRAFFIC_COLUMNS,
            *(key for key in FIGURES if key not in left_out),
            *self._given(ENGINEERING_FIGURES),
        )

    def played_by(self, policy: str) -> list[Played]:
        """A policy's finished episodes, in the order of the seeds. A pool's are means over its runs."""
        runs = self._runs_of(policy)
        if policy not in self.pools:
            return runs[0]
        return [pooled_episode(policy, own) for own in zip(*runs, strict=True)]

    def samples(self, policy: str, figure: str) -> Samples:
        """A row's values of a metric, or of a figure that is one number."""

        def value(one: Played) -> float | None:
            return one.metrics.get(figure) if figure in self.metrics else getattr(one, figure)

        return Samples.of([{one.seed: value(one) for one in run} for run in self._runs_of(policy)])

    def all_samples(self, policy: str) -> dict[str, Samples]:
        """A row's values of every figure that it has, under the names of the columns of `episode_rows`."""
        runs = [{one.seed: _columns(one, self._column_keys) for one in run} for run in self._runs_of(policy)]
        names = dict.fromkeys(name for run in runs for columns in run.values() for name in columns)
        found = {
            name: Samples.of([{seed: columns.get(name) for seed, columns in run.items()} for run in runs])
            for name in names
        }
        return {name: samples for name, samples in found.items() if samples.seeds}

    def least_of(self, figure: str) -> float:
        """The value that a figure cannot fall below, and at which its interval ends."""
        # A user who always has data earns a positive reward, so with one a loss can be below 0.
        is_signed = not all(self._has_buffer) if figure == "loss" else "utility" in figure
        return -np.inf if is_signed or figure in ("bound", "objective", *self.metrics) else 0.0

    def differences(self, policy: str, other: str) -> Samples:
        """A row's regret, loss or objective less another's, on each episode that both finished."""
        return self.samples(policy, self.ranked_by).less(self.samples(other, self.ranked_by))

    def paired_differences(self, policy: str, other: str) -> list[float]:
        """Compare two policies episode by episode, in the figure that ranks them.

        Args:
            policy: the name of a policy or pool.
            other: the name of the one to subtract.

        Returns:
            The first one's regret, loss or objective minus the other's, for each episode that both finished.
        """
        return self.differences(policy, other).by_episode.tolist()

    def paired_regrets(self, policy: str, other: str) -> list[float]:
        """Compare the regrets of two policies episode by episode.

        Args:
            policy: the name of a policy or pool.
            other: the name of the one to subtract.

        Returns:
            The first one's regret minus the other's in nats per user, for each episode that both finished.

        Raises:
            InputError: if the scenario has a loss instead of a regret.
        """
        if self.own_score != "regret":
            raise InputError(
                f"{WHY_NO_REGRET} Use paired_differences, which gives those of the {self.ranked_by}."
            )
        return self.samples(policy, "regret").less(self.samples(other, "regret")).by_episode.tolist()

    def summary(self) -> dict[str, Any]:
        """Sum up each policy's results, as `fdsc compare --json` prints them.

        Returns:
            A dict of plain values. Its `"policies"` has each policy's means per slot and their 95% confidence
                intervals, the best policy first.
        """
        baseline = self._strongest_baseline()
        policies = {name: self._summary_of(name, baseline) for name in self.rows if self._runs_of(name)[0]}
        # A mean over fewer episodes cannot be ranked against the others, so it comes after them.
        ranked = sorted(
            policies,
            key=lambda name: (-policies[name]["episodes"], self._sign * policies[name][self.ranked_by]),
        )
        bounds = {episode.seed: episode.bound for episode in self.episodes if episode.bound is not None}
        objective = self.objective and self.objective.model_dump(exclude={"is_named"}) | {
            "in_place_of": self.own_score
        }
        return {
            "format": self._format_of_tables,
            "env": self.settings.env,
            "scenario": self.settings.scenario["name"],
            **({"scenario_base": self.scenario_base} if self.scenario_base else {}),
            "seeds": self.seeds,
            **({"ranked_by": self.ranked_by} if self.ranked_by != "regret" else {}),
            **({"slot_s": self.settings.scenario["slot_s"]} if self.own_score == "loss" else {}),
            **({"objective": objective} if objective else {}),
            **({"tuned": self.tuned, "tune_episodes": self.tune_episodes} if self.tuned else {}),
            "bound": float(np.mean(list(bounds.values()))) if bounds else None,
            **({"hindsight": self._mean_hindsight()} if self.hindsight else {}),
            **({"metrics": self.metrics} if self.metrics else {}),
            **({"pools": self.pools} if self.pools else {}),
            **({"cells": [cell.model_dump() for cell in self.cells]} if self.cells else {}),
            "admm": self.admm,
            "strongest_rival": baseline,
            "policies": {name: policies[name] for name in ranked},
            "failures": [failure.model_dump() for failure in self.failures],
            "warnings": {name: list(own) for name, own in self.warnings.items() if own},
        }

    @property
    def admm(self) -> str | None:
        """The policy that all are paired with: ADMM, if possible without settings, or else `admm`."""
        found = [name for name in self._single_rows if self.is_admm(name)]
        found.sort(key=lambda name: (name != ADMM, self.entrants[name] != ADMM))
        return next(iter(found), ADMM if ADMM in self._single_rows else None)

    def is_admm(self, policy: str) -> bool:
        """Whether it is the paper's algorithm, whatever the user called it."""
        return self._baseline_of(policy) in (ADMM, Admm.__name__)

    def episode_rows(self) -> list[dict[str, Any]]:
        """One row per policy and episode, then the pools'. A failed one has only its step and error."""
        numbers = {seed: number for number, seed in enumerate(self.seeds)}
        head = {
            "format": self._format_of_tables,
            "env": self.settings.env,
            "scenario": self.settings.scenario["name"],
        }
        head |= {"scenario_base": self.scenario_base} if self.scenario_base else {}
        singles: list[Played | Failed] = [*self.episodes, *self.failures]
        results = [(one, 1) for one in singles]
        results += [(one, len(runs)) for pool, runs in self.pools.items() for one in self.played_by(pool)]
        return [
            head
            | {"policy": one.policy, "episode": numbers[one.seed], "seed": one.seed}
            | ({"runs": runs} if self.pools else {})
            | _columns(one, (*self._column_keys, "solver_warnings"))
            for one, runs in results
        ]

    def to_dataframe(self) -> Any:
        """Give the results as a table. This needs pandas.

        Returns:
            A `DataFrame` with the rows of `episodes.csv`: one for each policy and episode.
        """
        return dataframe_of(self.episode_rows())

    def __repr__(self) -> str:
        return f"<Comparison of {self.rows} in {len(self.seeds)} episodes of {self.settings.env}>"

    def _repr_html_(self) -> str:
        return as_html(self.summary())

    def __str__(self) -> str:
        return displayable(as_text(self.summary()))

    @property
    def _has_buffer(self) -> list[bool]:
        """For each table of traffic, whether its users' buffers can run empty."""
        return [table["model"] != "full" for table in self.settings.scenario.get("traffic", ())] or [False]

    @property
    def _single_rows(self) -> list[str]:
        return [name for name in self.entrants if name not in self.only_in_pools]

    @property
    def _column_keys(self) -> tuple[str, ...]:
        return *(["bound"] if self.own_score == "regret" else []), *self.figures

    @property
    def _sign(self) -> int:
        """The figure that ranks, times this, is lower for the better policy."""
        return -1 if self.objective else 1

    @property
    def _format_of_tables(self) -> int:
        """That of the summary and the CSV. Where regret ranks, they have all that format 1 has."""
        return 1 if self.ranked_by == "regret" else 2

    def _given(self, figures: Iterable[str]) -> list[str]:
        """Those that some episode has. A user's metric keeps its name, if one of these came later."""
        free = [key for key in figures if key not in self.metrics]
        return [key for key in free if any(getattr(one, key) is not None for one in self.episodes)]

    def _runs_of(self, policy: str) -> list[list[Played]]:
        """[run][episode], for the episodes that all runs of a row finished."""
        runs = [
            [one for one in self.episodes if one.policy == run] for run in self.pools.get(policy, [policy])
        ]
        finished = set.intersection(*({one.seed for one in run} for run in runs))
        return [[one for one in run if one.seed in finished] for run in runs]

    def _mean_hindsight(self) -> dict[str, float]:
        keys = "bound", "utility", "regret_floor", "regret"
        return {key: float(np.mean([getattr(one, key) for one in self.hindsight])) for key in keys}

    def _strongest_baseline(self) -> str | None:
        """The built-in, unlearned policy with the best score, of those that finished every episode."""
        scores = {
            name: self._sign * self.samples(name, self.ranked_by).mean
            for name in self._single_rows
            if self._baseline_of(name) and len(self.played_by(name)) == len(self.seeds)
        }
        return min(scores, key=scores.__getitem__, default=None)

    def _baseline_of(self, policy: str) -> str | None:
        """The name or class of the baseline that it is, whatever its label, settings and tuning."""
        source, fingerprint = self.entrants[policy], self.fingerprints.get(policy) or ""
        if is_baseline_class(made := self.classes.get(policy, source)):
            return made.rpartition(":")[2]
        if source in POLICY_NAMES:
            return source
        # A user's class has its own path at the start of its fingerprint, and a path may hold a space.
        kind, space, _ = fingerprint.removeprefix(f"{source} ").partition(" ")
        return kind if space and kind in POLICY_NAMES else None

    def _summary_of(self, policy: str, baseline: str | None) -> dict[str, Any]:
        played = self.played_by(policy)
        ranking = self.ranked_by
        keys = *self.figures, *self._given(CELL_FIGURES)
        summary = {key: mean_of([getattr(one, key) for one in played]) for key in keys}
        if any(one.throughput_bps is None for run in self._runs_of(policy) for one in run):
            # Some episodes were resumed from format 1, and a mean of the others could not be compared.
            summary |= {key: None for key in keys if key in (*ENGINEERING_FIGURES, *CELL_FIGURES)}
        measured = (key for key in WITH_INTERVAL if summary.get(key) is not None)
        for key in ranking, self.own_score, *(TRAFFIC_FIGURES if self.own_score == "loss" else ()), *measured:
            summary[f"{key}_ci"] = list(self.samples(policy, key).interval(self.least_of(key)))
        summary["episodes"] = len(played)
        summary["solver_warnings"] = sum(one.solver_warnings for one in played)
        if policy in self.pools:
            summary["runs"] = self.pools[policy]
            summary[f"{ranking}_by_run"] = self.samples(policy, ranking).values.mean(axis=1).tolist()
        for name in self.metrics:
            summary |= mean_and_interval(name, self.samples(policy, name))
        admm = self.admm
        if admm is not None and policy != admm and (differences := self.differences(policy, admm)).seeds:
            summary |= mean_and_interval(f"{ranking}_minus_admm", differences)
            summary["chance_to_beat_admm"] = chance_below_zero(self._sign * differences.values)
            summary["episodes_won_from_admm"] = int((self._sign * differences.by_episode < 0).sum())
            summary["episodes_paired_with_admm"] = len(differences.seeds)
        if baseline is not None and policy != baseline:
            summary |= mean_and_interval(f"{ranking}_minus_rival", self.differences(policy, baseline))
        return summary


def mean_and_interval(key: str, samples: Samples) -> dict[str, Any]:
    """A summary's `key` and `key_ci`, or neither if there are no samples."""
    return {key: samples.mean, f"{key}_ci": list(samples.interval())} if samples.seeds else {}


def dataframe_of(rows: Iterable[dict[str, Any]]) -> Any:
    """A pandas `DataFrame`, with NaN for None."""
    require_extra("notebook", "pandas")
    import pandas

    return pandas.DataFrame(
        {key: np.nan if value is None else value for key, value in row.items()} for row in rows
    )


def is_baseline_class(name: str | None) -> TypeGuard[str]:
    """Whether this `module:Class` is a baseline's, with no wrapper after it."""
    return name is not None and name.startswith("fdsc_baselines.") and "+" not in name


def _columns(result: Played | Failed, keys: Iterable[str]) -> dict[str, Any]:
    """A figure per party gets a column for each, such as `bill_0_1` from InP 0 to MVNO 1."""
    if isinstance(result, Failed):
        return {"failed_step": result.step, "error": result.error}
    return {
        "_".join([key, *map(str, index)]): value
        for key in keys
        if getattr(result, key) is not None or not key.startswith(("mvno_", "inp_"))
        for index, value in np.ndenumerate(np.array(getattr(result, key), object))
    } | result.metrics
