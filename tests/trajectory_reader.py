"""Trajectory files, read and measured in plain NumPy, with none of the project's code."""

import itertools
from types import SimpleNamespace

import numpy as np


def load(path):
    """As Crazyswarm2 does, and then into the firmware's float32."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33)).astype(np.float32)


def evaluate(rows, seconds, derivative=0):
    """Each row's piece at its own time, by Horner's rule in float32: (rows, 3)."""
    terms = rows[:, 1:25].reshape(-1, 3, 8)
    for _ in range(derivative):
        terms = terms[..., 1:] * np.arange(1, terms.shape[-1], dtype=np.float32)
    found = np.zeros((len(rows), 3), np.float32)
    for k in reversed(range(terms.shape[-1])):
        found = found * np.float32(seconds).reshape(-1, 1) + terms[..., k]
    return found.astype(float)


def sample(rows, times, derivative=0):
    ends = np.cumsum(rows[:, 0])
    piece = np.minimum(np.searchsorted(ends, times), len(rows) - 1)
    return evaluate(rows[piece], times - (ends - rows[:, 0])[piece], derivative)


def read(paths, step=0.002):
    """Asserts the form of the files. Returns arrays of (drones, times, 3), and the times."""
    files = [load(path) for path in paths]
    (seconds,) = {float(np.cumsum(rows[:, 0])[-1]) for rows in files}
    for rows in files:
        assert rows.ndim == 2 and 2 <= len(rows) <= 31
        assert (rows[:, 0] > 0).all() and not rows[:, 25:].any()
        for derivative in range(3):
            begins, ends = evaluate(rows, 0, derivative), evaluate(rows, rows[:, 0], derivative)
            assert np.abs(begins[1:] - ends[:-1]).max() < 1e-3
            assert derivative == 0 or np.abs([begins[0], ends[-1]]).max() < 1e-3
    times = np.linspace(0, seconds, int(seconds / step))
    x, v, a = (np.array([sample(rows, times, k) for rows in files]) for k in range(3))
    speeds, thrust = np.linalg.norm(v, axis=-1).max(axis=1), np.linalg.norm(a, axis=-1).max()
    climb = files[0][0, 0]
    return SimpleNamespace(times=times, x=x, speeds=speeds, thrust=thrust, first_piece=climb)


def gap_between(x, radii, aspect):
    radii, least = np.broadcast_to(radii, len(x)), np.inf
    for i, j in itertools.combinations(range(len(x)), 2):
        apart = np.linalg.norm((x[i] - x[j]) / [1, 1, aspect], axis=-1).min()
        least = min(least, apart - radii[i] - radii[j])
    return least


def gap_to_obstacles(x, radii, boxes=(), cylinders=(), spheres=(), bounds=None):
    """Each obstacle is as a scene's arrays have it."""

    def outside(beyond):
        return np.linalg.norm(np.maximum(beyond, 0), axis=-1)

    distances = [np.full(x.shape[:2], np.inf)]
    distances += [outside(np.abs(x - centre) - np.divide(sides, 2)) for centre, sides in boxes]
    for *centre, radius, height in cylinders:
        level, up = np.linalg.norm((x - centre)[..., :2], axis=-1), np.abs(x[..., 2] - centre[2])
        distances.append(outside(np.stack([level - radius, up - height / 2], axis=-1)))
    distances += [np.linalg.norm(x - centre, axis=-1) - radius for *centre, radius in spheres]
    if bounds is not None:
        distances.append(np.minimum(x - bounds[0], bounds[1] - x).min(axis=-1))
    return (np.min(distances, axis=(0, 2)) - radii).min()


def judge(folder, scene, settings):
    """Asserts that a scene's first case is flown, clear and within limits. Returns the figures."""
    names = scene.names or [f"agent_{i}" for i in range(settings.n_agents)]
    assert {each.stem for each in folder.glob("*.csv")} == set(names)
    found, radii = read([folder / f"{name}.csv" for name in names]), scene.radii[0]
    starts = scene.starts if scene.ground_starts is None else scene.ground_starts
    np.testing.assert_allclose(found.x[:, 0] * settings.axes, starts[0] * settings.axes, atol=1e-3)
    found.miss = np.linalg.norm((found.x[:, -1] - scene.goals[0]) * settings.axes, axis=-1).max()
    assert found.miss <= settings.goal_radius
    assert (found.speeds <= scene.max_speeds[0]).all() and found.thrust <= settings.max_acceleration
    aloft = found.x[:, found.times >= found.first_piece * (scene.ground_starts is not None)]
    found.between = gap_between(found.x, radii, settings.agent_aspect)
    found.around = min(
        gap_to_obstacles(found.x, radii, scene.boxes, scene.cylinders, scene.spheres),
        gap_to_obstacles(aloft, radii, bounds=settings.walls),
    )
    assert found.between > 0 and found.around > 0
    return found
