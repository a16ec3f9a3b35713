"""Parzani and Filbet's figures 5 to 9."""

from typing import Any, NamedTuple

import numpy as np

from baselines.experiments import setups
from baselines.experiments.claims import Bench, Claim, Experiment, listing
from baselines.experiments.drawing import draw_paths, draw_spheres
from swarm_env import Layout
from swarm_env.kernels.vectors import lengths
from swarm_env.tasks.crossing import even_points
from swarm_env.world.metrics import energy


class Paths(NamedTuple):
    positions: np.ndarray  # (steps, agents, 3)
    headings: np.ndarray
    energy: np.ndarray  # (steps,)
    least_distance: float
    left_to_go: float  # by the agent that ends farthest from its goal


def follow(start: Layout, **timing: Any) -> Paths:
    from scipy.spatial.distance import pdist

    rows = [
        (b.positions[0], b.headings[0], energy(b)[0]) for b, _ in setups.gyroscopic(start, **timing)
    ]
    positions, headings, energies = map(np.array, zip(*rows, strict=True))
    minimum = min(pdist(each).min() for each in positions)
    return Paths(positions, headings, energies, minimum, lengths(positions[-1] - start.goals).max())


def circle(count: int, radius: float = 5, alpha: float = 0.5) -> Layout:
    return _swap(radius * even_points(count, planar=True), alpha)


def _swap(positions: np.ndarray, alpha: float = 0.5) -> Layout:
    return Layout(positions, goals=-positions, velocities=-alpha * positions)


def asymmetry(paths: Paths) -> float:
    """How far any agent gets from the first one's path, turned to its own place on the circle."""
    z = paths.positions[..., 0] + 1j * paths.positions[..., 1]
    return np.abs(z - z[:, :1] * z[0] / z[0, 0]).max()


def _figure_5(bench: Bench) -> list[Claim]:
    runs = {count: follow(circle(count)) for count in (2, 3, 4, 9)}
    with bench.figure("gyroscopic-5", 4, aspect="equal") as row:
        for axes, (count, paths) in zip(row, runs.items(), strict=True):
            draw_paths(axes, paths.positions, f"{count} agents")
            axes.set(xlim=(-8, 8), ylim=(-8, 8))
    minimum = [paths.least_distance for paths in runs.values()]
    off = max(asymmetry(paths) for paths in runs.values())
    left = max(paths.left_to_go for paths in runs.values())
    rise = max(np.diff(paths.energy).max() for paths in runs.values())
    return [
        Claim(
            "fig. 5", "2, 3, 4, 9 agents keep R = 1 apart", listing(minimum), min(minimum) > 0.99
        ),
        Claim("fig. 5", "the symmetry is kept", f"to {off:.0e}", off < 1e-6),
        Claim("fig. 5", "all reach their targets", f"within {left:.2f} at t = 20", left < 1),
        Claim(
            "prop. 2.15", "energy never rises", f"greatest change in a step {rise:.0e}", rise <= 0
        ),
    ]


def _figure_6(bench: Bench) -> list[Claim]:
    runs = {alpha: follow(circle(3, 1, alpha), dt=0.005) for alpha in (0.1, 1, 2, 3)}
    with bench.figure("gyroscopic-6", 4, aspect="equal") as row:
        for axes, (alpha, paths) in zip(row, runs.items(), strict=True):
            draw_paths(axes, paths.positions, f"v(0) = −{alpha} x(0)")
    minimum = [paths.least_distance for paths in runs.values()]
    statement = "the least distance shrinks as α goes 0.1, 1, 2, 3"
    return [Claim("fig. 6", statement, listing(minimum), minimum[-1] < 0.9 * minimum[0])]


def overtaking(count: int) -> Layout:
    """The start of figure 7, in which agent 1 leads and the others overtake."""
    x = np.array([[-4, 1e-6, 0], [-2, 0, 0], [-6, 2e-6, 0]])
    goals, velocities = np.outer([10, 6, 14], [1, 0, 0]), np.outer([1, 0.5, 2], [1, 0, 0])
    return Layout(x[:count], goals[:count], velocities[:count])


