"""Tuning a built-in policy on training seeds. `python -m fdsc_bench.tuning` tunes them all for Dynamic."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fdsc_baselines import make_policy
from fdsc_baselines.knobs import Knob
from fdsc_baselines.registry import TUNABLE
from fdsc_baselines.tuning.trial import Trial
from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench.comparing.objective import Objective
from fdsc_gym import __version__, seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import preset_of
from fdsc_gym.common.plain import whole_number
from fdsc_gym.common.progress import sole_progress_bar
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario_file import Source

EPISODES = 20
_MOST_QUICK_SLOTS = 100
STRIDES = (2.0, 1.0, 1.0, 0.5)  # for each pass over the settings, in multiples of a setting's own step
_LEAST_GAIN_NATS = 1e-5
_LEAST_GAIN_OF_OBJECTIVE = 1e-6  # as a share of its size, since it may have any unit


def check_request(name: str, episodes: int) -> None:
    """Refuse a policy without settings, and more episodes than there are training seeds."""
    if name not in TUNABLE:
        raise InputError(f"{name!r} is no policy with settings to tune. Use one of: {', '.join(TUNABLE)}.")
    if not 1 <= episodes <= len(seeds.TRAINING):
        raise InputError(f"episodes is {episodes}. Give 1 to {len(seeds.TRAINING):,}, the training seeds.")


def tune(
    name: str,
    scenario: Source | None = None,
    episodes: int = EPISODES,
    progress: bool = True,
    *,
    env: str = "FDSC-Paper-v0",
    objective: Any = None,
) -> Tuned:
    """Search for a baseline's best settings in a scenario, starting from its defaults. This is `fdsc tune`.

    Args:
        name: a built-in policy that has settings, such as `"a3"`.
        scenario: a preset's name, a TOML file, a dict or a `Scenario`, which is laid over the id's preset.
        episodes: how many episodes each candidate plays. They have the first training seeds.
        progress: show a progress bar.
        env: the id whose preset is used.
        objective: a function as `compare` takes it, whose mean is to be highest. By default the best settings
            are those with the lowest regret or loss.

    Returns:
        A record whose `settings` can be passed to `make_policy`. It has their `regret`, `loss` or
            `objective_mean`, and that of the defaults as `default_regret` and so on. Its `save(path)` writes
            a JSON file that `compare` takes as a policy.

    Raises:
        InputError: if the policy has no settings to tune, or the scenario or objective is faulty.
    """
    check_request(name, episodes := whole_number(episodes, "episodes", 1))
    scenario = load_scenario(scenario, base=preset_of(env))
    own = None if objective is None else Objective.of(objective).tried_on(scenario)
    knobs = {key: knob for key, knob in TUNABLE[name].knobs.items() if knob.matters(scenario)}
    training = seeds.TRAINING[:episodes]
    with sole_progress_bar(f"Tuning {name}", len(STRIDES) * len(knobs), progress) as advance:
        trial = Trial(scenario, training, own, own.extra_info if own else ())
        defaults = TUNABLE[name](scenario).tuned_settings

        @functools.cache
        def figures(**settings: float) -> dict[str, Any]:
            policy = make_policy(name, scenario, **settings)
            if not (own or scenario.is_live):
                return {"regret": float(trial.regrets(policy).mean())}
            losses = trial.losses(policy)
            loss = float(losses.loss.mean())
            late = {"late_share": losses.late_share} if scenario.is_live else {}
            return ({"objective_mean": -loss} if own else {"loss": loss}) | late

        def score(**settings: float) -> float:
            found = figures(**settings)
            return float(-found["objective_mean"] if own else found["loss" if scenario.is_live else "regret"])

        least_gain = _LEAST_GAIN_OF_OBJECTIVE * abs(score(**defaults)) if own else _LEAST_GAIN_NATS
        best = search(score, knobs, defaults, advance, least_gain)
    return Tuned(
        format=3 if own or scenario.is_live else 2,
        policy=name,
        settings=best,
        objective=own.record if own else None,
        **figures(**best),
        default_settings=defaults,
        **{f"default_{key}": value for key, value in figures(**defaults).items()},
        seeds=list(training),
        version=__version__,
        scenario=described(scenario),
    )


def shortened(scenario: Scenario) -> Scenario:
    """The scenario with episodes that are short enough for a quick search."""
    return load_scenario(scenario, episode_slots=min(scenario.episode_slots, _MOST_QUICK_SLOTS))


def search(
    score: Callable[..., float],
    knobs: Mapping[str, Knob],
    start: dict[str, float],
    advance: Callable[[], None] = lambda: None,
    least_gain: float = _LEAST_GAIN_NATS,
    strides: Sequence[float] = STRIDES,
) -> dict[str, float]:
    """Coordinate search: move one setting up or down while the score falls. Later passes are finer."""
    best = start
    for stride in strides:
        for key, knob in knobs.items():
            for steps in stride, -stride:
                while True:
                    tried = best | {key: knob.turned(best[key], steps)}
                    if not score(**tried) < score(**best) - least_gain:
                        break
                    best = tried
            advance()
    return best


def in_words(tuned: Tuned) -> str:
    """The settings that were found, and what they gain."""
    settings = ", ".join(f"{key}={value:g}" for key, value in tuned.settings.items())
    if tuned.objective:
        score = f"The objective {tuned.objective.name}"
        found, default = f"{tuned.objective_mean:.6g}", f"{tuned.default_objective_mean:.6g}"
    elif tuned.loss is None:
        score, found, default = "Regret", f"{tuned.regret:.4f}", f"{tuned.default_regret:.4f}"
    else:
        score, found = "Loss", f"{tuned.loss:.4f} ({tuned.late_share:.2%} of the bits late)"
        default = f"{tuned.default_loss:.4f} ({tuned.default_late_share:.2%} late)"
    return (
        f"{tuned.policy}: {settings}\n{score} on the training seeds: {found}; with the defaults: {default}."
    )


if __name__ == "__main__":
    for policy in TUNABLE:
        print(in_words(tune(policy, load_scenario("dynamic"))), flush=True)
