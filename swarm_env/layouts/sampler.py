"""Random numbers and placement for layouts. Every result has the worlds as its first axis."""

import math
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.kernels.random import branch, uniform
from swarm_env.layouts.placement import move_clear, throw_darts
from swarm_env.settings import Settings
from swarm_env.world.state import PARAMS, params_of

# Rejection sampling (dart throwing) jams at about this packing density.
_JAMMED = {2: 0.54, 3: 0.38}
_NO_PARAMS = np.zeros(1, PARAMS)


class NoRoom(InputError):
    """A layout found no place for a body. Other random numbers may find one."""


class Sampler:
    """Random numbers and collision-free placement, for `Task.layout`.

    It draws for several worlds at once, each from its own stream, so every result has the worlds
    as its first axis. The environment creates it.

    Args:
        keys: The key of each world's random stream, (worlds,).
        settings: The environment's settings.
        episodes: The number of each world's episode, (worlds,): its seed plus its resets since.
            It is kept as the attribute `episodes`.
    """

    def __init__(
        self, keys: np.ndarray, settings: Settings, episodes: np.ndarray | None = None
    ) -> None:
        self._keys, self._settings, self._draws = keys, settings, 0
        self.episodes = np.zeros_like(keys) if episodes is None else episodes

    def _next_keys(self) -> np.ndarray:
        self._draws += 1
        return branch(self._keys, np.array([self._draws]))

    def uniform(self, low: Any, high: Any, *shape: int) -> np.ndarray:
        """Draw uniform random numbers.

        Args:
            low: The lower bound, which broadcasts against the result.
            high: The upper bound, which is excluded.
            *shape: The shape of each world's draw.

        Returns:
            An array, (worlds, *shape).
        """
        draws = uniform(self._next_keys()[:, None], np.arange(math.prod(shape)))
        return low + np.subtract(high, low) * draws.reshape(len(self._keys), *shape)

    def directions(self, count: int) -> np.ndarray:
        """Draw `count` unit vectors, (worlds, count, 3). In a planar world they are horizontal."""
        angle = self.uniform(0, 2 * np.pi, count)
        z = self.uniform(-1, 1, count) * (not self._settings.planar)
        level = np.sqrt(1 - z * z)
        return np.stack([level * np.cos(angle), level * np.sin(angle), z], axis=-1)

    def scatter(
        self,
        count: int,
        low: Any,
        high: Any,
        *,
        radius: float | None = None,
        gap: float | None = None,
        avoid: tuple[Any, Any] | None = None,
    ) -> np.ndarray:
        """Place spheres at random in a box, clear of each other and of the walls.

        Args:
            count: The number of spheres in each world.
            low: The box's lower corner, (3,).
            high: Its upper corner, (3,).
            radius: Of each sphere. By default they are agents, with their radius and downwash.
            gap: The least clearance between surfaces. By default, the agents' radius.
            avoid: The centres, (worlds, n, 3), and radii of spheres that are already there.

        Returns:
            The centres, (worlds, count, 3).

        Raises:
            InputError: If there is no room for them.
        """
        settings, n_worlds = self._settings, len(self._keys)
        # Agents with downwash are placed in a space that is scaled so that they are spheres.
        squash = np.array([1, 1, settings.agent_aspect if radius is None else 1])
        radius = settings.agent_radius if radius is None else radius
        gap = settings.agent_radius if gap is None else gap
        inside = np.where(settings.axes_that_are("walled"), settings.box / 2 - radius - gap, np.inf)
        low = np.maximum(low, -inside) * settings.axes
        extent = np.minimum(high, inside) * settings.axes - low
        low, extent = low / squash, extent / squash
        centres, radii = avoid or (np.zeros((0, 3)), 0.0)
        n_fixed = np.shape(centres)[-2]
        positions = np.zeros((n_worlds, n_fixed + count, 3))
        padded = np.full((n_worlds, n_fixed + count), radius + gap / 2)
        positions[:, :n_fixed], padded[:, :n_fixed] = centres / squash, np.add(radii, gap / 2)
        if count == 0:
            return positions[:, n_fixed:]

        if (extent < 0).any() or self._packing_fraction(count, radius + gap / 2, extent) > 1:
            raise no_room(count, radius)
        geometry = self._geometry(low, extent, 2 * padded.max(), n_fixed + count, squash)
        heads = np.empty(int(geometry[-1].prod()), dtype=np.int32)
        links = np.empty(n_fixed + count, dtype=np.int32)
        if not throw_darts(self._next_keys(), geometry, positions, padded, n_fixed, heads, links):
            raise no_room(count, radius)
        return positions[:, n_fixed:] * squash

    def _clear_of(
        self,
        centres: np.ndarray,
        radii: Any,
        avoid: tuple[Any, Any],
        *,
        apart: bool = True,
        trees: np.ndarray | None = None,
    ) -> np.ndarray:
        """The centres, with any that overlap `avoid` or a shape moved to a free place nearby.

        With `apart`, such a place is also free of the other centres' spheres.
        """
        settings, n_fixed, count = self._settings, np.shape(avoid[0])[-2], centres.shape[-2]
        positions = np.empty((len(self._keys), n_fixed + count, 3))
        sizes = np.empty(positions.shape[:2])
        positions[:, :n_fixed], sizes[:, :n_fixed] = avoid
        positions[:, n_fixed:], sizes[:, n_fixed:] = centres, radii
        inside = np.maximum(settings.box / 2 - 1.5 * settings.agent_radius, 1e-300)
        limits = np.where(settings.axes_that_are("walled"), inside, np.inf)
        limits[2] = 0 if settings.planar else limits[2]
        box = settings.box * settings.axes
        geometry = self._geometry(-box / 2, box, 2.5 * sizes.max(), n_fixed + count)
        cells = np.empty(int(geometry[-1].prod()), np.int32), np.empty(n_fixed + count, np.int32)
        arguments = self._next_keys(), geometry, positions, sizes, n_fixed, apart, limits
        params = params_of(settings, "none") if trees is not None else _NO_PARAMS
        if not move_clear(*arguments, params, trees, *cells):
            raise no_room(count, float(np.max(radii)))
        return positions[:, n_fixed:]

    def _packing_fraction(self, count: int, radius: float, extent: np.ndarray) -> float:
        """The packing density, as a fraction of that at which rejection sampling jams."""
        dimensions = 2 if self._settings.planar else 3
        each = math.pi * radius**2 * (1 if dimensions == 2 else 4 / 3 * radius)
        room = np.prod(extent[:dimensions] + 2 * radius)
        return float((count - 1) * each / (_JAMMED[dimensions] * room))

    def _geometry(
        self, low: np.ndarray, extent: np.ndarray, cutoff: float, count: int, squash: Any = 1
    ) -> np.ndarray:
        periodic, box = self._settings.axes_that_are("periodic"), self._settings.box / squash
        cells = np.maximum(extent // cutoff, 1)
        # Cells wrap at the region's edge, which must then agree with any periodic one.
        cells[periodic & (extent != box) & (extent > box - cutoff)] = 1
        while cells.prod() > (count if count > 100 else 1):
            cells[cells.argmax()] = max(1, cells.max() * 0.8 // 1)
        return np.array([low, extent, periodic * box, periodic / box, cells])


def no_room(count: int, radius: float) -> NoRoom:
    return NoRoom(
        f"There is no room for {count:,} bodies of radius {radius:g}. "
        "Raise size (in traffic, lower density), or use fewer or smaller agents and obstacles."
    )
