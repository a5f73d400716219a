import numpy as np
import pytest

from fdsc_gym.network.episode import Episode, Frames


@pytest.fixture
def unroll():
    """Compute an episode's first slots, `block` of them at a time."""

    def run(scenario, slots, seed=0, block=None):
        episode, shape = Episode(scenario, seed), (slots, scenario.seats)
        links = np.zeros((4, *shape, len(scenario.market.cells)))
        frames = Frames(np.zeros(shape), np.zeros((*shape, 2)), np.zeros(shape), *links)
        for start in range(0, slots, block or slots):
            episode.advance(Frames._make(kept[start : start + (block or slots)] for kept in frames))
        return frames

    return run
