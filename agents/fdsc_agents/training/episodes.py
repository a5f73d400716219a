"""The networks and seeds that the shipped agent trains on."""

import numpy as np

from fdsc_gym import seeds
from fdsc_gym.network import Scenario, load_scenario, sample_scenario

# The sampler's channels are rough everywhere, but a radio map can be smooth. There a trend goes on, where
# shadowing would turn back, and the agent must learn to tell the two apart.
_SHADOWING_SCALES = (1.0, 1.0, 1.0, 1.0, 0.4, 0.0)


class Episodes:
    """Episodes are short, so that more networks are seen. Without a `scenario`, each is from the sampler."""

    def __init__(
        self, scenario: Scenario | None, most_users: int, slots: int, seed: int, version: int = 1
    ) -> None:
        self._scenario, self._most_users, self._slots, self._version = scenario, most_users, slots, version
        self.rng = np.random.default_rng(seed)

    def draw(self) -> tuple[Scenario, int]:
        """A scenario, and the seed of its episode."""
        network, episode = (seeds.TRAINING[at] for at in self.rng.integers(len(seeds.TRAINING), size=2))
        if self._scenario:
            return self._scenario.model_copy(update={"episode_slots": self._slots}), episode
        drawn = sample_scenario(network, most_users=self._most_users, version=self._version)
        channel = {"shadowing_scale": self.rng.choice(_SHADOWING_SCALES)} if self._version == 1 else {}
        return load_scenario(drawn, episode_slots=self._slots, channel=channel), episode
