"""The map: sites, users and their links, with its legend."""

import math

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.envs.rendering.canvas import Box, Canvas, Point
from fdsc_gym.envs.rendering.coverage import draw_coverage, draw_coverage_key
from fdsc_gym.envs.rendering.scene import Scene
from fdsc_gym.envs.rendering.style import (
    ASLEEP,
    GROUND,
    INK,
    LATE,
    MUTED,
    PAPER,
    RULE,
    WAITING,
    Colour,
    inp_colour,
    tint,
)
from fdsc_gym.slot.utility import UNSERVED

_MARGIN = 12
_FAR = 10_000  # pixels; a user's own mobility model may send it anywhere
_SECTOR_LENGTH = 22.0
_ARROWHEAD = (-45.0, 0.4), (0.0, 1.0), (45.0, 0.4)  # degrees off the beam, and parts of the length
_WIDEST_BACKHAUL = 11.0  # at a load of 1 bit/s per hertz of the InP's band


def draw_map(canvas: Canvas, box: Box, scene: Scene) -> None:
    centre_m, pixels_per_m = _view(box, scene)
    centre = np.array([box.left + box.right, box.top + box.bottom]) / 2

    def pixels(place_m: Floats) -> list[list[float]]:
        return (centre + np.clip((place_m - centre_m) * (1, -1) * pixels_per_m, -_FAR, _FAR)).tolist()

    sites, users = pixels(scene.site_m), pixels(scene.user_m)
    canvas.box(GROUND, box, radius=8)
    canvas.clip(box)
    if scene.scenario.channel.map:
        (left, bottom), (right, top) = pixels(np.array([(0, 0), scene.scenario.area_m]))
        draw_coverage(canvas, Box(left, top, right, bottom), scene.scenario)
        draw_coverage_key(canvas, box.right - _MARGIN, box.bottom - _MARGIN)
    if scene.schematic:
        canvas.text("schematic: a slot has no places", (box.left + _MARGIN, box.bottom - 14), MUTED, 11)
    else:
        _draw_scale(canvas, box, pixels_per_m)
    # A crowd gets smaller marks.
    zoom = min(max((60 / scene.scenario.seats) ** 0.25, 0.4), 1.0)
    site_zoom = zoom**0.5 * min((40 / len(sites)) ** 0.25, 1.0)
    colours = [inp_colour(inp) for inp in scene.cells["inp"].tolist()]
    azimuths_deg, is_macro = scene.azimuth_deg.tolist(), scene.cells["is_macro"]
    # A sector's links end at its tip, so that they tell which sector of a site is meant.
    ends = [
        site if math.isnan(azimuth_deg) else _towards(site, azimuth_deg, _SECTOR_LENGTH * site_zoom)
        for site, azimuth_deg in zip(sites, azimuths_deg, strict=True)
    ]
    _draw_backhaul(canvas, scene, ends, colours, zoom)
    _draw_backlogs(canvas, scene, users, zoom)
    _draw_users(canvas, scene, ends, users, colours, zoom)
    if scene.scenario.has_trees:
        _draw_trees(canvas, scene, ends, colours, site_zoom)
    for cell in np.argsort(is_macro, kind="stable").tolist():
        row = scene.cells[cell]  # A cell that is awake, but cut off by a sleeping donor, is pale.
        colour = tint(colours[cell], 1.0 if row.is_up else 0.45) if row.is_awake else ASLEEP
        if math.isnan(azimuths_deg[cell]):
            (_macro if is_macro[cell] else _small_cell)(canvas, colour, sites[cell], site_zoom)
        else:
            _sector(canvas, colour, sites[cell], azimuths_deg[cell], site_zoom)
        if scene.waking[cell]:
            canvas.disc(colours[cell], ends[cell], 9 * site_zoom, ring=2)
    _draw_energy_key(canvas, box.left + _MARGIN, box.top + _MARGIN, scene)
    if scene.scenario.has_trees:
        _draw_tree_key(canvas, box.right - _MARGIN, box.top + _MARGIN)
    canvas.clip(None)


def _draw_energy_key(canvas: Canvas, left: float, y: float, scene: Scene) -> None:
    """The time of day, what all cells draw, and the marks of sleep, wherever the scenario has these."""
    if scene.hour is not None:
        hours, minutes = divmod(int(60 * scene.hour), 60)
        left = canvas.text(f"{hours:02}:{minutes:02}", (left, y), INK, 11, bold=True).right + 10
    if scene.power_w is not None:
        left = canvas.text(f"{scene.power_w:,.0f} W", (left, y), INK, 11, bold=True).right + 10
    for name in ("asleep", "waking") if scene.scenario.can_sleep or not scene.cells["is_awake"].all() else ():
        _small_cell(canvas, ASLEEP, (left + 7, y), 0.7)
        if name == "waking":
            canvas.disc(MUTED, (left + 7, y), 8, ring=2)
        left = canvas.text(name, (left + 19, y), MUTED, 11).right + 8


