"""Depth peeling: boxes and cylinders as a few transparent layers at each pixel."""

from typing import NamedTuple

import numpy as np

from swarm_env.rendering.drawing import raster, rays
from swarm_env.rendering.drawing.camera import CORNERS, Camera
from swarm_env.rendering.drawing.solids import cut_to, moved
from swarm_env.rendering.palette import rgb

LIGHT = (-0.45, -0.75, -0.5)  # right, down and into the picture
THINNEST = 0.7  # pixels; less could slip between the rays
_FLAT_NEARNESS = 1e-3  # in a plane, all but the floor's grid is drawn over the solids


class Look(NamedTuple):
    #: Deeper layers are fainter, so that an agent shows through any number of them.
    opacities: tuple[float, float, float]
    #: How much of an outline shows, from 0 to 1.
    edges: float
    #: How much darker a solid is at the floor than at the top of the view.
    dusk: float


SHAPES, FLOOR_PLAN = Look((0.52, 0.3, 0.14), 1.0, 0.25), Look((0.8, 0.0, 0.0), 1.0, 0.25)
# A scanned wall has an edge at every cell, and outlines would bury the agents.
BUILDING = Look((0.62, 0.25, 0.1), 0.15, 0.45)


class DepthLayers(NamedTuple):
    layers: np.ndarray  # as `rays.cast` fills them
    image: np.ndarray  # of the solids alone


def peel(
    solids: np.ndarray, bounds: np.ndarray, camera: Camera, size: tuple[int, int], look: Look
) -> DepthLayers:
    is_flat = bounds[0, 2] == bounds[1, 2]
    solids = _thickened(cut_to(solids, bounds), THINNEST * camera.pixel)
    if is_flat:
        solids["low"][:, 2] = solids["high"][:, 2] = bounds[0, 2]
    corners = np.stack([solids["low"], solids["high"]], axis=1)[:, CORNERS, range(3)]
    samples = (camera.project(corners)[0] + 0.5) * rays.SAMPLES
    columns, rows = np.multiply(size, rays.SAMPLES)
    windows = np.hstack([samples.min(axis=1), samples.max(axis=1) + 1])
    windows = np.clip(windows, 0, [columns, rows + 1] * 2).astype(np.int32)

    seen = moved(solids, -camera.eye)
    seen.view(float)[:] /= camera.distance
    layers = np.zeros((size[1], size[0], rays.LAYERS, 5), np.float32)
    scratch = np.zeros((3, columns), np.int32), np.empty((3, columns, rays.MAX_HITS), rays.HIT)
    rays.cast(_view(camera, bounds, is_flat, look), seen, windows, *scratch, layers)
    if is_flat:
        layers[..., 0, 4] = _FLAT_NEARNESS * (layers[..., 0, 4] > 0)
    image = raster.blank(size, rgb("background"))
    raster.lay_over(layers, image)
    return DepthLayers(layers, image)


def _thickened(solids: np.ndarray, least: float) -> np.ndarray:
    lacking = np.maximum(least - (solids["high"] - solids["low"]), 0) / 2
    solids["low"] -= lacking
    solids["high"] += lacking
    solids["radius"] = np.maximum(solids["radius"], least / 2)
    return solids


def _view(camera: Camera, bounds: np.ndarray, is_flat: bool, look: Look) -> np.ndarray:
    view, first, apart = np.zeros(1, rays.VIEW), (1 / rays.SAMPLES - 1) / 2, 1 / rays.SAMPLES
    view["corner"] = camera.ray_through(first, first)
    view["across"] = camera.ray_through(first + apart, first) - view["corner"]
    view["down"] = camera.ray_through(first, first + apart) - view["corner"]
    view["light"] = LIGHT @ camera.axes
    view["floor"] = (bounds[0, 2] - camera.eye[2]) / camera.distance
    view["per_height"] = 0 if is_flat else camera.distance / (bounds[1, 2] - bounds[0, 2])
    view["colour"], view["outline"] = rgb("solid"), rgb("outline")
    view["background"] = rgb("background")
    view["opacities"], view["edges"], view["dusk"] = look
    return view
