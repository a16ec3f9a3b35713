"""The first-person view: what one agent's policy is given, as a panel beside the outside view."""

from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from swarm_env.kernels.vectors import lengths
from swarm_env.rendering.drawing.field_of_view import axes_of, seen_offsets
from swarm_env.rendering.drawing.lettering import HEADER, header
from swarm_env.rendering.drawing.painter import Painter
from swarm_env.rendering.drawing.raster import blank
from swarm_env.rendering.palette import rgb
from swarm_env.settings import pixel_frames

_MARGIN = 12  # pixels
_NEAR = np.array([rgb(each) for each in ("#1b2333", "#0072b2", "#56b4e9", "#f0e442", "#ffffff")])
_LOOMING = np.array([rgb(each) for each in ("#0072b2", "solid", "touched")])
_PLANAR_HEIGHT = 20.0  # degrees above and below the horizon, in a plane
_LEGENDS = {"depth": "bright is near", "retina": "red looms, lines flow", "cues": "red looms"}


def _shaded(values: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Colours for values from 0 to 1, along a ramp."""
    stops = np.linspace(0, 1, len(colours))
    return np.stack([np.interp(values, stops, each) for each in colours.T], axis=-1)


class FirstPerson(Painter):
    """Draws the field of view of the agent in focus, with azimuth across and elevation up."""

    def paint(
        self, frame: int, size: tuple[int, int], orbit: Any = None, whole_paths: bool = False
    ) -> np.ndarray:
        recording, settings = self.recording, self.settings
        frame = min(frame, len(recording) - 1)
        half = settings.vision_half_angle
        spans = np.array([half, min(half, _PLANAR_HEIGHT if settings.planar else 90)])
        sides = np.subtract(size, [2 * _MARGIN, HEADER + _MARGIN])
        width, height = np.maximum(spans * (sides / spans).min(), 1).astype(int)
        # At twice the size, so that edges are smooth once it is reduced.
        view = Image.new("RGB", (2 * width, 2 * height), tuple(_NEAR[0]))
        if "image" in recording.series:
            view = self._image(recording.series["image"][frame, self.focus], view.size)
        else:
            self._discs(view, self._cues(frame), np.radians(spans))
        self._mark_goal(view, frame, np.radians(spans))
        panel = blank(size, rgb("background"))
        left, top = (size[0] - width) // 2, HEADER + (sides[1] - height) // 2
        panel[top : top + height, left : left + width] = view.reduce(2)
        about = f"{settings.observation}: {_LEGENDS.get(settings.observation, 'the slots')}"
        seconds = recording.steps[frame] * settings.dt
        panel[:HEADER] = header(about, f"agent {self.focus}    {seconds:.1f} s", size[0])
        return panel

    def busiest_frame(self) -> int:
        """The frame in which the agent comes nearest to anything that it sees, for a still."""
        frames, series = range(len(self.recording)), self.recording.series
        if "image" in series:
            return int(series["image"][:, self.focus, 0].sum(axis=(1, 2)).argmax())
        return int(np.argmax([(self._cues(frame)[:, 0] ** 2).sum() for frame in frames]))

    def _image(self, image: np.ndarray, size: tuple[int, int]) -> Image.Image:
        colours = _shaded(image[0] ** 0.25, _NEAR)
        if len(image) > 1:
            tint = _shaded(0.5 + image[1], _LOOMING)
            colours = _NEAR[0] + image[0, ..., None] * (tint - _NEAR[0])
        view = Image.fromarray(colours.astype(np.uint8)).resize(size, Image.Resampling.NEAREST)
        cell, pen = np.divide(size, image.shape[:0:-1]), ImageDraw.Draw(view)
        if len(image) > 1 and cell[0] >= 16:
            for row, column in np.argwhere(image[0] > 0.1):
                centre = cell * [column + 0.5, row + 0.5]
                flow = -cell[0] * image[2:, row, column]  # which is to the left and up
                pen.line([*centre, *(centre + flow)], rgb("background"), 3)
        return view

    def _cues(self, frame: int) -> np.ndarray:
        """A size, a direction and a looming for each object. Slots show as bodies of one size."""
        recording, agent = self.recording, self.focus or 0
        if "cues" in recording.series:
            return recording.series["cues"][frame, agent, :, :5]
        offsets = seen_offsets(recording, self.settings, frame, agent)[1]
        z, radius = offsets @ axes_of(recording, frame, agent).T, self.settings.agent_radius
        distances = np.maximum(lengths(z), radius)[:, None]
        return np.hstack([radius / distances, z / distances, 0 * distances])

    def _discs(self, view: Image.Image, cues: np.ndarray, spans: np.ndarray) -> None:
        """Draw each object as the directions within its angular radius, the largest at the back."""
        rays = pixel_frames(view.height // 2, view.width // 2, np.degrees(spans[0]))[0]
        if self.settings.planar:  # whose strip shows less than the whole height
            rays[..., 2] = np.sin(np.linspace(spans[1], -spans[1], len(rays)))[:, None]
            rays[..., :2] *= (np.sqrt(1 - rays[..., 2] ** 2) / lengths(rays[..., :2]))[..., None]
        pixels = np.full(rays.shape, _NEAR[0], float)
        for size, *direction, looming in cues[np.argsort(-cues[:, 0])]:
            inside = np.arcsin(min(size, 1)) - np.arccos((rays @ direction).clip(-1, 1))
            inside = (inside * len(rays) / spans[1] / 2).clip(0, 1) * (0.85 - 0.6 * size)
            pixels += inside[..., None] * (_shaded(0.5 + looming, _LOOMING) - pixels)
        view.paste(Image.fromarray(pixels.astype(np.uint8)).resize(view.size))

    def _mark_goal(self, view: Image.Image, frame: int, spans: np.ndarray) -> None:
        recording, agent = self.recording, self.focus or 0
        way = recording.goals[frame, agent] - recording.positions[frame, agent]
        x, y, z = axes_of(recording, frame, agent) @ self.settings.wrapped(way)
        place = (1 - np.arctan2([y, z], [x, np.hypot(x, y)]) / spans) * view.size / 2
        if recording.goal != "none":
            ImageDraw.Draw(view).ellipse([*(place - 12), *(place + 12)], None, rgb("ray"), 4)
