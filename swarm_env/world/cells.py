"""The cell list. All-pairs search is the same code with a single cell.

Cell indices wrap around on every axis, periodic or not, so a far-away body lands in some cell
like any other. A cell only proposes candidates; true distances decide.
"""

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import Vector, greater, lesser, load, norm
from swarm_env.world.space import offset

# Rows of a thread's scratch table, which has a column for each candidate.
X, Y, Z, RADIUS, INDEX, DISTANCE, RANK, PICKED, SCRATCH_ROWS = range(9)

# Rows of a world's cell list: each body's cell, the bodies cell by cell, and where in that order
# each cell begins.
HOMES, ORDER, STARTS = range(3)
Cell = tuple[int, int, int]
_BODIES_FOR_EACH_SLOT = {2: 1.0, 3: 0.55}  # in a cell, by the number of dimensions
VECTOR_WIDTH = 8
_SAMPLE = 256  # bodies that a plan looks at


def new_scratch(n_bodies: int) -> np.ndarray:
    """Rows start on cache lines, so that no vector straddles two. Spare columns hold walls."""
    columns = (n_bodies // VECTOR_WIDTH + 4) * VECTOR_WIDTH
    room = np.zeros(SCRATCH_ROWS * columns + VECTOR_WIDTH)
    return room[-room.ctypes.data % 64 // 8 :][: SCRATCH_ROWS * columns].reshape(-1, columns)


def new_cell_lists(n_worlds: int, n_bodies: int, n_cells: int) -> np.ndarray:
    """New cell lists, each one cell that holds everything, as all-pairs search keeps them."""
    lists = np.zeros((n_worlds, 3, max(n_bodies, n_cells + 1)), np.uint32)
    lists[:, ORDER, :n_bodies], lists[:, STARTS, 1] = np.arange(n_bodies), n_bodies
    return lists


def max_cells(n_bodies: int) -> int:
    return 2 * n_bodies + 64


def plan_cells(params: Record, worlds: np.ndarray, bodies: np.ndarray, env_ids: np.ndarray) -> None:
    """Choose the size and the count of cells such that 27 of them usually fill the slots.

    The plan affects speed only. It rests on quartiles, which a stray agent does not move.
    """
    period = params["period"]
    dimensions = 2 if params["planar"] else 3
    n_bodies, radius = bodies.shape[1], worlds["largest_radius"][env_ids]
    sample = np.sort(bodies["position"][:, :: max(1, n_bodies // _SAMPLE)][env_ids], axis=1)
    quartile = sample.shape[1] // 4
    spread = np.maximum(
        2 * (sample[:, -1 - quartile] - sample[:, quartile]), params["contact_cutoff"]
    )
    spread = np.where(period > 0, np.minimum(spread, period), spread)
    room_each = spread[:, :dimensions].prod(axis=1) / n_bodies
    side = (_BODIES_FOR_EACH_SLOT[dimensions] * params["n_slots"] * room_each) ** (1 / dimensions)
    side = (
        np.maximum(np.minimum(side, params["vision_range"]), params["contact_cutoff"]) + radius / 2
    )
    side = np.maximum(side, params["contact_cutoff"] + radius)[:, None]

    cells = np.ceil(np.minimum(spread / side, n_bodies))
    cells[:, dimensions:] = 1
    while True:
        # A periodic axis must hold a whole number of copies of the grid.
        fitting = np.maximum(period // side, 1)
        copies = np.maximum(np.rint(fitting / cells), 1)
        counts = np.where(period > 0, fitting // copies, cells)
        too_many = counts.prod(axis=1) > max_cells(n_bodies)
        if not too_many.any():
            worlds["cell_size"][env_ids] = np.where(period > 0, period / (counts * copies), side)
            worlds["cells"][env_ids] = counts
            return
        cells[too_many] = np.ceil(cells[too_many] / 2)


@inline
def _wrapped(cell: float, count: int) -> int:
    # Half a cell keeps the quotient clear of whole numbers, where rounding could tip it.
    return int(cell - count * np.floor((cell + 0.5) / count))


@inline
def cell_of(world: Record, position: Vector) -> Cell:
    return (
        _wrapped(np.floor(position[0] / world.cell_size[0]), world.cells[0]),
        _wrapped(np.floor(position[1] / world.cell_size[1]), world.cells[1]),
        _wrapped(np.floor(position[2] / world.cell_size[2]), world.cells[2]),
    )


@inline
def _number(world: Record, cell: Cell) -> int:
    return (cell[2] * world.cells[1] + cell[1]) * world.cells[0] + cell[0]


@kernel
def sort_into_cells(
    worlds: np.ndarray, bodies: np.ndarray, cell_lists: np.ndarray, env_ids: np.ndarray
) -> None:
    """A counting sort."""
    for w in env_ids:
        start, home = cell_lists[w, STARTS], cell_lists[w, HOMES, : bodies.shape[1]]
        for i in range(len(home)):
            home[i] = _number(worlds[w], cell_of(worlds[w], load(bodies[w, i].position)))
        cells = worlds[w].cells
        n_cells = cells[0] * cells[1] * cells[2]
        for cell in range(n_cells + 1):
            start[cell] = 0
        for i in range(len(home)):
            start[home[i]] += 1
        for cell in range(n_cells):
            start[cell + 1] += start[cell]
        for i in range(len(home) - 1, -1, -1):
            start[home[i]] -= 1
            cell_lists[w, ORDER, start[home[i]]] = i


@helper
def gather(
    world: Record,
    bodies: np.ndarray,
    cell_list: np.ndarray,
    position: Vector,
    rings: int,
    scratch: np.ndarray,
) -> int:
    """Copy the bodies within `rings` cells of a position into the scratch table; count them."""
    home, width = cell_of(world, position), 2 * rings + 1
    nx, ny, nz = world.cells[0], world.cells[1], world.cells[2]
    count, order, starts = 0, cell_list[ORDER], cell_list[STARTS]
    first_x, first_y = _first(home[0], rings, nx), _first(home[1], rings, ny)
    first_z = _first(home[2], rings, nz)
    last_x = first_x + min(width, nx)
    for z in range(first_z, first_z + min(width, nz)):
        for y in range(first_y, first_y + min(width, ny)):
            row = _number(world, (0, y - ny * (y >= ny), z - nz * (z >= nz)))
            # Cells along x lie side by side in `order`: one run, and a second if it wraps.
            run = order[starts[row + first_x] : starts[row + min(last_x, nx)]]
            count = _copy(bodies, run, scratch, count)
            if last_x > nx:
                count = _copy(
                    bodies, order[starts[row] : starts[row + last_x - nx]], scratch, count
                )
    return count


@inline
def _first(home: int, rings: int, cells: int) -> int:
    return 0 if 2 * rings + 1 >= cells else home - rings + cells * (home < rings)


@inline
def _copy(bodies: np.ndarray, run: np.ndarray, scratch: np.ndarray, count: int) -> int:
    for j in run:
        body, column = bodies[j], np.uint64(count)  # unsigned indices need no wrap-around check
        scratch[X, column], scratch[Y, column], scratch[Z, column] = load(body.position)
        scratch[RADIUS, column], scratch[INDEX, column] = body.radius, j
        count += body.present
    return count


@helper
def is_in_obstacle(
    params: Record,
    world: Record,
    bodies: np.ndarray,
    cell_list: np.ndarray,
    position: Vector,
) -> bool:
    """Whether an agent there would touch a sphere. The cells next to it hold all that could."""
    if len(bodies) == params.n_agents:
        return False
    home, order, starts = cell_of(world, position), cell_list[ORDER], cell_list[STARTS]
    nx, ny, nz = world.cells[0], world.cells[1], world.cells[2]
    for x in range(min(3, nx)):
        for y in range(min(3, ny)):
            for z in range(min(3, nz)):
                near = (home[0] + x - 1) % nx, (home[1] + y - 1) % ny, (home[2] + z - 1) % nz
                cell = _number(world, near)
                for j in order[starts[cell] : starts[cell + 1]]:
                    apart = norm(offset(params, position, load(bodies[j].position)))
                    if j >= params.n_agents and apart < bodies[j].radius + params.agent_radius:
                        return True
    return False


@inline
def covered(world: Record, position: Vector, rings: int) -> float:
    """The distance within which `gather` has found every body's surface."""
    distance = np.inf
    for axis in range(3):
        if world.cells[axis] > 2 * rings + 1:
            across = position[axis] / world.cell_size[axis]
            across -= np.floor(across)
            to_edge = greater(0.0, lesser(across, 1 - across))
            distance = lesser(distance, (rings + to_edge - 1e-4) * world.cell_size[axis])
    return distance - world.largest_radius


@inline
def rings_for(world: Record, position: Vector, cutoff: float) -> int:
    """How many rings of cells cover a reach."""
    rings = 1
    while covered(world, position, rings) < cutoff:
        rings += 1
    return rings


@inline
def lead_of_search(world: Record, n_bodies: int) -> int:
    """How far ahead in `order` a search first meets a body: a layer of cells and a few rows."""
    layer = n_bodies // world.cells[2]
    return layer * (world.cells[2] > 1) + 3 * layer // world.cells[1]