def _draw_tree_key(canvas: Canvas, right: float, y: float) -> None:
    left = canvas.text("wire", (right, y), MUTED, 11, anchor="midright").left
    _wire(canvas, (left - 11, y - 3), 0.55)
    _small_cell(canvas, MUTED, (left - 11, y - 3), 0.55)
    left = canvas.text("wireless hop", (left - 26, y), MUTED, 11, anchor="midright").left
    _hop(canvas, MUTED, (left - 30, y), (left - 5, y), 0.8)


def draw_legend(canvas: Canvas, left: float, y: float, scene: Scene) -> None:
    def macro(x: float) -> None:
        if has_sectors:
            _sector(canvas, MUTED, (x - 7, y), 0.0, 0.6)
        else:
            _macro(canvas, MUTED, (x, y + 1), 0.65)

    has_sectors = np.isfinite(scene.azimuth_deg).any()
    marks = {
        "sector" if has_sectors else "macro": macro,
        "small cell": lambda x: _small_cell(canvas, MUTED, (x, y), 0.8),
        "user": lambda x: _user(canvas, MUTED, (x, y), 3.5, False),
        "handover": lambda x: _user(canvas, MUTED, (x, y), 3.0, True),
        "unserved": lambda x: _user(canvas, None, (x, y), 3.5, False),
        "backhaul load": lambda x: canvas.polygon(RULE, [(x - 9, y), (x + 7, y - 5), (x + 7, y + 5)]),
    }
    if scene.scenario.has_buffers:
        marks["backhaul"] = marks.pop("backhaul load")
        marks["waiting"] = lambda x: canvas.disc(WAITING, (x, y), 6.5)
        marks["late"] = lambda x: canvas.disc(LATE, (x, y), 6.5)
        del marks["user"]  # for room
    gap = 13 if len(marks) <= 6 else 6
    for name, draw in marks.items():
        draw(left + 7)
        left = canvas.text(name, (left + 17, y), MUTED, 11).right + gap


def _view(box: Box, scene: Scene) -> tuple[Floats, float]:
    """The point at the middle of the map, and the scale. Both stay the same through an episode."""
    others_m = scene.user_m if scene.schematic else [(0, 0), scene.scenario.area_m]
    shown_m = np.vstack([scene.site_m, others_m])
    low_m, high_m = shown_m.min(axis=0), shown_m.max(axis=0)
    room = np.array([box.width, box.height]) - 2 * _MARGIN * (2.5 if scene.schematic else 1)
    return (low_m + high_m) / 2, float(1 / ((high_m - low_m) / room).max())


def _draw_scale(canvas: Canvas, box: Box, pixels_per_m: float) -> None:
    most_m = box.width / 4 / pixels_per_m
    decade_m = 10 ** math.floor(math.log10(most_m))
    length_m = decade_m * max(factor for factor in (1, 2, 5) if factor == 1 or factor * decade_m <= most_m)
    left, y = box.left + _MARGIN, box.bottom - 10
    right = left + length_m * pixels_per_m
    for start, end in ((left, y), (right, y)), ((left, y), (left, y - 4)), ((right, y), (right, y - 4)):
        canvas.line(MUTED, start, end)
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    canvas.text(label, ((left + right) / 2, y - 9), MUTED, 11, anchor="center")


def _draw_backhaul(
    canvas: Canvas, scene: Scene, sites: list[list[float]], colours: list[Colour], zoom: float
) -> None:
    """A band from its donor to each small cell that carries a load. A wired one is grey.

    Where an InP has several macros, a dashed line shows each small cell's donor, with or without a load.
    In a tree, `_draw_trees` shows that, and the wires, which there lead to no macro.
    """
    fullness = np.sqrt(np.minimum(scene.load_bps / scene.cells["bandwidth_hz"], 1.0))
    has_trees = scene.scenario.has_trees
    has_band = scene.cells["self_backhauled"] if has_trees else ~scene.cells["is_macro"]
    small_cells = [cell for cell in np.argsort(-fullness).tolist() if has_band[cell]]
    for cell in small_cells:
        if fullness[cell] > 0:
            row = scene.cells[cell]
            colour = tint(colours[cell], 0.22) if row.self_backhauled else RULE
            width = 1 + round(_WIDEST_BACKHAUL * zoom * fullness[cell])
            canvas.line(colour, sites[row.donor], sites[cell], width)
    for cell in small_cells:
        row = scene.cells[cell]
        if row.first_small - row.start > 1 and row.is_up and not has_trees:
            canvas.dashes(colours[cell] if row.self_backhauled else MUTED, sites[row.donor], sites[cell])


