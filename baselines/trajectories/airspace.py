"""What trajectories must respect: the drones' bodies and limits, the obstacles and the bounds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from swarm_env.kernels.vectors import lengths
from swarm_env.settings import Settings
from swarm_env.shapes import OBSTACLES
from swarm_env.shapes.tables import as_flown
from swarm_env.world.state import params_of
from swarm_env.world.tree import clearances, new_trees

_NUDGE = 1e-6  # metres, for a gradient by finite differences


@dataclass(frozen=True)
class Airspace:
    settings: Settings
    names: tuple[str, ...]
    radii: np.ndarray
    max_speeds: np.ndarray
    #: A centre, half sides and a kind in each row.
    shapes: np.ndarray
    walls: np.ndarray

    @property
    def max_acceleration(self) -> float:
        """The acceleration limit, which leaves a Crazyflie's controller some of its thrust."""
        return min(self.settings.max_acceleration, self.settings.gravity / 2)

    @property
    def squash(self) -> np.ndarray:
        """Divide an offset between drones by this, and their downwash ellipsoids are spheres."""
        return np.array([1.0, 1.0, self.settings.agent_aspect])

    @cached_property
    def _tree(self) -> tuple[np.ndarray, np.ndarray]:
        flown = as_flown(self.shapes, self.settings.planar)
        return params_of(self.settings, "none"), new_trees(flown[None])[0]

    def over(self, ground: float) -> "Airspace":
        """The airspace of a take-off: without the floor, or anything lower than `ground`."""
        walls = self.walls.copy()
        walls[0, 2] = -np.inf
        is_higher = (self.shapes[:, 2] + self.shapes[:, 5] > ground) | self.settings.planar
        return replace(self, shapes=self.shapes[is_higher], walls=walls)

    def distances(self, points: np.ndarray, cutoff: float = np.inf) -> np.ndarray:
        """The distance from points, (..., 3), to the nearest obstacle or wall, up to `cutoff`."""
        flat = points.reshape(-1, 3) * self.settings.axes
        found = np.minimum(flat - self.walls[0], self.walls[1] - flat).min(axis=1).clip(max=cutoff)
        if len(self.shapes):
            clearances(*self._tree, flat, found)
        return found.reshape(points.shape[:-1])

    def nearest(self, point: np.ndarray) -> str:
        """The obstacle or wall that is nearest to a point, in words."""
        distance = self.distances(point)
        if replace(self, shapes=self.shapes[:0]).distances(point) <= distance:
            side, axis = divmod(int(np.abs(point - self.walls).argmin()), 3)
            return f"the bounds at {'xyz'[axis]} = {self.walls[side, axis]:z.4g}"
        shapes = self.shapes
        while len(shapes) > 1:
            first, rest = np.array_split(shapes, 2)
            shapes = first if replace(self, shapes=first).distances(point) <= distance else rest
        centre = ", ".join(f"{x:z.4g}" for x in shapes[0, :3])
        return f"the {list(OBSTACLES.values())[int(shapes[0, 6])].noun} at ({centre})"

    def margin_at(self, places: np.ndarray) -> np.ndarray:
        """How much all drones could grow, at those places (drones, 3), before each touches."""
        margin, squashed = self.distances(places) - self.radii, places / self.squash
        for i, place in enumerate(squashed):
            gaps = np.delete(lengths(squashed - place) - self.radii - self.radii[i], i)
            margin[i] = min(margin[i], gaps.min(initial=np.inf) / 2)
        return margin

    def intrusion(self, paths: np.ndarray, margin: float) -> tuple[float, np.ndarray]:
        """The penalty for entering margins, half the sum of squared depths, and its gradient.

        `paths` is (drones, times, 3).
        """
        n_drones, n_times, _ = paths.shape
        points, cutoff = paths.reshape(-1, 3), np.repeat(self.radii + margin, n_times)
        gradient = np.zeros_like(points)

        distances = self.distances(points, cutoff.max())
        near = np.flatnonzero(distances < cutoff)
        depths = cutoff[near] - distances[near]
        nudged = self.distances(points[near, None] + _NUDGE * np.eye(3), cutoff.max() + 2 * _NUDGE)
        gradient[near] = -depths[:, None] * (nudged - distances[near, None]) / _NUDGE

        # A fourth axis keeps different times out of each other's reach.
        clock = np.tile(3 * cutoff.max() * np.arange(n_times), n_drones)
        tree = KDTree(np.column_stack([points / self.squash, clock]), balanced_tree=False)
        i, j = tree.query_pairs(2 * cutoff.max(), output_type="ndarray").T
        offsets = (points[i] - points[j]) / self.squash
        apart = lengths(offsets).clip(min=_NUDGE)
        shares = (cutoff[i] + cutoff[j] - apart).clip(min=0) / 2  # each drone's part of the depth
        push = (shares / apart)[:, None] * offsets / self.squash
        np.subtract.at(gradient, i, push)
        np.add.at(gradient, j, push)
        cost = depths @ depths / 2 + shares @ shares
        return float(cost), gradient.reshape(paths.shape) * self.settings.axes
