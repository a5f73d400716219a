"""The colours of a frame."""

import colorsys
from typing import TypeAlias

Colour: TypeAlias = tuple[int, ...]

PAPER: Colour = 255, 255, 255
GROUND: Colour = 244, 245, 247
RULE: Colour = 218, 221, 227
MUTED: Colour = 104, 112, 125
INK: Colour = 28, 33, 43
ASLEEP: Colour = 196, 200, 208
REGRET: Colour = 250, 208, 204
WAITING: Colour = 253, 219, 120
LATE: Colour = 240, 110, 110
# A radio map's, from the lowest gain to the highest.
GAIN_SHADES: list[Colour] = [
    (255 - 7 * step, 255 - 13 * step // 2, 255 - 6 * step) for step in range(15, -1, -1)
]
# Okabe and Ito's colours, which stay apart for the colour-blind.
_INPS = (0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233)


def inp_colour(inp: int) -> Colour:
    if inp < len(_INPS):
        return _INPS[inp]
    return tuple(round(255 * part) for part in colorsys.hsv_to_rgb(0.618 * inp % 1, 0.7, 0.65))


def tint(colour: Colour, strength: float) -> Colour:
    """A colour thinned with the map's ground."""
    return tuple(round(low + strength * (own - low)) for own, low in zip(colour, GROUND, strict=True))


def gif_palette(inps: int) -> list[Colour]:
    """At most 256 colours that hold a frame well: its own, and some steps from each to the ground."""
    strong = [INK, MUTED, *map(inp_colour, range(min(inps, 36)))]
    strengths = 1.0, 0.7, 0.45, 0.3, 0.22, 0.1
    tints = [tint(colour, part) for colour in strong for part in strengths]
    return [PAPER, GROUND, RULE, ASLEEP, REGRET, WAITING, LATE, *tints, *GAIN_SHADES]
