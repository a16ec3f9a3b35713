"""Shapes in the world, gathered, sorted by depth and painted."""

from typing import Any

import numpy as np

from swarm_env.rendering import raster
from swarm_env.rendering.camera import Camera
from swarm_env.rendering.palette import rgb

BEHIND = 1e12  # a depth offset for scenery that hides nothing


class Sketch:
    """Colours, opacities and radii broadcast over the shapes of a call."""

    def __init__(self, camera: Camera, size: tuple[int, int]) -> None:
        self._camera, self._size = camera, size
        self._shapes: list[np.ndarray] = []
        self._depths: list[np.ndarray] = []

    def spheres(self, centres: np.ndarray, radii: Any, colour: Any, opacity: Any = 1.0) -> None:
        self._add(raster.SPHERE, centres[:, None], colour, opacity, radius=radii, least=1.0)

    def rings(self, centres: np.ndarray, radii: Any, colour: Any, opacity: Any = 1.0) -> None:
        self._add(raster.RING, centres[:, None], colour, opacity, radius=radii, least=1.5)

    def shadows(self, centres: np.ndarray, radius: float) -> None:
        self._add(raster.SHADOW, centres[:, None], "shadow", 0.4, radius, offset=BEHIND / 2)

    def lines(self, starts: Any, ends: Any, colour: Any, opacity: Any, **style: Any) -> None:
        """Thin, unless given a `radius` in the world or a `least` radius in pixels."""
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
        pixels, depths, magnified = self._camera.project(corners)
        depth = depths.mean(axis=1)
        shapes = np.empty(len(corners), raster.SHAPE)
        shapes["kind"], shapes["opacity"] = kind, opacity
        shapes["corners"] = pixels[:, np.minimum(range(3), corners.shape[1] - 1)]
        shapes["radius"] = np.maximum(radius * magnified[:, 0], least)
        haze = np.clip(1.8 * (depth / self._camera.distance - 1), 0, 0.5)[:, None]
        colours = np.array(rgb(colour)) if isinstance(colour, str) else colour
        shapes["colour"] = colours + haze * (rgb("background") - colours)
        self._shapes.append(shapes)
        self._depths.append(depth + offset)

    def image(self) -> np.ndarray:
        """(height, width, 3) of uint8."""
        image = np.empty((self._size[1], self._size[0], 3), np.uint8)
        image[:] = np.tile(np.array(rgb("background"), np.uint8), (self._size[0], 1))
        shapes = np.concatenate([each.view(np.uint8) for each in self._shapes]).view(raster.SHAPE)
        order = np.argsort(-np.concatenate(self._depths), kind="stable")
        raster.paint(shapes, order, image)
        return image
