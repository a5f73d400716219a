"""A training run: learn, validate against ADMM, keep the best agent, and checkpoint."""

import shlex
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tensorboard.compat.proto.event_pb2 import Event, SessionLog  # type: ignore[import-untyped]
from torch.utils.tensorboard import SummaryWriter

from fdsc_agents.live.agent import has_live_choices
from fdsc_agents.saved import DESCRIPTION, Training, Validation, agent_of, read_weights, write_agent
from fdsc_agents.training.checkpoint import CHECKPOINT, Checkpoint, read_checkpoint, write_checkpoint
from fdsc_agents.training.learner import Learner, make_learner
from fdsc_agents.training.presets import preset_named
from fdsc_agents.training.validation import Validator
from fdsc_baselines import make_policy
from fdsc_gym import seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike
from fdsc_gym.common.ids import preset_of
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.common.plain import plain, whole_number
from fdsc_gym.common.progress import progress_bar
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario_file import PRESETS, Source

_VALIDATIONS = 12
_CHECKPOINT_EVERY_S = 15.0
_DEFAULTS = {"env": "FDSC-Dynamic-v0", "seed": 0, "validation_episodes": 16}
_MOST_SAMPLED_VALIDATION = 40_000  # Each has a scenario of its own, which takes about 25 kB of memory.
_LEAST = {"steps": 1, "seed": 0, "validation_episodes": 1}


