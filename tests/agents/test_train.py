import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing import plugin_event_accumulator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.tensorboard import SummaryWriter

from fdsc_agents import load_agent, train
from fdsc_agents.saved import read_description
from fdsc_agents.training import run
from fdsc_agents.training.checkpoint import read_checkpoint, write_checkpoint
from fdsc_agents.training.learner import make_learner
from fdsc_agents.training.presets import TRAINING_PRESETS
from fdsc_baselines.tuning.trial import Trial
from fdsc_bench.learning_curves import draw_curves
from fdsc_gym import InputError, seeds
from fdsc_gym.network import load_scenario

pytestmark = pytest.mark.slow

TINY = {"users": 6, "small_cells": 1, "episode_slots": 10}
SCENARIO = load_scenario("dynamic", **TINY)
QUICK = {"scenario": TINY, "validation_episodes": 3, "progress": False}


@pytest.fixture(autouse=True)
def small_presets(monkeypatch):
    smaller = {"envs": 8, "n_steps": 8, "batch_size": 32, "learning_starts": 32, "episode_slots": 10}
    for name, preset in TRAINING_PRESETS.items():
        settings = {key: smaller.get(key, value) for key, value in preset.settings.items()}
        monkeypatch.setitem(TRAINING_PRESETS, name, preset._replace(settings=settings))
    monkeypatch.setattr("fdsc_agents.training.learner.STEPS_AT_A_TIME", 64)


def test_the_recipe_learns_keeps_its_best_and_logs(tmp_path):
    training = train(tmp_path, steps=1200, **QUICK)
    regrets = [point.regret for point in training.curve]
    assert list(dict.fromkeys(point.stage for point in training.curve)) == [
        "untrained",
        "imitation",
        "reinforcement",
    ]
    assert regrets[-1] < 0.7 * regrets[0]
    validation = Trial(SCENARIO, seeds.VALIDATION[:3])
    assert validation.regrets(load_agent(SCENARIO, tmp_path)).mean() == min(regrets)
    assert read_description(tmp_path).training == training
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("validation/regret")
    assert [event.value for event in logged] == pytest.approx(regrets)
    draw_curves([tmp_path], tmp_path / "curves.png")
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    draw_curves([tmp_path], tmp_path / "curves.pdf")
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "curves.pdf").read_bytes()
    assert repr(regrets[-1]) in (tmp_path / "curves.pdf.csv").read_text()


def test_the_recipe_learns_with_several_macros(tmp_path):
    wider = {"sectors": 3, "duplex": "half", "backhaul_leak_db": -20, "max_bits_per_hz": 4.4}
    curve = train(tmp_path, steps=640, **QUICK | {"scenario": TINY | wider}).curve
    assert curve[-1].stage == "reinforcement" and 0 < curve[-1].regret < 0.7 * curve[0].regret


def test_reinforcement_alone_learns(tmp_path):
    TRAINING_PRESETS["recipe"].settings["imitation"] = 0
    curve = train(tmp_path, steps=1200, **QUICK).curve
    assert "imitation" not in {point.stage for point in curve} and curve[-1].regret < 0.7 * curve[0].regret


@pytest.mark.parametrize("preset", [name for name in TRAINING_PRESETS if name != "live"])  # see test_live.py
def test_a_checkpoint_restores_the_weights_and_the_optimizers(preset, tmp_path):
    training = train(tmp_path / "first", preset=preset, steps=128, **QUICK)
    saved, learner = read_checkpoint(tmp_path / "first"), make_learner(training, SCENARIO, 5)
    saved.restore(learner)
    write_checkpoint(tmp_path, saved.scenario, training, learner)
    again = read_checkpoint(tmp_path).tensors
    assert any(key.startswith("optimizer") for key in again) and again.keys() == saved.tensors.keys()
    assert all(torch.equal(again[key], values) for key, values in saved.tensors.items())
    assert learner.learn() and learner.steps > training.steps


def test_the_same_seed_gives_the_same_agent_from_training_seeds_alone(tmp_path, monkeypatch):
    first_seeds = []
    monkeypatch.setattr(
        run, "make_learner", lambda *given: first_seeds.append(given[2]) or make_learner(*given)
    )
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        train(tmp_path / name, steps=160, seed=seed, **QUICK)
    weights = [read_description(tmp_path / name).weights for name in "abc"]
    assert weights[0] == weights[1] != weights[2]
    assert all(seed + 8 in seeds.TRAINING for seed in first_seeds)


def test_ctrl_c_says_how_to_go_on_and_going_on_finishes(tmp_path, fdsc, monkeypatch):
    def interrupt(folder, scenario, training, learner):
        write_checkpoint(folder, scenario, training, learner)
        if training.steps:
            raise KeyboardInterrupt

    (tmp_path / "tiny.toml").write_text("".join(f"{key} = {value}\n" for key, value in TINY.items()))
    command = "train", "--out", tmp_path / "run", "--scenario", tmp_path / "tiny.toml", "--steps", 240
    with monkeypatch.context() as patched:
        patched.setattr(run, "write_checkpoint", interrupt)
        code, _, errors = fdsc(*command)
    assert code == 130 and "--resume" in errors
    before = read_checkpoint(tmp_path / "run").training
    code, _, errors = fdsc(*command)
    assert code == 2 and "already holds" in errors
    code, _, errors = fdsc(*command, "--resume", "--seed", 4)
    assert code == 2 and "another seed" in errors
    code, output, _ = fdsc("train", "--out", tmp_path / "run", "--resume")
    after = read_description(tmp_path / "run").training
    assert code == 0 and "fdsc compare" in output
    assert before.steps < after.steps == 240 and after.curve[: len(before.curve)] == before.curve


