"""The layout of a frame."""

from fdsc_gym.envs.rendering.canvas import Box, Canvas, shortened
from fdsc_gym.envs.rendering.network_map import draw_legend, draw_map
from fdsc_gym.envs.rendering.panels import Axes, draw_bands, draw_chart
from fdsc_gym.envs.rendering.scene import Picture, Scene
from fdsc_gym.envs.rendering.style import MUTED

WIDTH, HEIGHT = 512, 704  # Video encoders want multiples of 16.
_MAP = Box(16, 40, 496, 520)
_BANDS = Box(16, 560, 192, 694)
_CHART = Box(220, 560, 496, 694)


def draw_frame(scene: Scene, title: str | None = None, axes: Axes | None = None) -> Picture:
    """A scene's picture. By default it bears the scenario's name, and the chart fits its own scores."""
    canvas, scenario, users = Canvas(WIDTH, HEIGHT), scene.scenario, len(scene.payment)
    status = f"{users:,} user{'s' * (users != 1)} · slot {scene.step:,} of {scenario.episode_slots:,}"
    room = canvas.text(status, (_MAP.right, 22), MUTED, anchor="midright").left - _MAP.left - 16
    title = title or ("replayed slot" if scene.schematic else scenario.name)
    canvas.text(shortened(title, room, 17, bold=True), (_MAP.left, 21), size=17, bold=True)
    draw_map(canvas, _MAP, scene)
    draw_legend(canvas, _MAP.left, _MAP.bottom + 15, scene)
    draw_bands(canvas, _BANDS, scene)
    draw_chart(canvas, _CHART, scene, axes or Axes.around(scene.scores, scenario.episode_slots))
    return canvas.picture()
