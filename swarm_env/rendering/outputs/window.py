"""A window to watch in: drag to orbit, scroll to zoom, space to pause, Esc to close."""

import itertools
import logging
import os
import sys
import time
from collections.abc import Callable

import numpy as np

from swarm_env.rendering import SCREEN_RATE
from swarm_env.rendering.drawing.camera import Orbit
from swarm_env.rendering.drawing.painter import Painter, grid_of, paint_all, timeline
from swarm_env.rendering.outputs.films import schedule

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
import pygame

NO_DISPLAY = (
    "There is no display to open a window on. Use render_mode='rgb_array', "
    "or write a file with `swarm-env render --out episode.gif`."
)
_CAPTION = "swarm-env: drag to orbit, scroll to zoom, space to pause, R to reset, Esc to close"
_RADIANS_PER_PIXEL = 0.008
_MAX_LAG = 0.25  # seconds that are made up for by hurrying


def has_display() -> bool:
    hints = {"DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"}
    if sys.platform == "linux" and not hints & os.environ.keys():
        return False  # SDL would print errors of its own while it looks
    try:
        pygame.display.init()
    except pygame.error:
        return False
    # SDL falls back on these in silence; they count only if they were asked for.
    unseen = pygame.display.get_driver() in ("offscreen", "dummy")
    return not unseen or "SDL_VIDEODRIVER" in os.environ


class Window:
    """Once the viewer closes it, it stays closed and the program runs on."""

    def __init__(self, size: tuple[int, int] = (960, 720)) -> None:
        self.orbit, self.paused = Orbit(), False
        self.is_open = has_display()
        if self.is_open:
            pygame.display.set_mode(size, pygame.RESIZABLE)
            pygame.display.set_caption(_CAPTION)
        else:  # not an error, because Gymnasium's and PettingZoo's checks try every render mode
            logging.getLogger("swarm_env").warning(NO_DISPLAY)
        self._drawn_at, self._due = -np.inf, time.monotonic()

    def show(self, painters: Callable[[], list[Painter]], at: float, seconds: float) -> None:
        """Show the moment `at` for so many seconds of real time, and then while it is paused.

        Time that other work took counts, and a moment too brief to be seen is not drawn.
        """
        now = time.monotonic()
        self._due = self._due + seconds if now - self._due < seconds + _MAX_LAG else now
        changed = not seconds or max(now - self._drawn_at, 2 * (self._due - now)) > 1 / SCREEN_RATE
        while self.is_open and pygame.display.get_init() and pygame.display.get_surface():
            if changed:
                self._draw(painters(), at)
                self._drawn_at = time.monotonic()
            changed = any([self._handle(event) for event in pygame.event.get()])  # noqa: C419
            left = self._due - time.monotonic()
            if seconds and self.paused:
                self._due, left = time.monotonic(), np.inf
            if left <= 0:
                break
            time.sleep(min(left, 0.004))

    def _draw(self, painters: list[Painter], at: float) -> None:
        screen = pygame.display.get_surface()
        assert screen is not None
        width, height = np.maximum(np.array(screen.get_size()) // grid_of(len(painters)), 64)
        image = paint_all(painters, at, (int(width), int(height)), orbit=self.orbit)
        screen.blit(pygame.image.frombuffer(image.tobytes(), image.shape[1::-1], "RGB"), (0, 0))
        pygame.display.flip()

    def _handle(self, event: pygame.Event) -> bool:
        """Whether the picture needs drawing again."""
        key = event.key if event.type == pygame.KEYDOWN else None
        if event.type == pygame.QUIT or key in (pygame.K_ESCAPE, pygame.K_q):
            self.close()
        elif key == pygame.K_SPACE:
            self.paused = not self.paused
        elif key == pygame.K_r:
            self.orbit = Orbit()
        elif event.type == pygame.MOUSEWHEEL:
            self.orbit.zoom = float(np.clip(self.orbit.zoom * 1.15**event.y, 0.2, 30))
        elif event.type == pygame.MOUSEMOTION:
            if not event.buttons[0]:
                return False
            self.orbit.yaw -= event.rel[0] * _RADIANS_PER_PIXEL
            self.orbit.pitch = np.clip(
                self.orbit.pitch + event.rel[1] * _RADIANS_PER_PIXEL, -2, 1.2
            )
        return True

    def close(self) -> None:
        if self.is_open:
            pygame.display.quit()
        self.is_open = False


def play(painters: list[Painter], size: tuple[int, int], speed: float = 1.0) -> None:
    """Loop until the viewer closes the window, at a multiple of real time."""
    columns, rows = grid_of(len(painters))
    window = Window((columns * size[0], rows * size[1]))
    moments, length = timeline(painters)
    tick = max(1 / SCREEN_RATE, min(painter.settings.dt for painter in painters))
    shown = schedule(moments, length, tick)
    tick = length / sum(ticks for _, ticks in shown)
    try:
        for moment, ticks in itertools.cycle(shown):
            if not window.is_open:
                break
            window.show(lambda: painters, moment, ticks * tick / speed)
    finally:
        window.close()
