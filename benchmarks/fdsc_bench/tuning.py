"""Tune the rules for `FDSC-Dynamic-v0` on training seeds: python -m fdsc_bench.tuning"""

import functools
from collections.abc import Mapping, Sequence

from fdsc_baselines import make_policy
from fdsc_baselines.trial import Trial
from fdsc_gym import seeds
from fdsc_gym.network import Scenario, load_scenario

EPISODES = 20
CHOICES: dict[str, dict[str, Sequence[float]]] = {
    "a3": {"hysteresis_db": (0, 1, 2, 3, 4, 6, 9), "trigger_slots": (1, 2, 3, 5)},
    "lookahead": {
        "handover_weight": (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0),
        "small_drift_db2_per_m": (2, 4, 8, 16, 32),
        "macro_drift_db2_per_m": (1, 2, 4, 8, 16, 32),
    },
}


def tune(
    name: str, choices: Mapping[str, Sequence[float]], scenario: Scenario, trial: Trial
) -> tuple[dict[str, float], float]:
    """The settings that no change of a single one improves, and their regret."""

    @functools.cache
    def regret(**settings: float) -> float:
        return float(trial.regrets(make_policy(name, scenario, **settings)).mean())

    best = {key: values[len(values) // 2] for key, values in choices.items()}
    while True:
        before = best
        for key, values in choices.items():
            best = min([best, *(best | {key: value} for value in values)], key=lambda one: regret(**one))
        if best == before:
            return best, regret(**best)


if __name__ == "__main__":
    dynamic = load_scenario("dynamic")
    training = Trial(dynamic, seeds.TRAINING[:EPISODES])
    for policy, own_choices in CHOICES.items():
        print("{}: {} gives a regret of {:.4f}".format(policy, *tune(policy, own_choices, dynamic, training)))
