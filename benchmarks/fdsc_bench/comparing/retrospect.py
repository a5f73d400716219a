"""The hindsight bound and plan of each episode in a comparison. Each is saved once it is computed."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from fdsc_baselines.hindsight.episode import Hindsight, hindsight_of
from fdsc_bench.comparing.play import Played
from fdsc_bench.ledger import Ledger
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import has_own_code

_MOST_BEHIND_POLICY_NATS, _MOST_ABOVE_FLOOR_NATS = 0.015, 0.1  # for a plan that is given without a warning


class HindsightPlans:
    """The `Hindsight` of the episodes with these seeds."""

    def __init__(self, scenario: Scenario, seeds: list[int], ledger: Ledger) -> None:
        self._scenario, self._seeds, self._ledger = scenario, seeds, ledger
        self._found: dict[int, Hindsight] = {}
        for seed in [] if has_own_code(scenario) else seeds:
            if kept := ledger.load_as(Hindsight, _key(seed)):
                self._found[seed] = kept

    def tasks(self) -> dict[int, tuple[Any, ...]]:
        """For each seed that the ledger lacks, a function and its arguments."""
        return {seed: (hindsight_of, self._scenario, seed) for seed in self._seeds if seed not in self._found}

    def keep(self, found: Hindsight) -> None:
        self._found[found.seed] = found
        self._ledger.save(_key(found.seed), found.model_dump())

    def of(self, played: Sequence[Played]) -> list[Hindsight]:
        """Seed by seed, or nothing if the policies met other episodes than those that were bounded."""
        if has_own_code(self._scenario) and self._found:
            for episode in played:
                if not math.isclose(episode.bound or 0.0, self._found[episode.seed].slot_bound, rel_tol=1e-9):
                    warnings.warn(
                        f"The hindsight bound is left out, since your model gave two episodes for the seed "
                        f"{episode.seed}. Draw its random numbers from the rng that it is given.",
                        stacklevel=3,
                    )
                    return []
        return [self._found[seed] for seed in self._seeds]


def caveats(found: Sequence[Hindsight], played: Sequence[Played]) -> Iterator[str]:
    """Why the plans may say little about the best that is possible. Each reason names its worst episode."""
    if not found:
        return
    plans = {one.seed: one.regret for one in found}
    best = min(played, key=lambda episode: episode.score - plans[episode.seed], default=None)
    if best and plans[best.seed] - best.score > _MOST_BEHIND_POLICY_NATS:
        yield (
            f"at the seed {best.seed} its regret is {plans[best.seed]:.3f}, and that of {best.policy} is "
            f"{best.score:.3f}. Do not read it as the best that is possible. The hindsight bound still holds."
        )
    widest = max(found, key=lambda one: one.regret - one.regret_floor)
    if widest.regret - widest.regret_floor > _MOST_ABOVE_FLOOR_NATS:
        yield (
            f"at the seed {widest.seed} its regret is {widest.regret:.3f}, far above the hindsight bound's "
            f"{widest.regret_floor:.3f}. The lowest possible regret may lie anywhere between the two."
        )


def _key(seed: int) -> str:
    return f"hindsight.{seed}"