def hinted(text):
    return shlex.split(text[text.rindex(": fdsc ") + len(": fdsc ") :])


def stop_at_checkpoint(patch, number):
    """Ctrl-C comes just before that checkpoint, counting from 0."""
    written = iter(range(number + 1))

    def write(*state):
        if next(written) == number:
            raise KeyboardInterrupt
        write_checkpoint(*state)

    patch.setattr(run, "write_checkpoint", write)


@pytest.mark.parametrize("checkpoints", [0, 1, 2])
def test_the_hints_work_as_printed(tmp_path, fdsc, monkeypatch, checkpoints):
    monkeypatch.chdir(tmp_path)
    Path("my net.toml").write_text("".join(f"{key} = {value}\n" for key, value in TINY.items()), "utf-8")
    command = "train", "--out", "admm", "--scenario", "my net.toml", "--steps", 80, "--validation-episodes", 1
    with monkeypatch.context() as patched:
        stop_at_checkpoint(patched, checkpoints)
        code, _, errors = fdsc(*command)
    assert code == 130 and "my net.toml" in hinted(errors)
    code, output, _ = fdsc(*hinted(errors))
    assert code == 0 and hinted(output)[-4:] == ["--scenario", "my net.toml", "--policies", "./admm,admm"]
    assert fdsc("train", "--out", "admm", "--resume")[1] == output

    Path("my net.toml").unlink()
    test = hinted(fdsc("train", "--out", "admm", "--resume")[1])
    assert load_scenario(test[test.index("--scenario") + 1]) == SCENARIO
    assert fdsc(*test, "--episodes", 1)[0] == 0


@pytest.mark.parametrize("checkpoints, marked", [(1, True), (3, True), (3, False)])
def test_the_first_resumption_leaves_no_stale_point(tmp_path, monkeypatch, checkpoints, marked):
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        stop_at_checkpoint(patched, checkpoints)
        if not marked:  # As version 0.1.0 began a log.
            patched.setattr(run, "SummaryWriter", lambda folder, purge_step: SummaryWriter(folder))
        train(tmp_path, steps=240, **QUICK)
    curve = train(tmp_path, resume=True, progress=False).curve
    log = plugin_event_accumulator.EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.step for event in log.Tensors("validation/regret")] == [point.steps for point in curve]


def test_of_two_runs_that_start_together_one_is_refused(tmp_path, monkeypatch):
    def start_another(*given):  # The first has found the folder unused, and has written nothing yet.
        with ThreadPoolExecutor(1) as other, pytest.raises(InputError, match="Another run is writing"):
            other.submit(train, tmp_path, steps=80, seed=2, **QUICK).result()
        return make_learner(*given)

    monkeypatch.setattr(run, "make_learner", start_another)
    assert train(tmp_path, steps=80, seed=1, **QUICK).seed == read_description(tmp_path).training.seed == 1


def test_numpys_numbers_work_as_pythons_do(tmp_path):
    training = train(tmp_path, steps=np.int32(80), seed=np.int64(1), **QUICK)
    assert "--seed 1" in training.command and read_description(tmp_path).training.total_steps == 80
    assert train(tmp_path, resume=True, seed=np.uint8(1), progress=False) == training


@pytest.mark.long
def test_a_killed_run_goes_on(tmp_path):
    program = (
        f"import fdsc_agents; fdsc_agents.train({str(tmp_path)!r}, preset='ppo', steps=15_000, **{QUICK})"
    )
    with subprocess.Popen([sys.executable, "-c", program]) as process:
        while process.poll() is None and not (
            (tmp_path / "agent.json").exists() and read_checkpoint(tmp_path).training.steps
        ):
            time.sleep(0.01)
        process.kill()
    load_agent(SCENARIO, tmp_path)
    steps = [point.steps for point in train(tmp_path, resume=True, progress=False).curve]
    assert steps == sorted(set(steps)) and steps[-1] >= 15_000


@pytest.mark.parametrize(
    "options, message",
    [
        ({"preset": "pp0"}, "Did you mean 'ppo'"),
        ({"steps": 0}, "at least 1"),
        ({"env": "FDSC-Dinamic-v0"}, "FDSC-Dynamic-v0"),
        ({"seed": 1.5}, "whole number"),
        ({"env": SCENARIO}, "as scenario="),
        ({"env": TINY}, "as scenario="),
        ({"env": "mine.toml"}, "as scenario="),
        ({"resume": True}, "without --resume"),
    ],
)
def test_bad_input_leaves_no_file(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", **options)
    assert not list(tmp_path.iterdir())
