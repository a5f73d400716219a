"""The learning curves of `fdsc train` runs, as a picture."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from fdsc_agents.saved import Training, read_description
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import replacing


def draw_curves(runs: Sequence[Path], picture: Path) -> None:
    """One panel per environment, with `admm` and the bound on the same validation episodes."""
    by_env: dict[str, list[Training]] = {}
    for folder in runs:
        if (training := read_description(folder).training) is None:
            raise InputError(f"{folder} has no learning curve. Give folders from fdsc train.")
        by_env.setdefault("the sampler" if training.is_sampled else training.env, []).append(training)
    figure = Figure(figsize=(5.5 * len(by_env), 4.2), layout="constrained")
    for axes, (env, trainings) in zip(
        figure.subplots(1, len(by_env), squeeze=False)[0], by_env.items(), strict=True
    ):
        _draw_panel(axes, env, trainings)
    with replacing(picture) as scratch:
        figure.savefig(scratch, dpi=110)


def _draw_panel(axes: Axes, env: str, trainings: list[Training]) -> None:
    for training, marker in zip(trainings, itertools.cycle("os^vDPX")):
        trained = training.curve[1:]
        label = f"{training.preset}, seed {training.seed}"
        points = [point.steps for point in trained], [point.regret for point in trained]
        axes.plot(*points, marker=marker, markersize=4, label=label)
    axes.axhline(trainings[0].admm_regret, color="black", linestyle="--", label="admm")
    axes.axhline(0, color="black", label="the bound")
    axes.set(title=env, xscale="log", xlabel="training steps", ylabel="validation regret (nats per user)")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=EngFormatter(sep=""))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, fontsize="small", frameon=False)
