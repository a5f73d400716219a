"""`fdsc train`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from fdsc_bench.cli.options import ScenarioFile

_INTERRUPTED = 130


def train(
    out: Annotated[Path, Option(metavar="DIR", help="For the agent, its checkpoint and TensorBoard logs.")],
    env: Annotated[str | None, Option(metavar="ID", help="By default FDSC-Dynamic-v0.")] = None,
    scenario: ScenarioFile = None,
    preset: Annotated[
        str | None,
        Option(metavar="NAME", help="recipe (the default), recipe-paper, ppo, sac or maskable-ppo."),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="Slots to train on. By default the preset's.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="The run's seed. By default 0.")] = None,
    validation_episodes: Annotated[int | None, Option(metavar="N", help="By default 16.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint in --out.")] = False,
) -> None:
    """Train an agent on training seeds, and keep the one that does best on validation seeds."""
    import fdsc_agents
    from fdsc_agents.array_ops import use_one_thread

    use_one_thread()
    try:
        training = fdsc_agents.train(
            out,
            env=env,
            scenario=scenario,
            preset=preset,
            steps=steps,
            seed=seed,
            validation_episodes=validation_episodes,
            resume=resume,
        )
    except KeyboardInterrupt:
        print(f"Stopped. To go on: fdsc train --out {out} --resume", file=sys.stderr)
        raise Exit(_INTERRUPTED) from None
    best = min(point.regret for point in training.curve)
    place = f" --scenario {scenario}" if scenario else ""
    print(f"Saved in {out}. Regret on the validation seeds: {best:.4f}; admm's: {training.admm_regret:.4f}.")
    print(f"To test it: fdsc compare --env {training.env}{place} --policies {out},admm")