def leader_swerve(paths: Paths) -> tuple[float, float]:
    """How far the leader leaves its line before anyone enters its cone, and in all."""
    z = np.delete(paths.positions - paths.positions[:, 1:2], 1, axis=1)
    sees = ((z * paths.headings[:, 1:2]).sum(axis=-1) >= -0.5 * lengths(z)).any(axis=1)
    swerve = np.abs(paths.positions[:, 1, 1])
    return swerve[np.cumsum(sees) == 0].max(), swerve.max()


def _figure_7(bench: Bench) -> list[Claim]:
    runs = [follow(overtaking(count), dt=0.01) for count in (2, 3)]
    with bench.figure("gyroscopic-7", 2, 2.4) as row:
        for axes, paths in zip(row, runs, strict=True):
            draw_paths(
                axes, paths.positions, f"{paths.positions.shape[1]} agents; the leader is orange"
            )
    minimum = [paths.least_distance for paths in runs]
    blind, ever = np.max([leader_swerve(paths) for paths in runs], axis=0)
    return [
        Claim("fig. 7", "overtaking keeps R = 1", listing(minimum), min(minimum) > 0.99),
        Claim(
            "fig. 7", "the leader ignores what is behind it", f"swerves {blind:.0e}", blind < 1e-9
        ),
        Claim(
            "fig. 7", "the leader never deviates", f"swerves {ever:.2f} once passed", ever < 0.01
        ),
    ]


def _directions(generator: np.random.Generator, count: int) -> np.ndarray:
    points = generator.normal(size=(count, 3))
    return points / lengths(points)[:, None]


def _figure_8(bench: Bench) -> list[Claim]:
    runs = [follow(_swap(5 * _directions(np.random.default_rng(0), n))) for n in (2, 3)]
    with bench.figure("gyroscopic-8", 2, 3.8, projection="3d") as row:
        for axes, paths in zip(row, runs, strict=True):
            draw_paths(axes, paths.positions, f"{paths.positions.shape[1]} agents")
            axes.set(xlim=(-6, 6), ylim=(-6, 6), zlim=(-6, 6), aspect="equal")
    minimum = [paths.least_distance for paths in runs]
    return [
        Claim("fig. 8", "2 and 3 agents keep R = 1 in space", listing(minimum), min(minimum) > 0.99)
    ]


def two_balls() -> Layout:
    """The start of figure 9.

    The paper gives no number, radius or speed: ten agents spread over a sphere of radius 1.5.
    """
    sphere = even_points(10, planar=False)
    balls = {
        "obstacle_positions": np.array([[2, 2, 0], [5, 5, 0]]),
        "obstacle_radii": np.array([0.5, 1]),
    }
    velocities = 0.5 * _directions(np.random.default_rng(0), 10)
    return Layout(1.5 * sphere + [-1, -1, 0], np.array([7, 7, 0]), velocities, **balls)


def clearance(start: Layout, paths: Paths) -> float:
    z = paths.positions[:, :, None] - np.array(start.obstacle_positions)
    return (lengths(z) - start.obstacle_radii).min()


def _figure_9(bench: Bench) -> list[Claim]:
    start = two_balls()
    paths = follow(start)
    with bench.figure("gyroscopic-9", 4, 3.2, projection="3d") as row:
        for axes, time in zip(row, (5, 10, 15, 20), strict=True):
            draw_spheres(axes, start.obstacle_positions, start.obstacle_radii)
            draw_paths(axes, paths.positions[: 50 * time + 1], f"t = {time}")
            axes.set(xlim=(-3, 10), ylim=(-3, 10), zlim=(-4, 4), aspect="equal")
            axes.view_init(30, -50)
    clear, minimum, left = clearance(start, paths), paths.least_distance, paths.left_to_go
    return [
        Claim("fig. 9", "agents stay well clear of the balls", f"by {clear:.2f}", clear > 0.5),
        Claim(
            "fig. 9",
            "agents do not collide; we ask for R/2",
            f"least distance {minimum:.2f}",
            minimum > 0.5,
        ),
        Claim("fig. 9", "all move around the target at t = 20", f"within {left:.2f}", left < 3),
    ]


EXPERIMENTS: list[Experiment] = [_figure_5, _figure_6, _figure_7, _figure_8, _figure_9]
