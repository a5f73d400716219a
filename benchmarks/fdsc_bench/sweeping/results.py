"""The results of a sweep, and their summary."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fdsc_bench.comparing.results import Comparison, StoredResults, dataframe_of, mean_and_interval
from fdsc_bench.statistics import Samples
from fdsc_bench.sweeping.grid import name_of_point
from fdsc_bench.sweeping.tables import as_html, as_text
from fdsc_bench.sweeping.values import as_cell
from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.console import displayable
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.models import Frozen
from fdsc_gym.common.plain import plain

_MINUS_FIRST = {"mean": "minus_first", "low": "minus_first_low", "high": "minus_first_high"}


class Curve(NamedTuple):
    """One policy's figure at some points of a sweep. What a point lacks is NaN."""

    keys: dict[str, list[Any]]  # each varied key's value at each point
    mean: Floats
    low: Floats  # the limits of the 95% interval
    high: Floats


class Point(Frozen):
    """The values of the varied keys, and the comparison that was played with them."""

    keys: dict[str, Any] = Field(min_length=1)
    comparison: Comparison

    @property
    def name(self) -> str:
        return name_of_point(self.keys)

    @cached_property
    def samples(self) -> dict[str, dict[str, Samples]]:
        """By policy and figure."""
        return {policy: self.comparison.all_samples(policy) for policy in self.comparison.rows}

    def less(self, first: Self, policy: str) -> dict[str, Samples]:
        """A policy's paired differences from another point, for each figure that both have."""
        own, theirs = self.samples[policy], {} if self is first else first.samples[policy]
        paired = {figure: own[figure].less(theirs[figure]) for figure in own if figure in theirs}
        return {figure: samples for figure, samples in paired.items() if samples.seeds}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and (self.keys, self.comparison) == (other.keys, other.comparison)


class Sweep(StoredResults):
    """A comparison at each point of a grid, as `sweep` returns it. Print it to see the tables.

    Attributes:
        points: the points in order. Each has the `keys` that were varied, with their values, and its
            `comparison`.
    """

    points: list[Point] = Field(min_length=1)

    @model_validator(mode="after")
    def _alike(self) -> Self:
        if len({(*point.keys, None, *point.comparison.rows) for point in self.points}) > 1:
            raise ValueError("its points differ in their keys or policies. Run fdsc sweep again.")
        return self

    @property
    def policies(self) -> list[str]:
        """The names of the policies and pools."""
        return self.points[0].comparison.rows

    @property
    def figures(self) -> list[str]:
        """The names of the figures that any point has, as in a comparison's `episodes.csv`."""
        return list(
            {figure: None for point in self.points for own in point.samples.values() for figure in own}
        )

    @property
    def failures(self) -> list[dict[str, Any]]:
        """A dict for each episode that failed, with its point, policy, seed and error."""
        return [
            {"point": point.name, **failure.model_dump()}
            for point in self.points
            for failure in point.comparison.failures
        ]

    def summary(self) -> dict[str, Any]:
        """Sum up the results, as `fdsc sweep --json` prints them.

        Returns:
            A dict of plain values. Its `"points"` has each point's keys, the summary of its comparison, and
                its differences from the first point.
        """

        def minus_first(point: Point, policy: str) -> dict[str, Any]:
            parts = (mean_and_interval(*item) for item in point.less(self.points[0], policy).items())
            return {key: value for part in parts for key, value in part.items()}

        points = [
            {"keys": point.keys, "name": point.name, "ranked_by": point.comparison.ranked_by}
            | point.comparison.summary()
            | {"minus_first": {name: own for name in self.policies if (own := minus_first(point, name))}}
            for point in self.points
        ]
        return {"format": self.format, "points": points}

    def curve(
        self, policy: str, figure: str, where: Mapping[str, Any] | None = None, *, minus_first: bool = False
    ) -> Curve:
        """Follow one figure of one policy over the points, ready for plotting.

        Args:
            policy: one of `policies`.
            figure: one of `figures`, such as `"regret"`.
            where: keep only the points whose keys have the values in this dict.
            minus_first: give the difference from the sweep's first point, paired by episode.

        Returns:
            A named tuple of `keys`, `mean`, `low` and `high`. `keys` is a dict with each varied key's values.
                The others are arrays with the mean and its 95% confidence interval at each point, or NaN
                where a point lacks the figure.

        Raises:
            InputError: if the policy or figure is unknown, or no point fits `where`.
        """
        for kind, name, known in ("policy", policy, self.policies), ("figure", figure, self.figures):
            if name not in known:
                raise InputError(f"This sweep has no {kind} {name!r}. {suggest(name, known)}")
        first, wanted = self.points[0], plain(where or {})
        if not (points := [point for point in self.points if _has(point.keys, wanted)]):
            raise InputError(
                f"No point has {wanted}. Give values of {', '.join(first.keys)} that were played."
            )

        def estimate(point: Point) -> list[float | None]:
            if (own := point.samples[policy].get(figure)) and minus_first:
                own = (theirs := first.samples[policy].get(figure)) and own.less(theirs)
            if not own or not own.seeds:
                return [None] * 3
            return [own.mean, *own.interval(-np.inf if minus_first else point.comparison.least_of(figure))]

        keys = {key: [point.keys[key] for point in points] for key in first.keys}
        return Curve(keys, *np.array([estimate(point) for point in points], np.float64).T)

    def rows(self) -> list[dict[str, Any]]:
        """Give the rows of `sweep.csv`.

        Returns:
            A dict for each point, policy and figure.
        """
        rows = []
        for point in self.points:
            head = {
                "format": self.format,
                "point": point.name,
                **{key: as_cell(value) for key, value in point.keys.items()},
            }
            for policy, figures in point.samples.items():
                differences = point.less(self.points[0], policy)
                for figure, samples in figures.items():
                    paired = differences[figure].columns() if figure in differences else {}
                    rows.append(
                        head
                        | {"policy": policy, "figure": figure}
                        | samples.columns(point.comparison.least_of(figure))
                        | {column: paired.get(key) for key, column in _MINUS_FIRST.items()}
                    )
        return rows

    def to_dataframe(self) -> Any:
        """Give the results as a table. This needs pandas.

        Returns:
            The `rows` as a `DataFrame`.
        """
        return dataframe_of(self.rows())

    def __repr__(self) -> str:
        return f"<Sweep of {self.policies} at {len(self.points)} points>"

    def _repr_html_(self) -> str:
        return as_html(self.summary())

    def __str__(self) -> str:
        return displayable(as_text(self.summary()))


def _has(keys: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return all(key in keys and keys[key] == value for key, value in wanted.items())
