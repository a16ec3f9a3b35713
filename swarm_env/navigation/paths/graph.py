"""The graph that agents are planned on: places that each hold one agent, and the ways between."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from swarm_env.kernels.jit import kernel
from swarm_env.kernels.vectors import greater, lengths, lesser
from swarm_env.navigation.paths.lattice import COMFORTABLE, Lattice, costs_of, widths_of
from swarm_env.settings import Settings
from swarm_env.shapes import OBSTACLES
from swarm_env.support.memory import require_memory
from swarm_env.world.tree import new_trees

# In radii of the largest agent.
_SPACING, _MIN_SPACING = 2.7, 2.1
_APRON = 6.0  # round a narrow passage, where agents take turns too, so that its mouth stays clear
_MARGIN = 16.0  # round all that an open scene holds

_MIN_ROOM = 16  # vertices; a roomy place with fewer could not hold a crowd that waits


class Space(NamedTuple):
    """The hashable inputs that a graph is made from."""

    shapes: bytes
    walls: tuple[float, ...]
    region: tuple[float, ...]
    least: float  # radius
    most: float
    aspect: float
    cell: tuple[float, ...]  # the side and a corner of a map's cells, if each holds an agent
    is_fine: bool = False


class Graph:
    """A graph of free space, whose vertices are the Voronoi cells of a lattice.

    Edges are directed and sorted by their source. `first_edge` says where those of a vertex begin.
    """

    def __init__(self, space: Space) -> None:
        self._space, minimum, maximum = space, space.least, space.most
        shapes = np.frombuffer(space.shapes).reshape(1, -1, 7).copy()
        walls, region = (np.reshape(each, (2, 3)) for each in (space.walls, space.region))
        self.tree, self._radius = new_trees(shapes)[0], maximum
        if space.is_fine and space.cell:
            lattice = Lattice.of_cells(self.tree, walls, region, minimum, maximum, *space.cell)
        else:
            lattice = Lattice.fine(self.tree, walls, region, minimum, maximum)
        spacing = _MIN_SPACING if space.is_fine else _SPACING
        samples = lattice.spaced(min(spacing * maximum, lattice.max_spacing), space.aspect)
        self._points, self.positions = lattice.points, lattice.points[samples]
        search = functools.partial(dijkstra, lattice.links, min_only=True)
        costs, _, sources = search(indices=samples, return_predecessors=True)
        self._vertex_of = np.searchsorted(samples, sources)
        self._near = KDTree(lattice.points, balanced_tree=False)
        apron = search(indices=np.flatnonzero(lattice.wedged), limit=_APRON * maximum)
        #: Which vertices hold one agent at a time.
        self.is_narrow = np.isfinite(apron[samples])
        self._link(lattice, costs, minimum)
        roomy = ~self.is_narrow
        parts = connected_components(self.matrix(0)[roomy][:, roomy])[1]
        self.is_narrow[roomy] = np.bincount(parts)[parts] < _MIN_ROOM
        self._distances: dict[tuple[int, float], np.ndarray] = {}
        self._max_cached = 2**26  # bytes of those

    def __reduce__(self) -> tuple[Any, ...]:
        return _graph, (self._space,)

    @functools.cached_property
    def finer(self) -> "Graph":
        """A graph with closer vertices, for where this one has none in a passing bay."""
        return Graph(self._space._replace(is_fine=True))

    def _link(self, lattice: Lattice, costs: np.ndarray, least: float) -> None:
        """Make the edges: neighbouring cells are joined straight, or through their best link."""
        a, b, count = lattice.a, lattice.b, len(self.positions)
        turned = self._vertex_of[a] > self._vertex_of[b]
        a, b = np.where(turned, b, a), np.where(turned, a, b)
        between = np.flatnonzero(self._vertex_of[a] != self._vertex_of[b])
        between = between[np.argsort((costs[a] + costs[b] + lattice.costs)[between], kind="stable")]
        pairs = self._vertex_of[a[between]] * count + self._vertex_of[b[between]]
        best = between[np.unique(pairs, return_index=True)[1]]
        u, v = self._vertex_of[a[best]], self._vertex_of[b[best]]
        corners = np.stack(
            [self.positions[u], self._points[a[best]], self._points[b[best]], self.positions[v]],
            axis=1,
        )

        maximum = COMFORTABLE * self._radius
        width, length = (
            widths_of(self.tree, corners[:, 0], corners[:, 3], maximum),
            lengths(corners[:, 3] - corners[:, 0]),
        )
        tight = np.flatnonzero(width < 0.9 * maximum)
        round_about = widths_of(self.tree, corners[tight, :-1], corners[tight, 1:], maximum).min(
            axis=1
        )
        round_about = np.maximum(round_about, least)  # the lattice has shown that the least fits
        bends, wider = (
            np.zeros(len(u), bool),
            (round_about > 1.05 * width[tight]) | (width[tight] < least),
        )
        bends[tight[wider]], width[tight[wider]] = True, round_about[wider]
        length[bends] = lengths(np.diff(corners[bends], axis=1)).sum(axis=1)

        u, v = np.append(u, v), np.append(v, u)
        order = np.lexsort((v, u))
        width, length, bends = (np.tile(each, 2)[order] for each in (width, length, bends))
        u, v, vias = u[order], v[order], np.vstack([corners[:, 1:3], corners[:, 2:0:-1]])[order]
        kept = np.ones(len(u), bool)
        _drop_shortcuts(
            np.searchsorted(u, np.arange(count + 1)), v, length, width, self._radius, kept
        )
        kept |= ~(self.is_narrow[u] | self.is_narrow[v])
        self._sources, self.targets, self.widths = u[kept], v[kept], width[kept]
        self.first_edge = np.searchsorted(self._sources, np.arange(count + 1))
        self.costs = costs_of(length[kept], self.widths, self._radius)
        #: For each edge, whether it bends, and the two points at which it does.
        self.bends, self.vias = bends[kept], vias[kept]

    def edges(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        count = len(self.positions)
        return np.searchsorted(self._sources * count + self.targets, sources * count + targets)

    def matrix(self, radius: float) -> csr_array:
        """The costs of the edges that a body fits."""
        fits, shape = self.widths >= radius, (len(self.positions),) * 2
        return csr_array((self.costs[fits], (self._sources[fits], self.targets[fits])), shape)

    def entries(self, points: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest lattice point that a body can fly to from each point, and its vertex."""
        near = self._near.query(points, np.arange(1, min(16, len(self._points)) + 1))[1]
        room = widths_of(self.tree, points[:, None], self._points[near], radii[:, None])
        room[self._widest[self._vertex_of[near]] < radii[:, None]] *= 0.5
        best = near[
            np.arange(len(points)), (room >= 0.98 * room.max(axis=1, keepdims=True)).argmax(axis=1)
        ]
        return self._points[best], self._vertex_of[best]

    @functools.cached_property
    def _widest(self) -> np.ndarray:
        widest = np.zeros(len(self.positions))
        np.maximum.at(widest, self._sources, self.widths)
        return widest

    def distances(self, goals: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The cost from every vertex to each goal, (goals, vertices), for a body of each radius."""
        size = 8 * len(goals) * len(self.positions)
        require_memory(
            size, f"Routes for {len(goals):,} agents through this map", "Use fewer agents."
        )
        keys, known = list(zip(goals.tolist(), radii.tolist(), strict=True)), self._distances
        self._max_cached = max(self._max_cached, size)
        if 4 * len(known) * len(self.positions) > self._max_cached:
            known.clear()
        for radius in {key[1] for key in keys if key not in known}:
            matrix, desired = (
                self.matrix(radius),
                sorted({g for g, r in keys if r == radius and (g, r) not in known}),
            )
            for some in np.array_split(desired, len(desired) // 32 + 1):
                rows = dijkstra(matrix, indices=some).astype(np.float32)
                known.update(
                    {(goal, radius): row for goal, row in zip(some.tolist(), rows, strict=True)}
                )
        return np.array([known[key] for key in keys])

    def lengths(self, starts: np.ndarray, goals: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The cost of the way from each start to its goal; infinite where there is none."""
        first, last = self.entries(starts, radii)[1], self.entries(goals, radii)[1]
        ends = lengths(self.positions[first] - starts) + lengths(self.positions[last] - goals)
        return self.distances(last, radii)[np.arange(len(starts)), first] + ends


@kernel
def _drop_shortcuts(
    first_edge: np.ndarray,
    targets: np.ndarray,
    length: np.ndarray,
    width: np.ndarray,
    radius: float,
    kept: np.ndarray,
) -> None:
    """The longest side of a triangle may pass through the agent that stands on its third corner."""
    for u in range(len(first_edge) - 1):
        for edge in range(first_edge[u], first_edge[u + 1]):
            needed, v = lesser(width[edge], 1.2 * radius), targets[edge]
            for one in range(first_edge[u], first_edge[u + 1]):
                for two in range(first_edge[v], first_edge[v + 1]):
                    is_shorter = greater(length[one], length[two]) < 0.9 * length[edge]
                    if (
                        targets[one] == targets[two]
                        and is_shorter
                        and lesser(width[one], width[two]) >= needed
                    ):
                        kept[edge] = False


def graph_for(
    shapes: np.ndarray, settings: Settings, radii: np.ndarray, places: np.ndarray
) -> Graph:
    """The cached graph of the space between the walls, or else round the shapes and `places`."""
    margin, walls = _MARGIN * radii.max(), settings.walls
    low = np.vstack([shapes[:, :3] - shapes[:, 3:6], places]).min(axis=0) / margin
    high = np.vstack([shapes[:, :3] + shapes[:, 3:6], places]).max(axis=0) / margin
    around = margin * np.array([np.floor(low - 0.4), np.ceil(high + 0.4)])
    region = np.where(np.isfinite(walls), walls, around) * settings.axes
    sizes = float(radii.min()), float(radii.max()), settings.agent_aspect
    side = settings.map_resolution or 0
    cell: tuple[float, ...] = ()
    boxes = shapes[shapes[:, 6] == list(OBSTACLES).index("boxes")]
    if settings.planar and len(boxes) and side >= 2 * radii.max():  # a map's boxes come last
        cell = side, *(boxes[-1, :2] - boxes[-1, 3:5]).tolist()
    return _graph(Space(shapes.tobytes(), tuple(walls.flat), tuple(region.flat), *sizes, cell))


@functools.lru_cache(4)
def _graph(space: Space) -> Graph:
    return Graph(space)
