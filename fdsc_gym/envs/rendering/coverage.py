"""A radio map as the ground of a frame: the lighter a place, the higher its best path gain."""

import functools
import math

import numpy as np

from fdsc_gym.envs.rendering.canvas import Box, Canvas
from fdsc_gym.envs.rendering.scene import Picture
from fdsc_gym.envs.rendering.style import GAIN_SHADES, INK, PAPER
from fdsc_gym.network.maps.radio_map import RadioMap
from fdsc_gym.network.scenario import Scenario

_DARKEST_DB, _LIGHTEST_DB = -130.0, -70.0
_MOST_PIXELS_ACROSS = 1000
_KEY_WIDTH = 48


def draw_coverage(canvas: Canvas, area: Box, scenario: Scenario) -> None:
    """Fill the scenario's `area` with its radio map."""
    assert scenario.channel.map
    used = tuple(number for inp in scenario.inps for number in inp.transmitters)
    canvas.image(_shaded(scenario.channel.map.radio_map, used), area)


def draw_coverage_key(canvas: Canvas, right: float, y: float) -> None:
    """The shades, between the gains at their ends."""
    end = (
        canvas.text(f"{_LIGHTEST_DB:g} dB".replace("-", "−"), (right, y), INK, 11, anchor="midright").left - 4
    )
    ramp = Box(end - _KEY_WIDTH, y - 4, end, y + 4)
    label = f"best gain  {_DARKEST_DB:g}".replace("-", "−")
    left = canvas.text(label, (ramp.left - 4, y), INK, 11, anchor="midright").left
    canvas.box(PAPER, Box(left - 5, y - 9, right + 5, y + 9), radius=4)
    canvas.image(np.array([GAIN_SHADES], np.uint8), ramp)


@functools.lru_cache(maxsize=1)
def _shaded(radio_map: RadioMap, transmitters: tuple[int, ...]) -> Picture:
    down, across = (math.ceil(pixels / _MOST_PIXELS_ACROSS) for pixels in radio_map.gain_db.shape[:2])
    best_db = radio_map.gain_db[::-down, ::across, sorted(set(transmitters))].max(axis=2)
    shade = np.interp(best_db, (_DARKEST_DB, _LIGHTEST_DB), (0, len(GAIN_SHADES) - 1))
    picture: Picture = np.array(GAIN_SHADES, np.uint8)[shade.round().astype(int)]
    return picture
