"""The learning curves of `fdsc train` runs, as a picture."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator
from matplotlib.transforms import ScaledTranslation

from fdsc_agents.saved import Description, Training, read_description
from fdsc_bench.report.drawing import column_figure, pdf_of
from fdsc_bench.report.episode_csv import csv_text
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import replacing, write_text
from fdsc_gym.network import load_scenario


class _Panel(NamedTuple):
    env: str
    figure: str  # regret or loss


def draw_curves(runs: Sequence[Path], picture: Path) -> None:
    """One panel per environment, with `admm` and the bound on the same validation episodes.

    A PDF is as wide as a journal's column, and gets its numbers in a CSV file beside it.
    """
    by_env: dict[_Panel, list[Training]] = {}
    for folder in runs:
        if (training := (description := read_description(folder)).training) is None:
            raise InputError(f"{folder} has no learning curve. Give folders from fdsc train.")
        sampler = "version 2 of the sampler" if training.preset == "live" else "the sampler"
        env = sampler if training.is_sampled else training.env
        by_env.setdefault(_Panel(env, training.figure(_is_live(description))), []).append(training)
    with replacing(picture) as scratch:
        if picture.suffix.lower() != ".pdf":
            figure = Figure(figsize=(5.5 * len(by_env), 4.2), layout="constrained")
            _draw_panels(figure, (1, len(by_env)), by_env)
            figure.savefig(scratch, dpi=110)
            return
        with column_figure(2.6 * len(by_env) + 0.08 * len(runs)) as figure:
            _draw_panels(figure, (len(by_env), 1), by_env)
            scratch.write_bytes(pdf_of(figure, "learning curves"))
        write_text(picture.with_name(f"{picture.name}.csv"), _numbers(by_env))


def _is_live(description: Description) -> bool:
    try:
        return load_scenario(description.scenario).is_live
    except InputError:  # It names a map or a model that is not at hand.
        return bool(description.scenario.keys() & {"traffic", "energy", "interference"})


def _draw_panels(figure: Figure, shape: tuple[int, int], by_env: dict[_Panel, list[Training]]) -> None:
    for axes, (panel, trainings) in zip(
        figure.subplots(*shape, squeeze=False).flat, by_env.items(), strict=True
    ):
        _draw_panel(axes, panel, trainings)


def _numbers(by_env: dict[_Panel, list[Training]]) -> str:
    columns = "env", "preset", "seed", "steps", "regret", "admm_regret", "format"
    rows = [
        (panel.env, run.preset, run.seed, point.steps, point.regret, run.admm_regret, 1)
        for panel, trainings in by_env.items()
        for run in trainings
        for point in run.curve[1:]
    ]
    return csv_text(columns, (dict(zip(columns, row, strict=True)) for row in rows))


def _draw_panel(axes: Axes, panel: _Panel, trainings: list[Training]) -> None:
    for training, marker in zip(trainings, itertools.cycle("os^vDPX")):
        trained = training.curve[1:]
        label = f"{training.preset}, seed {training.seed}"
        points = [point.steps for point in trained], [point.regret for point in trained]
        axes.plot(*points, marker=marker, markersize=4, label=label)
    axes.axhline(trainings[0].admm_regret, color="black", linestyle="--", label="admm")
    if panel.figure == "regret":
        axes.axhline(0, color="black", label="the bound")
    axes.set(title=panel.env, xscale="log", xlabel="training steps")
    axes.set_ylabel(f"validation {panel.figure} (nats per user)")
    first, last = axes.get_xlim()
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5) if last < 300 * first else (1,)),
        major_formatter=EngFormatter(sep=""),
    )
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(alpha=0.3)
    below = ScaledTranslation(
        0, -3 * axes.xaxis.label.get_fontproperties().get_size() / 72, axes.figure.dpi_scale_trans
    )
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": axes.transAxes + below,
    }
    axes.legend(**place, ncols=2, frameon=False)
