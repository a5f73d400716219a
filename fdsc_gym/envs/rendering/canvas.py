"""Smooth shapes and text on pygame, with no display. Coordinates are pixels from the top left."""

import functools
import importlib.util
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from fdsc_gym.common.text import printable
from fdsc_gym.envs.rendering._pygame import pygame
from fdsc_gym.envs.rendering.scene import Picture
from fdsc_gym.envs.rendering.style import INK, PAPER, Colour

Point: TypeAlias = Sequence[float]

_FINE = 2  # Shapes are drawn this many times too large, and smoothed by shrinking.
_DASH = 3  # pixels


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top


class Canvas:
    """Later shapes cover earlier ones, and text lies on top of all."""

    def __init__(self, width: int, height: int) -> None:
        self._size = width, height
        self._surface = pygame.Surface((_FINE * width, _FINE * height), depth=32)
        self._surface.fill(PAPER)
        self._texts: list[tuple[pygame.Surface, pygame.Rect]] = []

    def clip(self, box: Box | None) -> None:
        """Keep the next shapes inside `box`."""
        self._surface.set_clip(box and _rect(box))

    def box(self, colour: Colour, box: Box, radius: int = 0) -> None:
        pygame.draw.rect(self._surface, colour, _rect(box), border_radius=_FINE * radius)

    def image(self, picture: Picture, box: Box) -> None:
        """Stretch a picture over `box`, with its pixels left sharp."""
        place, surface = _rect(box), pygame.image.frombytes(picture.tobytes(), picture.shape[1::-1], "RGB")
        self._surface.blit(pygame.transform.scale(surface, place.size), place)

    def disc(self, colour: Colour, centre: Point, radius: float, ring: float = 0) -> None:
        """A disc, or its rim if `ring` gives a width."""
        pygame.draw.circle(self._surface, colour, _fine(centre), _FINE * radius, round(_FINE * ring))

    def polygon(self, colour: Colour, corners: Sequence[Point]) -> None:
        pygame.draw.polygon(self._surface, colour, [_fine(corner) for corner in corners])

    def line(self, colour: Colour, start: Point, end: Point, width: float = 1) -> None:
        length = math.dist(start, end)
        if width <= 1 or not length:
            pygame.draw.line(self._surface, colour, _fine(start), _fine(end), round(_FINE * width))
            return
        # pygame's own wide lines get thinner as they slant.
        reach = (width - 1 / _FINE) / (2 * length)
        across_x, across_y = (start[1] - end[1]) * reach, (end[0] - start[0]) * reach
        sides = (start, 1), (end, 1), (end, -1), (start, -1)
        self.polygon(colour, [(x + side * across_x, y + side * across_y) for (x, y), side in sides])

    def dashes(self, colour: Colour, start: Point, end: Point) -> None:
        """A thin, dashed line."""
        points = np.linspace(start, end, 2 * math.ceil(math.dist(start, end) / (2 * _DASH))).tolist()
        for dash_start, dash_end in zip(points[::2], points[1::2], strict=True):
            self.line(colour, dash_start, dash_end)

    def text(
        self,
        text: str,
        at: Point,
        colour: Colour = INK,
        size: int = 12,
        bold: bool = False,
        anchor: str = "midleft",
    ) -> Box:
        """Write a line with its `anchor`, an attribute of `pygame.Rect`, at a point."""
        letters = _letters(text, colour, size, bold)
        place = letters.get_rect(**{anchor: (round(at[0]), round(at[1]))})
        self._texts.append((letters, place))
        return Box(place.left, place.top, place.right, place.bottom)

    def picture(self) -> Picture:
        surface = pygame.transform.smoothscale(self._surface, self._size)
        surface.blits(self._texts)
        pixels = np.frombuffer(pygame.image.tobytes(surface, "RGB"), np.uint8)
        return pixels.reshape(self._size[1], self._size[0], 3).copy()


def shortened(text: str, width: float, size: int, bold: bool = False) -> str:
    """`text` on one line, with its start cut off if it is wider than `width`."""
    text = printable(text)
    while (needed := _letters(text, INK, size, bold).get_width()) > width and len(text) > 2:
        text = "…" + text[-max(int(len(text) * width / needed) - 2, 1) :]
    return text


def _fine(point: Point) -> tuple[int, int]:
    return round(_FINE * point[0]), round(_FINE * point[1])


def _rect(box: Box) -> pygame.Rect:
    (left, top), (right, bottom) = _fine(box[:2]), _fine(box[2:])
    return pygame.Rect(left, top, right - left, bottom - top)


@functools.lru_cache(maxsize=512)
def _letters(text: str, colour: Colour, size: int, bold: bool) -> pygame.Surface:
    # No font is kept: it would not survive another library's `pygame.quit()`.
    pygame.font.init()
    return pygame.font.Font(_font_file(bold), size).render(text, True, colour)


@functools.cache
def _font_file(bold: bool) -> Path | None:
    """The DejaVu Sans that Matplotlib brings, which has Greek letters, or else pygame's own font."""
    package = importlib.util.find_spec("matplotlib")
    folder = Path((package and package.origin) or "").parent / "mpl-data" / "fonts" / "ttf"
    file = folder / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return file if file.is_file() else None
