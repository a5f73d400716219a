"""Making the pretrained agent again: `python -m fdsc_agents.training.shipped FOLDER`, or `make agent`.

It trains the layers for static networks once, and those for live networks with three seeds, all side by side.
FOLDER gets each run, and the finished `agent`. An interrupted command goes on from its checkpoints.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdsc_agents.layers import Weights
from fdsc_agents.saved import (
    SHIPPED,
    Training,
    agent_of,
    read_weights,
    with_live_layers,
    write_agent,
)
from fdsc_agents.training.checkpoint import CHECKPOINT, read_checkpoint
from fdsc_agents.training.learner import make_learner
from fdsc_agents.training.run import train, use_one_thread
from fdsc_agents.training.validation import Validator

STATIC_RUN = {"preset": "foresight", "seed": 0, "validation_episodes": 32}
LIVE_RUN = {"preset": "live", "steps": 520_000, "validation_episodes": 32}
_LIVE_SEEDS = 0, 1, 2
_MODULE = "fdsc_agents.training.shipped"


def make_agent(folder: Path, live: dict[str, Any], static: dict[str, Any] | None) -> dict[str, float]:
    """Train what is missing, and write `agent`. Returns a score for each choice of live layers.

    The choices are each run's best layers, and the mean of their last ones. The layers are linear, so the
    mean keeps what the runs agree on, and less of each one's noise. A score is the median, over validation
    networks, of a choice's loss divided by the mean of all choices' losses.

    Args:
        live, static: the arguments of `train`. Without `static`, the pretrained static layers are kept.
    """
    names = [f"live-{seed}" for seed in _LIVE_SEEDS]
    runs = [(folder / name, live | {"seed": seed}) for name, seed in zip(names, _LIVE_SEEDS, strict=True)]
    runs += [(folder / "static", static)] if static else []
    with ProcessPoolExecutor(len(runs), multiprocessing.get_context("spawn"), use_one_thread) as pool:
        trainings = list(pool.map(_finished, *zip(*runs, strict=True)))[: len(names)]

    layers = {name: read_weights(folder / name).layers() for name in names}
    final = [_last_weights(folder / name).layers() for name in names]
    layers["mean"] = {
        key: [np.mean([own[key][part] for own in final], axis=0) for part in (0, 1)] for key in final[0]
    }
    base = read_weights(folder / "static" if static else SHIPPED)
    choices = {name: with_live_layers(base, own) for name, own in layers.items()}
    scenario = read_checkpoint(runs[0][0]).stored_scenario(runs[0][0])
    # Each run has already chosen its checkpoint on its own validation seeds, so the next ones decide here.
    first, last = trainings[0].validation_seeds
    others = {"validation_seeds": (last + 1, last + 2 * (last + 1 - first))}
    validator = Validator(trainings[0].model_copy(update=others), scenario)
    losses = np.array([validator.by_scenario(partial(agent_of, weights)) for weights in choices.values()])
    # The loss of a few networks swings by a factor of two or more, and they would decide a mean.
    ratios = dict(zip(choices, np.median(losses / losses.mean(axis=0), axis=1).tolist(), strict=True))
    best = min(ratios, key=ratios.__getitem__)
    # The mean has no learning curve of its own, so it gets the first run's.
    record = trainings[0 if best == "mean" else names.index(best)]
    command = f"python -m {_MODULE} DIR{'' if static else ' --keep-static'}  # which chose {best}"
    write_agent(choices[best], folder / "agent", scenario, record.model_copy(update={"command": command}))
    return ratios


def _finished(folder: Path, arguments: dict[str, Any]) -> Training:
    return train(folder, **arguments, resume=(folder / CHECKPOINT).exists(), progress=False)


def _last_weights(folder: Path) -> Weights:
    checkpoint = read_checkpoint(folder)
    learner = make_learner(checkpoint.training, checkpoint.stored_scenario(folder), 0)
    checkpoint.restore(learner)
    return learner.weights()


def main() -> None:
    """The command line of this module."""
    parser = argparse.ArgumentParser(description="Train the pretrained agent again.")
    parser.add_argument("folder", type=Path, help="for the training runs, and the finished agent")
    parser.add_argument("--keep-static", action="store_true", help="train only the layers for live networks")
    given = parser.parse_args()
    print(f"To follow the training: tensorboard --logdir {given.folder}", flush=True)
    for name, score in make_agent(given.folder, LIVE_RUN, None if given.keep_static else STATIC_RUN).items():
        print(f"{name}: a median loss ratio of {score:.4f} on the validation seeds")
    print(f"The best is in {given.folder / 'agent'}.")


if __name__ == "__main__":
    main()
