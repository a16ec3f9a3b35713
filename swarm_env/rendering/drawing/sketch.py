"""Shapes in the world, gathered, sorted by depth and painted."""

from typing import Any

import numpy as np

from swarm_env.rendering.drawing import raster
from swarm_env.rendering.drawing.camera import Camera
from swarm_env.rendering.drawing.depth_peeling import DepthLayers
from swarm_env.rendering.palette import rgb

BEHIND = 1e12  # a depth offset for scenery that hides nothing
_PADDED = np.array([[0, 0, 0], [0, 1, 1], [0, 1, 2]])  # three corners from one, two or three


class Sketch:
    """Colours, opacities and radii broadcast over the shapes of a call."""

    def __init__(self, camera: Camera, size: tuple[int, int]) -> None:
        self.camera, self._size = camera, size
        self._shapes: list[np.ndarray] = []
        self._depths: list[np.ndarray] = []
        self._peeled: DepthLayers | None = None
        self._depth_planes: list[np.ndarray] = []

    def solids(self, peeled: DepthLayers) -> None:
        """Add the solids, over all drawn so far. Later shapes are sorted against them by pixel."""
        self._peeled = peeled
        self._depth_planes = [np.zeros((len(each), 3)) for each in self._shapes]

    def spheres(self, centres: np.ndarray, radii: Any, colour: Any, opacity: Any = 1.0) -> None:
        self._add(raster.SPHERE, centres[:, None], colour, opacity, radius=radii, least=1.0)

    def rings(self, centres: np.ndarray, radii: Any, colour: Any, opacity: Any = 1.0) -> None:
        self._add(raster.RING, centres[:, None], colour, opacity, radius=radii, least=1.5)

    def hulls(self, centres: np.ndarray, radii: np.ndarray, aspect: float, colour: Any) -> None:
        """Faint upright ellipsoids, `aspect` times as tall as wide."""
        self._add(raster.HULL, centres[:, None], colour, 0.55, radii, least=1.0)
        hulls, upright = self._shapes[-1], self.camera.axes[1, 2]
        taller = hulls["radius"] * (np.sqrt(1 + (aspect**2 - 1) * upright**2) - 1)
        hulls["corners"][:, 1:, 1] += np.outer(taller, [-1, 1])

    def shadows(self, centres: np.ndarray, radii: Any, colour: Any = "shadow") -> None:
        self._add(raster.SHADOW, centres[:, None], colour, 0.4, radii, offset=BEHIND / 2)

    def lines(self, starts: Any, ends: Any, colour: Any, opacity: Any, **style: Any) -> None:
        """Add lines: thin, unless given a `radius` in the world or a `least` radius in pixels."""
        corners = np.stack(np.broadcast_arrays(starts, ends), axis=-2).reshape(-1, 2, 3)
        self._add(raster.LINE, corners, colour, opacity, **style)

    def triangles(self, corners: np.ndarray, colour: Any, opacity: float, **style: Any) -> None:
        self._add(raster.TRIANGLE, corners, colour, opacity, **style)

    def _add(
        self,
        kind: int,
        corners: np.ndarray,  # (shapes, 1 to 3, 3)
        colour: Any,
        opacity: Any,
        radius: Any = 0.0,
        least: float = 0.5,
        offset: float = 0.0,
    ) -> None:
        pixels, depths, magnified = self.camera.project(corners)
        depth = depths.mean(axis=1)
        shapes = np.empty(len(corners), raster.SHAPE)
        shapes["kind"], shapes["opacity"] = kind, opacity
        shapes["corners"] = pixels[:, _PADDED[corners.shape[1] - 1]]
        shapes["radius"] = np.maximum(radius * magnified[:, 0], least)
        haze = np.clip(1.8 * (depth / self.camera.distance - 1), 0, 0.5)[:, None]
        colours = np.array(rgb(colour)) if isinstance(colour, str) else colour
        shapes["colour"] = colours + haze * (rgb("background") - colours)
        self._shapes.append(shapes)
        self._depths.append(depth + offset)
        if self._peeled is not None:
            # A shadow must not sink into the solid that it lies on.
            lift = 1.5 * np.reshape(radius, (-1, 1)) * (kind == raster.SHADOW)
            nearness = self.camera.distance / np.maximum(depths - lift, depths / 2)
            self._depth_planes.append(_depth_planes(pixels, nearness))

    def image(self) -> np.ndarray:
        """Paint all shapes, the farthest first, as (height, width, 3) of uint8."""
        shapes = np.concatenate([each.view(np.uint8) for each in self._shapes]).view(raster.SHAPE)
        order = np.argsort(-np.concatenate(self._depths), kind="stable")
        if self._peeled is None:
            image, layers = raster.blank(self._size, rgb("background")), None
        else:
            image, layers = self._peeled.image.copy(), self._peeled.layers
        raster.paint(
            shapes, order, image, layers, np.vstack([np.empty((0, 3)), *self._depth_planes])
        )
        return image


def _depth_planes(pixels: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    """Each shape's 1/depth, which is linear on the screen: at its first corner, and per pixel."""
    sides, rises = pixels[:, 1:] - pixels[:, :1], nearness[:, 1:] - nearness[:, :1]
    if sides.shape[1] == 2:
        gradient = (np.linalg.pinv(sides) @ rises[..., None])[..., 0]
    else:  # a point or a line, of which there are too many to invert
        squares = (sides**2).sum(-1, keepdims=True) + 1e-9
        gradient = (sides * rises[..., None] / squares).sum(axis=1)
    return np.column_stack([nearness[:, 0], gradient])
