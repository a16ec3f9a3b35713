"""A perspective camera that frames a box by itself."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from swarm_env.rendering.drawing.lettering import HEADER
from swarm_env.settings import Settings

_DISTANCE = 3.2  # in radii of the box
CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


@dataclass
class Orbit:
    """A camera's pose: where it starts, or how far the viewer has moved it from there."""

    yaw: float = 0.0
    pitch: float = 0.0
    zoom: float = 1.0


def home_of(settings: Settings, boxes: np.ndarray, is_building: bool) -> Orbit:
    """The camera's first pose. A plane is seen from above, with its long side across."""
    across = math.pi / 2 * bool(settings.box[1] > settings.box[0])
    if settings.planar:
        return Orbit(across, math.pi / 2, 0.95)
    if is_building:  # from high enough to look into its rooms
        return Orbit(across + 0.2, 1.1, 0.97)
    # Open space has no box to show, and its corners are mostly empty.
    zoom = 1.12 if settings.axes_that_are("open").all() and len(boxes) == 0 else 0.95
    # A wall across the x axis would be seen nearly edge on, and an opening in it not at all.
    facing_y, facing_x = (boxes[:, 1, :2] * boxes[:, 1, 2:]).sum(axis=0)
    return Orbit(0.8 if facing_x > facing_y else 0.42, 0.4, zoom)


def view_axes(yaw: float, pitch: float) -> np.ndarray:
    """Right, down and into the picture."""
    pitch = float(np.clip(pitch, -math.pi / 2, math.pi / 2))
    right = np.array([math.cos(yaw), math.sin(yaw), 0.0])
    ahead = np.array([-math.sin(yaw), math.cos(yaw), 0.0])
    up = np.array([0.0, 0.0, 1.0])
    cosine, sine = math.cos(pitch), math.sin(pitch)
    return np.array([right, -cosine * up - sine * ahead, cosine * ahead - sine * up])


class Camera:
    def __init__(
        self, bounds: np.ndarray, home: Orbit, orbit: Orbit, size: tuple[int, int]
    ) -> None:
        self._target = bounds.mean(axis=0)
        self.distance = _DISTANCE * float(np.linalg.norm(bounds[1] - bounds[0])) / 2
        # The lens is fitted from home, so that the picture does not breathe while it orbits.
        self.axes, self._focal, self._centre = view_axes(home.yaw, home.pitch), 1.0, np.zeros(2)
        outline = self.project(bounds[CORNERS, range(3)])[0]
        low, high = outline.min(axis=0), outline.max(axis=0)
        room = np.array([size[0], size[1] - HEADER])
        self._focal = home.zoom * orbit.zoom * (room / (high - low)).min()
        self._centre = room / 2 + [0, HEADER] - self._focal / orbit.zoom * (low + high) / 2
        self.axes = view_axes(home.yaw + orbit.yaw, home.pitch + orbit.pitch)

    @property
    def eye(self) -> np.ndarray:
        return self._target - self.distance * self.axes[2]

    @property
    def pixel(self) -> float:
        """The length that one pixel covers at the target."""
        return self.distance / self._focal

    def ray_through(self, x: float, y: float) -> np.ndarray:
        """The ray from the eye through a pixel, to a depth of 1."""
        return np.append(([x, y] - self._centre) / self._focal, 1) @ self.axes

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pixels (..., 2), depth (...), and pixels for each unit of length there (...)."""
        seen = ((points - self._target).reshape(-1, 3) @ self.axes.T).reshape(points.shape)
        depth = np.maximum(seen[..., 2] + self.distance, 0.05 * self.distance)
        magnified = self._focal / depth
        return self._centre + seen[..., :2] * magnified[..., None], depth, magnified
