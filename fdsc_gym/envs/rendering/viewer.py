"""An environment's `render_mode`."""

import warnings
from typing import Any

from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.envs.rendering.scene import Picture, Recorder

RENDER_METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 10}


class Viewer:
    """Draws every env that a recorder watches: as pictures, or for `human` in a window."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_METADATA["render_modes"]:
            raise InputError(f"render_mode is {mode!r}. {suggest(mode, RENDER_METADATA['render_modes'])}")
        self.is_live = mode == "human"
        self._has_window = self._dismissed = False

    def render(self, recorder: Recorder | None, frames_per_s: float) -> tuple[Picture, ...] | None:
        if recorder is None:
            warnings.warn(
                'Rendering is off. Make the environment with render_mode="rgb_array".', stacklevel=3
            )
        if recorder is None or self._dismissed:
            return None
        from fdsc_gym.envs.rendering import frame, window

        pictures = tuple(map(frame.draw_frame, recorder.scenes()))
        if not self.is_live:
            return pictures
        self._has_window = True
        if not window.show(pictures, frames_per_s):  # The user closed it. The episode goes on unseen.
            self._dismissed = True
            self.close()
        return None

    def close(self) -> None:
        if self._has_window:
            from fdsc_gym.envs.rendering import window

            window.close()
            self._has_window = False
