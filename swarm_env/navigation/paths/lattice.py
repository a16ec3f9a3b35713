"""A fine lattice over free space, whose points near a narrow gap are drawn to its middle."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from swarm_env.kernels.jit import kernel
from swarm_env.kernels.vectors import lengths, load, norm, sub
from swarm_env.navigation.paths.clearance import retract, widths

#: Clearances, in radii. Where the middle of a passage has less than ROOMY, agents take turns. With
#: less than SINGLE_FILE they keep to that middle, and elsewhere COMFORTABLE off the sides.
ROOMY, SINGLE_FILE, COMFORTABLE = 3.0, 2.5, 1.4
MAX_POINTS = 4_000_000
_COST_OF_SQUEEZE = 40.0  # times its length, for a stretch that a body only just fits


def costs_of(length: np.ndarray, width: np.ndarray, radius: float) -> np.ndarray:
    squeeze = np.clip((COMFORTABLE - width / radius) / (COMFORTABLE - 1), 0, 1)
    return length * (1 + _COST_OF_SQUEEZE * squeeze**4) + 1e-9 * radius


def widths_of(tree: np.ndarray, starts: np.ndarray, ends: np.ndarray, maximum: Any) -> np.ndarray:
    starts, ends = (np.array(each, order="C") for each in np.broadcast_arrays(starts, ends))
    found = np.full(starts.shape[:-1], maximum, float)
    widths(tree, starts.reshape(-1, 3), ends.reshape(-1, 3), found.reshape(-1))
    return found


class Lattice:
    """Linked points of free space, for radii from `least` to `most`, within a `region`."""

    max_spacing = np.inf  # of the samples

    @classmethod
    def fine(
        cls, tree: np.ndarray, walls: np.ndarray, region: np.ndarray, least: float, maximum: float
    ) -> "Lattice":
        extent = region[1] - region[0]
        pitch = max(least, (extent[extent > 0].prod() / MAX_POINTS) ** (1 / (extent > 0).sum()))
        counts = np.maximum(np.ceil(extent / pitch), 1).astype(int)
        places = (np.indices(counts).reshape(3, -1).T + 0.5) * extent / counts + region[0]

        def retracted(
            points: np.ndarray, desired: float
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            found = points.copy(), np.empty(len(points)), np.empty(len(points), bool)
            retract(tree, walls, pitch, desired, *found)
            return found

        points, clearances, wedged = retracted(places, ROOMY * maximum)
        in_file = wedged & (clearances < SINGLE_FILE * maximum)
        aside = (
            ~in_file
            & (clearances > 0)
            & (clearances < min(COMFORTABLE * maximum + 1.3 * pitch, ROOMY * maximum))
        )
        points[aside], clearances[aside], _ = retracted(places[aside], COMFORTABLE * maximum)
        # Junctions and the middles of narrow passages come first, then lanes along the walls.
        rank = np.where(
            in_file,
            -clearances,
            np.where(clearances < COMFORTABLE * maximum, 9 * maximum - clearances, clearances),
        )
        return cls(tree, counts, points, clearances, wedged, rank, least, maximum)

    @classmethod
    def of_cells(
        cls,
        tree: np.ndarray,
        walls: np.ndarray,
        region: np.ndarray,
        least: float,
        maximum: float,
        side: float,
        *corner: float,
    ) -> "Lattice":
        """The centres of a plane grid's cells, all narrow, as in classical path finding."""
        low, high = np.round((region[:, :2] - corner) / side).astype(int)
        counts = np.append(high - low, 1)
        points = (np.indices(tuple(counts)).reshape(3, -1).T + np.append(low + 0.5, 0)) * side
        points += (*corner, 0)
        clearances, wedged = np.empty(len(points)), np.empty(len(points), bool)
        retract(tree, walls, 0.0, ROOMY * maximum, points, clearances, wedged)
        lattice = cls(
            tree, counts, points, clearances, wedged | True, 0 * clearances, least, maximum
        )
        lattice.max_spacing = side / 2
        return lattice

    def __init__(
        self,
        tree: np.ndarray,
        counts: np.ndarray,  # of the points along each axis
        points: np.ndarray,
        clearances: np.ndarray,
        wedged: np.ndarray,
        rank: np.ndarray,  # the least are sampled first
        least: float,
        maximum: float,
    ) -> None:
        free = clearances >= least
        self.points, self.clearances, self.wedged = points[free], clearances[free], wedged[free]
        self.preference = np.argsort(np.round(rank[free] / maximum, 2), kind="stable")

        number = np.where(free, free.cumsum() - 1, -1).reshape(counts)
        rows = [np.moveaxis(number, axis, 0) for axis in range(3)]
        a, b = (np.concatenate([row[part].ravel() for row in rows]) for part in np.s_[:-1, 1:])
        a, b = a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)]
        length, ends = (
            lengths(self.points[a] - self.points[b]),
            np.minimum(self.clearances[a], self.clearances[b]),
        )
        width = np.sqrt(np.maximum(ends**2 - length**2 / 4, 0))  # were a point obstacle in between
        unsure = width < 1.2 * maximum
        width[unsure] = widths_of(
            tree, self.points[a[unsure]], self.points[b[unsure]], ends[unsure]
        )
        fits = width >= least
        #: Each link's two points, and its cost.
        self.a, self.b, self.costs = a[fits], b[fits], costs_of(length, width, maximum)[fits]
        both_ways = np.append(self.a, self.b), np.append(self.b, self.a)
        self.links = csr_array((np.tile(self.costs, 2), both_ways), shape=(free.sum(),) * 2)

    def spaced(self, spacing: float, aspect: float) -> np.ndarray:
        """Points that are `spacing` apart, or `aspect` times that in height, and cover the rest."""
        count = len(self.points)
        cover, stack = np.full(count, -1), np.empty(count, np.int64)
        links = self.links.indptr.astype(np.int64), self.links.indices.astype(np.int64)
        _cover(
            self.points / [1, 1, aspect],
            *links,
            self.preference,
            spacing,
            cover,
            np.full(count, -1),
            stack,
        )
        return np.flatnonzero(cover == np.arange(count))


@kernel
def _cover(
    points: np.ndarray,
    first_link: np.ndarray,
    linked: np.ndarray,
    preference: np.ndarray,
    spacing: float,
    cover: np.ndarray,
    visited: np.ndarray,
    stack: np.ndarray,
) -> None:
    """Poisson-disk sampling. A sample covers only what it reaches, so nothing through a wall."""
    for sample in preference:
        if cover[sample] >= 0:
            continue
        cover[sample], stack[0], count = sample, sample, 1
        while count > 0:
            count -= 1
            for other in linked[first_link[stack[count]] : first_link[stack[count] + 1]]:
                is_near = norm(sub(load(points[other]), load(points[sample]))) < spacing
                if is_near and visited[other] != sample and cover[other] != other:
                    cover[other], visited[other], stack[count] = sample, sample, other
                    count += 1
