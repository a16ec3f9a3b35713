"""What a batch's `render_mode` asks for."""

from typing import Any

import numpy as np

from swarm_env.errors import unknown
from swarm_env.rendering import RENDER_MODES, SIZE, TRAIL
from swarm_env.rendering.recording import Recorder
from swarm_env.world.swarm import Swarm


class Display:
    def __init__(self, render_mode: str | None) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self._mode = render_mode
        self._recorder: Recorder | None = None
        self._painter: Any = None
        self._window: Any = None

    def follow(self, swarm: Swarm) -> None:
        """Note the state after a reset or step. A window shows it at once, as in Gymnasium."""
        self._recorder = self._recorder or Recorder(swarm, keep=TRAIL + 1)
        self._recorder.capture()
        if swarm.steps[0] == 0:
            self._painter = None  # a new episode is framed anew
        if self._mode == "human":
            self._show(swarm.settings.dt)

    def render(self) -> np.ndarray | None:
        if self._mode is None:
            import gymnasium

            gymnasium.logger.warn("render() needs a render_mode: 'rgb_array' or 'human'.")
        elif self._mode == "human":
            self._show(0)
        else:
            return self._current_painter().paint(-1, SIZE)
        return None

    def _current_painter(self) -> Any:
        from swarm_env.rendering.drawing.painter import Painter

        assert self._recorder is not None
        self._painter = Painter(self._recorder.recording(), earlier=self._painter)
        return self._painter

    def _show(self, seconds: float) -> None:
        from swarm_env.rendering.outputs.window import Window

        self._window = self._window or Window()
        if self._window.is_open:
            self._window.show(lambda: [self._current_painter()], np.inf, seconds)

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None, "_painter": None}
