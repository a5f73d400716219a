"""`fdsc train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fdsc_bench.cli.options import ScenarioFile
from fdsc_bench.ctrl_c import held_back
from fdsc_gym.common.text import command_line


def train(
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for the agent, its checkpoint and TensorBoard logs.")
    ],
    env: Annotated[
        str | None, Option(metavar="ID", help="The environment. [default: FDSC-Dynamic-v0]")
    ] = None,
    scenario: ScenarioFile = None,
    preset: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The training recipe: recipe, recipe-paper, ppo, sac, maskable-ppo, foresight or live. The "
            "last two are the pretrained agent's, and train on sampled networks unless --env or --scenario "
            "is given. [default: live with finite traffic or sleep, and otherwise recipe]",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="How many slots to train on. [default: the recipe's]")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="The run's seed. [default: 0]")] = None,
    validation_episodes: Annotated[
        int | None, Option(metavar="N", help="How many episodes each validation plays. [default: 16]")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint in --out.")] = False,
) -> None:
    """Train an agent on training seeds, and keep the one that does best on validation seeds."""
    with held_back():
        import fdsc_agents
        from fdsc_agents.training.checkpoint import read_checkpoint
        from fdsc_agents.training.run import use_one_thread
        from fdsc_agents.training.scenario_file import scenario_file_of

    use_one_thread()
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
    best = min(point.regret for point in training.curve)
    score = training.figure(read_checkpoint(out).stored_scenario(out).is_live).capitalize()
    print(f"Saved in {out}. {score} on the validation seeds: {best:.4f}; admm's: {training.admm_regret:.4f}.")
    if "," in str(out):
        print("To test it with fdsc compare, move it to a path without a comma.")
        return
    scenario = scenario or scenario_file_of(out)
    place = ("--scenario", scenario) if scenario else ()
    folder = out if len(out.parts) > 1 else f"./{out}"  # A bare name could be a built-in policy's.
    test = command_line("fdsc", "compare", "--env", training.env, *place, "--policies", f"{folder},admm")
    if training.is_sampled:
        version = ("--version", "2") if training.preset == "live" else ()
        test = command_line("fdsc", "suite", *version, "--policies", folder)
    print(f"To test it: {test}")
