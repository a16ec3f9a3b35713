"""Where each drone can come straight down, clear of obstacles and of the others' downwash."""

import numpy as np

from baselines.trajectories.airspace import Airspace
from swarm_env.errors import InputError
from swarm_env.scenes.scene import Scene

_RINGS, _DIRECTIONS = 40, 16  # of places to try round a drone, a radius apart


def floor_of(scene: Scene, walls: np.ndarray) -> float:
    """The height that drones took off from, or else the lower bound, or else 0."""
    if scene.ground_starts is not None:
        return float(scene.ground_starts[..., 2].min())
    return float(walls[0, 2]) if np.isfinite(walls[0, 2]) else 0.0


def landing_spots(
    airspace: Airspace, places: np.ndarray, floor: float, margins: np.ndarray
) -> np.ndarray:
    """The nearest such point to each of `places`, at its height. The lowest drone chooses first."""
    spots, cutoff = np.full(places.shape, np.inf), airspace.radii + margins
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    ways = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
    order = places[:, 2].argsort(kind="stable")
    for rings in (range(1), range(1, _RINGS)):  # so none takes the spot of one that need not move
        for i in order[np.isinf(spots[order, 0])]:
            place, radius = places[i], airspace.radii[i]
            space = airspace.over(floor + radius)
            depths = np.linspace(0, floor - place[2], int(abs(place[2] - floor) / radius * 2) + 2)
            for ring in rings:
                tried = place + ring * radius * ways
                apart = np.linalg.norm(tried[:, None, :2] - spots[:, :2], axis=-1)
                down = tried[:, None] + np.outer(depths, [0, 0, 1])
                across = np.linspace(place, tried, 2 * ring + 1, axis=1)
                is_free = (apart >= cutoff[i] + cutoff).all(axis=1)
                is_free &= space.distances(down, 2 * cutoff[i]).min(axis=1) >= cutoff[i]
                is_free &= space.distances(across).min(axis=1) >= min(
                    cutoff[i], 0.99 * space.distances(place)
                )
                if is_free.any():
                    spots[i] = tried[is_free.argmax()]
                    break
    for i in np.flatnonzero(np.isinf(spots[:, 0])):
        raise InputError(
            f"There is no free floor for {airspace.names[i]} to land on near its place."
        )
    return spots