def train(
    out: PathLike,
    *,
    env: str | None = None,
    scenario: Source | None = None,
    preset: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    validation_episodes: int | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Training:
    """Train an agent on training seeds, and keep the weights that do best on validation seeds.

    This is `fdsc train`. docs/agents.md describes the training recipes.

    Args:
        out: the folder for the agent, its checkpoint and its TensorBoard logs. `load_agent` takes it.
        env: the id to train on. The default is `FDSC-Dynamic-v0`, but the recipes `"foresight"` and `"live"`
            train on sampled networks unless `env` or `scenario` is given.
        scenario: a preset's name, a TOML file, a dict or a `Scenario`, which is laid over the id's preset.
        preset: the name of the training recipe. The default is `"live"` in a network with finite traffic or
            sleep, and otherwise `"recipe"`.
        steps: the number of slots to train on. By default the recipe sets it.
        seed: the seed of the training run. The default is 0.
        validation_episodes: how many episodes each validation plays. The default is 16.
        resume: go on from the last checkpoint in `out`, with the settings that it holds.
        progress: show a progress bar, and each validation's result.

    Returns:
        A record of the run. Its `curve` lists each validation's `steps`, `seconds` and `regret`, and its
            `admm_regret` is ADMM's on the same episodes. Where policies are ranked by loss, these hold the
            loss.

    Raises:
        InputError: if an argument is faulty or contradicts the checkpoint, if `out` holds an agent and
            `resume` is false, or if another run is writing there.
    """
    given = _checked(env=env, preset=preset, steps=steps, seed=seed, validation_episodes=validation_episodes)
    with sole_writer(Path(out)):
        return _train(Path(out), given, scenario, resume, progress)


def use_one_thread() -> None:
    """Networks this small gain nothing from more, and lose much when the cores are shared."""
    torch.set_num_threads(1)


def _train(
    folder: Path, given: dict[str, Any], scenario: Source | None, resume: bool, progress: bool
) -> Training:
    checkpoint = read_checkpoint(folder) if resume else None
    if checkpoint:
        source = checkpoint.stored_scenario(folder) if scenario is None else scenario
        training, network = checkpoint.training, _scenario_to_resume(checkpoint, given, source)
    elif (folder / CHECKPOINT).exists() or (folder / DESCRIPTION).exists():
        raise InputError(f"{folder} already holds an agent. Add --resume to go on, or choose another --out.")
    else:
        training = _planned(given, scenario)
        network = load_scenario(scenario, base=preset_of(training.env))

    # Each start draws its own place among the training seeds, so that a resumed run meets new episodes.
    room = seeds.TRAINING[: -training.settings["envs"]]
    first_seed = room[np.random.default_rng([training.seed, training.steps]).integers(len(room))]
    torch.manual_seed(first_seed)
    learner = make_learner(training, network, first_seed)
    if checkpoint:
        checkpoint.restore(learner)
    if network.channel.map:
        network.channel.map.kept_in(folder)
    write_checkpoint(folder, described(network), training, learner)
    with _open_log(folder / "tensorboard", training) as log:
        return _Run(folder, network, training, learner, log).finish(progress)


def _open_log(folder: Path, training: Training) -> SummaryWriter:
    """A log in which TensorBoard drops what an earlier start wrote after its last checkpoint."""
    first_step = training.steps + 1 if training.curve else 0
    log = SummaryWriter(folder, purge_step=first_step)
    if training.curve and log.file_writer:
        # TensorBoard drops nothing at a log's first mark of a start, and the log so far may have none.
        log.file_writer.add_event(Event(step=first_step, session_log=SessionLog(status=SessionLog.START)))
    return log


class _Run:
    def __init__(
        self, folder: Path, scenario: Scenario, training: Training, learner: Learner, log: SummaryWriter
    ) -> None:
        self._folder, self._scenario, self._learner, self._log = folder, scenario, learner, log
        self._training, self._began_s = training, time.monotonic() - training.seconds
        self._validator = Validator(training, scenario)

    def finish(self, progress: bool) -> Training:
        learner, total = self._learner, self._training.total_steps
        with progress_bar("training", 100, progress) as count:
            if not self._training.curve:
                self._update(admm_regret=self._validator.regret(partial(make_policy, "admm")))
                self._validate("untrained", progress)
            percent = 0
            while learner.steps < total:
                stage, period = learner.stage, learner.steps * _VALIDATIONS // total
                for name, value in learner.learn().items():
                    self._log.add_scalar(f"train/{name}", value, learner.steps)
                if learner.stage != stage or learner.steps * _VALIDATIONS // total > period:
                    self._validate(stage, progress)
                elif self._elapsed_s() > self._training.seconds + _CHECKPOINT_EVERY_S:
                    self._update(steps=learner.steps, seconds=self._elapsed_s())
                    self._checkpoint()
                while percent < min(100 * learner.steps // total, 100):
                    percent += 1
                    count()
        return self._training

    def _validate(self, stage: str, progress: bool) -> None:
        weights, steps, curve = self._learner.weights(), self._learner.steps, self._training.curve
        regret = self._validator.regret(partial(agent_of, weights))
        point = Validation(steps=steps, seconds=self._elapsed_s(), stage=stage, regret=regret)
        self._update(curve=[*curve, point], steps=steps, seconds=point.seconds)
        is_best = all(regret < earlier.regret for earlier in curve)
        best = weights if is_best else read_weights(self._folder)
        write_agent(best, self._folder, self._scenario, self._training)
        admm_regret = self._training.admm_regret
        self._log.add_scalar("validation/regret", regret, steps)
        self._log.add_scalar("validation/admm_regret", admm_regret, steps)
        self._checkpoint()
        if progress:
            regrets = f"{self._training.figure(self._scenario.is_live)} {regret:.4f} (admm {admm_regret:.4f})"
            print(f"{steps:>11,} steps {point.seconds:6.0f} s  {regrets}  {stage}", file=sys.stderr)

    def _checkpoint(self) -> None:
        self._log.flush()  # First, since a resumption can drop points but cannot make them up.
        write_checkpoint(self._folder, described(self._scenario), self._training, self._learner)

    def _update(self, **changes: Any) -> None:
        self._training = self._training.model_copy(update=changes)

    def _elapsed_s(self) -> float:
        return round(time.monotonic() - self._began_s, 1)


def _checked(**arguments: Any) -> dict[str, Any]:
    """The arguments that were given, as Python's own values."""
    given = {key: plain(value) for key, value in arguments.items() if value is not None}
    if "env" in given:
        env = given["env"]
        if not isinstance(env, str) or env in PRESETS or env.lower().endswith(".toml"):
            raise InputError(
                f"env takes an id, such as {_DEFAULTS['env']}. Give a scenario as scenario=, or --scenario."
            )
        given["env"] = env.removeprefix("fdsc_gym:")
    for key in given.keys() & _LEAST:
        given[key] = whole_number(given[key], key, _LEAST[key])
    return given


def _planned(given: dict[str, Any], scenario: Source | None) -> Training:
    chosen: dict[str, Any] = _DEFAULTS | given
    has_choices = has_live_choices(load_scenario(scenario, base=preset_of(chosen["env"])))
    preset = preset_named(chosen.setdefault("preset", "live" if has_choices else "recipe"))
    settings = dict(preset.settings)
    if "sampled" in settings and ("env" in given or scenario is not None):
        settings["sampled"] = False
    if chosen["preset"] == "live" and not (has_choices or settings["sampled"]):
        raise InputError(
            "The recipe 'live' learns priorities and sleep, but this network has no finite traffic, and no "
            "cell can sleep. Give --preset foresight, or a network such as --env FDSC-Traffic-v0."
        )
    chosen.setdefault("steps", preset.steps)
    flags = {key: chosen[key] for key in ("env", "preset")} | chosen
    flags |= {"scenario": scenario} if isinstance(scenario, str | Path) else {}
    if settings.get("sampled"):
        del flags["env"]
    words = [word for key, value in flags.items() for word in (f"--{key.replace('_', '-')}", str(value))]
    episodes = chosen["validation_episodes"]
    most = _MOST_SAMPLED_VALIDATION if settings.get("sampled") else len(seeds.VALIDATION)
    if episodes > most:
        raise InputError(
            f"validation_episodes (--validation-episodes) is {episodes:,}. Give at most {most:,}."
        )
    validation = seeds.VALIDATION[:episodes]
    return Training(
        command=shlex.join(["fdsc", "train", *words, "--out", "DIR"]),
        env=chosen["env"],
        preset=chosen["preset"],
        settings=settings,
        seed=chosen["seed"],
        total_steps=chosen["steps"],
        training_seeds=(seeds.TRAINING[0], seeds.TRAINING[-1]),
        validation_seeds=(validation[0], validation[-1]),
        admm_regret=0.0,
        steps=0,
        seconds=0.0,
        curve=[],
    )


def _scenario_to_resume(checkpoint: Checkpoint, given: dict[str, Any], source: Source) -> Scenario:
    """The run's scenario, after checking that what the user gave again is unchanged."""
    training = checkpoint.training
    first, last = training.validation_seeds
    before = dict(training) | {"steps": training.total_steps, "validation_episodes": last - first + 1}
    scenario = load_scenario(source, base=preset_of(training.env))
    changed = [key for key, value in given.items() if value != before[key]]
    if changed or described(scenario) != checkpoint.scenario:
        raise InputError(
            f"This run was started with another {', '.join(changed) or 'scenario'}: {training.command}. "
            "Give only --out and --resume to go on, or choose another --out."
        )
    return scenario