def _draw_trees(
    canvas: Canvas, scene: Scene, sites: list[list[float]], colours: list[Colour], zoom: float
) -> None:
    """An arrow for each wireless hop, which is grey while its cell is not up, and a mark for each wire."""
    for cell, row in enumerate(scene.cells):
        if row.self_backhauled:
            _hop(canvas, colours[cell] if row.is_up else ASLEEP, sites[row.donor], sites[cell], zoom)
        elif not row.is_macro:
            _wire(canvas, sites[cell], zoom)


def _hop(canvas: Canvas, colour: Colour, donor: Point, fed: Point, zoom: float) -> None:
    """A dashed line, with an arrowhead in its middle that points the way in which the bits flow."""
    canvas.dashes(colour, donor, fed)
    back_deg = math.degrees(math.atan2(fed[1] - donor[1], donor[0] - fed[0]))
    tip = _towards(np.mean([donor, fed], axis=0).tolist(), back_deg, -5 * zoom)
    canvas.polygon(colour, [tip, *(_towards(tip, back_deg + off_deg, 11 * zoom) for off_deg in (-22, 22))])


def _wire(canvas: Canvas, at: Point, zoom: float) -> None:
    """A dark frame around a small cell, with a cable that leads into the ground."""
    (x, y), half = at, 9.5 * zoom
    canvas.box(INK, Box(x - half, y - half, x + half, y + half), radius=1)
    canvas.line(INK, at, (x, y + 17 * zoom), 2)
    canvas.line(INK, (x - 6 * zoom, y + 17 * zoom), (x + 6 * zoom, y + 17 * zoom), 2)


def _draw_backlogs(canvas: Canvas, scene: Scene, users: list[list[float]], zoom: float) -> None:
    """A halo around each user who still waits, which grows with the logarithm of its backlog."""
    for user in np.flatnonzero((scene.waiting > 0) | scene.was_late).tolist():
        radius = zoom * min(7.0 + 3.0 * math.log1p(scene.waiting[user]), 22.0)
        canvas.disc(LATE if scene.was_late[user] else WAITING, users[user], radius)


def _draw_users(
    canvas: Canvas,
    scene: Scene,
    sites: list[list[float]],
    users: list[list[float]],
    colours: list[Colour],
    zoom: float,
) -> None:
    cells, link_colours = scene.cell.tolist(), [tint(colour, 0.7 * zoom) for colour in colours]
    for user, cell in zip(users, cells, strict=True):
        if cell != UNSERVED:
            canvas.line(link_colours[cell], user, sites[cell], 1 if zoom > 0.8 else 0.5)
    radii = 3.5 * zoom * np.clip((scene.payment / scene.scenario.mean_payment) ** 0.25, 0.7, 1.6)
    for user, cell, radius, moved in zip(users, cells, radii.tolist(), scene.handed_over, strict=True):
        _user(canvas, None if cell == UNSERVED else colours[cell], user, radius, moved)


def _user(canvas: Canvas, colour: Colour | None, at: Point, radius: float, handed_over: bool) -> None:
    if colour is None:
        canvas.disc(PAPER, at, radius)
        canvas.disc(MUTED, at, radius, ring=1)
    else:
        canvas.disc(colour, at, radius)
    if handed_over:
        canvas.disc(INK, at, 1.6 * radius + 1, ring=1 if radius >= 3 else 0.5)


def _macro(canvas: Canvas, colour: Colour, at: Point, zoom: float) -> None:
    for fill, size in (PAPER, 14 * zoom), (colour, 11 * zoom):
        canvas.polygon(
            fill, [(at[0] + size * x, at[1] + size * y) for x, y in ((0, -1), (0.9, 0.6), (-0.9, 0.6))]
        )


def _sector(canvas: Canvas, colour: Colour, at: Point, azimuth_deg: float, zoom: float) -> None:
    """An arrowhead that points from the site along the beam."""
    for fill, length in (PAPER, _SECTOR_LENGTH * zoom + 4), (colour, _SECTOR_LENGTH * zoom):
        corners = [_towards(at, azimuth_deg + off_deg, part * length) for off_deg, part in _ARROWHEAD]
        canvas.polygon(fill, [at, *corners])


def _towards(at: Point, azimuth_deg: float, pixels: float) -> list[float]:
    angle = math.radians(azimuth_deg)
    return [at[0] + pixels * math.cos(angle), at[1] - pixels * math.sin(angle)]


def _small_cell(canvas: Canvas, colour: Colour, at: Point, zoom: float) -> None:
    for fill, half in (PAPER, 7.5 * zoom), (colour, 6 * zoom), (PAPER, 2 * zoom):
        canvas.box(fill, Box(at[0] - half, at[1] - half, at[0] + half, at[1] + half), radius=1)
