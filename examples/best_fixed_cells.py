"""How much of the gain from sleep needs no switching? Find FDSC-Energy-v0's best fixed set of awake cells.

The forecast of `greedy-sleep` proposes the best set of each size, training episodes choose among those, and
test episodes compare the winner with `greedy-sleep`. It takes about ten minutes.
"""

import argparse
import itertools
from collections.abc import Collection, Iterator

import numpy as np

from fdsc_baselines import make_policy
from fdsc_baselines.policy import Links, Memory
from fdsc_baselines.sleep.forecast import Forecast
from fdsc_baselines.sleep.greedy import GreedySleep
from fdsc_baselines.sleep.policy import ways_of
from fdsc_baselines.tuning.trial import Trial
from fdsc_gym import seeds
from fdsc_gym.common.arrays import Bools
from fdsc_gym.envs import FdscEnv, reported_slot
from fdsc_gym.network import load_scenario

SCENARIO = load_scenario("energy")
MACROS = np.flatnonzero(SCENARIO.market.cells["is_macro"]).tolist()

Macros = frozenset[int]
Samples = list[tuple[Forecast, Bools]]  # each slot's forecast, and which cells feed which


def ways_in(observation: Links) -> Bools:
    return ways_of(reported_slot(SCENARIO, observation).market.cells)


def awake_with(macros: Macros, on_way: Bools) -> Bools:
    """These macros, and the small cells that they feed in this episode."""
    return np.count_nonzero(on_way[:, list(macros)], axis=1) > 0


class FixedCells(GreedySleep):
    """It chooses the users' cells as `greedy-sleep` does."""

    def __init__(self, macros: Macros) -> None:
        super().__init__(SCENARIO)
        self.macros = macros

    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        return awake_with(self.macros, ways_in(believed))


def forecast_loss(macros: Macros, samples: Samples) -> float:
    losses = []
    for forecast, on_way in samples:
        awake = awake_with(macros, on_way)
        losses.append(forecast.expected(awake, np.where(awake, 0.5, 0.0)).loss)
    return float(np.mean(losses))


def best_sets(samples: Samples, sizes: Collection[int]) -> Iterator[Macros]:
    """For each size, a set of macros that no swap of one for another improves."""
    macros = frozenset(MACROS)
    while len(macros) > min(sizes):
        macros = min((macros - {out} for out in macros), key=lambda own: forecast_loss(own, samples))
        while len(macros) in sizes:
            swaps = [macros - {out} | {new} for out, new in itertools.product(macros, set(MACROS) - macros)]
            best = min([macros, *swaps], key=lambda own: forecast_loss(own, samples))
            if best == macros:
                yield macros
                break
            macros = best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=range(7, 14), help="numbers of macros")
    parser.add_argument("--samples", type=int, default=48, help="slots that the forecast is averaged over")
    parser.add_argument("--episodes", type=int, default=10, help="test episodes")
    parser.add_argument("--slots", type=int, default=SCENARIO.episode_slots, help="of each episode")
    options = parser.parse_args()
    played = load_scenario(SCENARIO, episode_slots=options.slots)

    env, samples = FdscEnv(SCENARIO, control="full", schedule=True), []
    for seed in seeds.TRAINING[: options.samples]:  # Each episode begins at an hour of its own.
        observation, _ = env.reset(seed=seed)
        samples.append((Forecast(SCENARIO, observation, 0, headroom=1.4), ways_in(observation)))

    training, losses = Trial(played, seeds.TRAINING[: min(options.episodes, 4)]), {}
    for macros in best_sets(samples, options.sizes):
        losses[macros] = training.losses(FixedCells(macros)).loss.mean()
        print(f"{len(macros)} macros, {sorted(macros)}: training loss {losses[macros]:.4f}", flush=True)

    test = Trial(played, seeds.TEST[: options.episodes])
    fixed = test.losses(FixedCells(min(losses, key=losses.__getitem__))).loss
    greedy = test.losses(make_policy("greedy-sleep", SCENARIO)).loss
    print(f"Test loss: {fixed.mean():.4f} with the best fixed set, {greedy.mean():.4f} with greedy-sleep.")
    print(f"The fixed set has more loss in {(fixed > greedy).sum()} of {len(fixed)} episodes.")
