"""The window of `render_mode="human"`. It belongs to the process, so that environments can be copied."""

import functools
import logging
import math
import os
from collections.abc import Sequence

from fdsc_gym.envs.rendering._pygame import pygame
from fdsc_gym.envs.rendering.scene import Picture
from fdsc_gym.envs.rendering.style import PAPER


def show(pictures: Sequence[Picture], frames_per_s: float) -> bool:
    """Show pictures in a grid, at no more than this pace. Returns False if the user closed the window."""
    columns = math.ceil(math.sqrt(2 * len(pictures))) if len(pictures) > 3 else len(pictures)
    rows, (height, width, _) = math.ceil(len(pictures) / columns), pictures[0].shape
    sheet = pygame.Surface((columns * width, rows * height), depth=32)
    sheet.fill(PAPER)
    for index, picture in enumerate(pictures):
        tile = pygame.image.frombuffer(picture.tobytes(), (width, height), "RGB")
        sheet.blit(tile, (index % columns * width, index // columns * height))

    screen = pygame.display.get_surface() or _open(sheet.get_rect())
    place = sheet.get_rect().fit(screen.get_rect())
    screen.fill(PAPER)
    screen.blit(pygame.transform.smoothscale(sheet, place.size), place)
    pygame.display.flip()
    _clock().tick(frames_per_s)
    return all(event.type != pygame.QUIT for event in pygame.event.get())


def close() -> None:
    pygame.display.quit()


def _open(wanted: pygame.Rect) -> pygame.Surface:
    pygame.display.init()
    if pygame.display.get_driver() in ("offscreen", "dummy") and "SDL_VIDEODRIVER" not in os.environ:
        # Not a Python warning: Gymnasium's checker opens a window, also on a machine with no screen.
        logging.getLogger("fdsc_gym").warning('There is no screen for a window. Use render_mode="rgb_array".')
    pygame.display.set_caption("FDSC-Gym")
    room = pygame.Rect((0, 0), pygame.display.get_desktop_sizes()[0]).scale_by(0.92)
    size = wanted.size if wanted.w <= room.w and wanted.h <= room.h else wanted.fit(room).size
    return pygame.display.set_mode(size, pygame.RESIZABLE)


@functools.cache
def _clock() -> pygame.time.Clock:
    return pygame.time.Clock()
