"""Steps per second, against mobile-env (the peer) and CartPole."""

import importlib.util
import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from fdsc_bench.speed.figure import Figure, side_by_side

PAPER, DYNAMIC, PEER = (
    "fdsc_gym:FDSC-Paper-v0",
    "fdsc_gym:FDSC-Dynamic-v0",
    "mobile_env:mobile-large-central-v0",
)
TRAFFIC, ENERGY = "fdsc_gym:FDSC-Traffic-v0", "fdsc_gym:FDSC-Energy-v0"
NO_PEER = "needs mobile-env; see docs/performance.md"
_BATCH = 64


def has_peer() -> bool:
    return importlib.util.find_spec("mobile_env") is not None


def stepper(env: Any, steps: int, given: list[Any] | None = None) -> Callable[[], None]:
    """Steps with their resets. Unless `given`, the actions are random, and drawn beforehand."""
    env.action_space.seed(0)
    actions = given or [env.action_space.sample() for _ in range(min(steps, 200))]
    resets_itself = isinstance(env, gym.vector.VectorEnv)
    env.reset(seed=0)

    def run() -> None:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if not resets_itself and (terminated or truncated):
                env.reset()

    return run


def measure_steps(quick: bool) -> Iterator[Figure]:
    episodes, batch = (1, 2) if quick else (30, _BATCH)
    # The vector environment spends one more call per episode on the reset, which is not counted as a step.
    runs = {
        "single": (gym.make(PAPER), 200 * episodes, 200 * episodes),
        "dynamic": (gym.make(DYNAMIC), 200 * episodes, 200 * episodes),
        "traffic": (gym.make(TRAFFIC), 200 * episodes, 200 * episodes),
        "vector": (gym.make_vec(PAPER, batch), 404, 400 * batch),
        "one thread": (gym.make_vec(PAPER, batch, threads=1), 404, 400 * batch),
        "dynamic vector": (gym.make_vec(DYNAMIC, batch), 402, 400 * batch),
        "dynamic on one thread": (gym.make_vec(DYNAMIC, batch, threads=1), 402, 400 * batch),
        "cartpole": (gym.make("CartPole-v1"), 1000 * episodes, 1000 * episodes),
    }
    if has_peer():
        runs["peer"] = gym.make(PEER), *[2 if quick else 100] * 2  # type: ignore[assignment]
    seconds = side_by_side(
        {name: stepper(env, calls) for name, (env, calls, _) in runs.items()}, 1 if quick else 7
    )
    rate = {name: steps / seconds[name] for name, (*_, steps) in runs.items()}

    def ratio(what: str, name: str, baseline: str, **target: Any) -> Figure:
        if baseline not in rate:
            return Figure(what, None, detail=f"{rate[name]:,.0f} steps/s; the ratio {NO_PEER}", **target)
        detail = f"{rate[name]:,.0f} against {rate[baseline]:,.0f} steps/s"
        return Figure(what, rate[name] / rate[baseline], detail=detail, **target)

    yield ratio("gym.make against mobile-env", "single", "peer", at_least=300)
    yield ratio("gym.make against CartPole", "single", "cartpole")
    yield ratio("gym.make_vec (64) against mobile-env", "vector", "peer", at_least=1500)
    yield ratio("gym.make_vec (64) against itself on one thread", "vector", "one thread", at_least=1.6)
    yield ratio("the same in Dynamic", "dynamic vector", "dynamic on one thread", at_least=1.6)
    yield ratio("a Dynamic step's cost in Paper steps", "single", "dynamic", at_most=1.5)
    yield ratio("a Traffic step's cost in Dynamic steps", "dynamic", "traffic", at_most=4)
    yield energy_step_cost(quick)


def energy_step_cost(quick: bool, clock: Callable[[], float] = time.perf_counter) -> Figure:
    """Random actions would leave all cells asleep, which is cheap. So a new quarter sleeps every 20 slots."""
    energy = gym.make(ENERGY, control="sleep")
    plain = gym.make(ENERGY, control="slices", traffic="full", interference="full", energy=None, day=None)
    awake = np.random.default_rng(0).random((24, len(energy.action_space.sample()))) < 0.75
    steps = 40 if quick else 960
    works = {"energy": stepper(energy, steps, list(awake.repeat(20, axis=0))), "plain": stepper(plain, steps)}
    seconds = side_by_side(works, 1 if quick else 7, clock)
    detail = f"{steps / seconds['energy']:,.0f} against {steps / seconds['plain']:,.0f} steps/s"
    what = "an Energy step's cost in steps of its network with full buffers"
    return Figure(what, seconds["energy"] / seconds["plain"], detail=detail, at_most=4)


def measure_training(quick: bool) -> Iterator[Figure]:
    what = "the environment's share of PPO's training time"
    if importlib.util.find_spec("stable_baselines3") is None:
        yield Figure(what, None, "%", at_most=25, detail="needs the agents extra")
        return
    from fdsc_agents.sb3.profiling import environment_share

    rollout = 8 if quick else 200
    for batch_size, label in (64, "default minibatch"), (512, "minibatch 512"):
        share, rate = environment_share(PAPER, 3 * rollout * _BATCH, n_steps=rollout, batch_size=batch_size)
        yield Figure(f"{what}, {label}", 100 * share, "%", at_most=25, detail=f"{rate:,.0f} steps/s in all")
