"""Success in four families of clutter that `pilot` was not trained on, with no safety filter.

python benchmarks/unseen_clutter.py [POLICY ...]

Each family is drawn six times, in metres, for a point mass and for the drone with the estimator.
"""

import itertools
import sys

import numpy as np

import baselines
import swarm_env

DRAWS = 6
BODY = {"agent_radius": 0.1, "max_speed": 1.0, "max_acceleration": 2.5, "dt": 0.08}
VEHICLES = {"point mass": {}, "drone": {"vehicle": "drone", "estimator": True}}


def box(low, high):
    return np.add(low, high) / 2, np.subtract(high, low)


def offices(random):
    """Three by two rooms, with a door in each wall between them."""
    boxes, door = [], random.uniform(0.45, 0.8)
    walls = [(0, x, y) for x in (2, 4) for y in (0, 2)] + [(1, 2, x) for x in (0, 2, 4)]
    for axis, at, start in walls:
        opens = start + random.uniform(0.15, 1.85 - door)
        for ends in (start, opens), (opens + door, start + 2):
            low, high = (
                [at + side, end][:: 1 - 2 * axis]
                for side, end in zip((-0.05, 0.05), ends, strict=True)
            )
            boxes.append(box([*low, 0], [*high, 2]))
    return (6, 4, 2), boxes, 12, {"planar": True, "guidance": "plan"}


def warehouse(random):
    """Rows of shelves, with a cross aisle."""
    aisle = random.uniform(0.5, 0.9)
    rows = aisle + (aisle + 0.4) * np.arange(4)
    boxes = [box([x, y, 0], [x + 2, y + 0.4, 2]) for y in rows for x in (1.2, 3.2 + aisle)]
    return (6.4 + aisle, rows[-1] + 0.4 + aisle, 2), boxes, 16, {"planar": True, "guidance": "plan"}


def scaffold(random):
    """A lattice of thin beams along all three axes."""
    pitch, boxes = random.uniform(0.6, 0.9), []
    xs, ys, zs = 1.5 + pitch * np.arange(4), np.arange(0.4, 3, pitch), np.arange(0.5, 2, pitch)
    boxes += [((x, y, 1), (0.06, 0.06, 2)) for x, y in itertools.product(xs, ys)]
    boxes += [((x, 1.5, z), (0.06, 3, 0.06)) for x, z in itertools.product(xs, zs)]
    boxes += [((xs.mean(), y, z), (3 * pitch, 0.06, 0.06)) for y, z in itertools.product(ys, zs)]
    return (xs[-1] + 1.5, 3, 2), boxes, 16, {"guidance": "route"}


def gates(random):
    """Three walls in a row, each with one window, at another place."""
    boxes = []
    for x in 1.5, 3, 4.5:
        side = random.uniform(0.6, 0.9)
        y, z = random.uniform(0.1, 2.9 - side), random.uniform(0.1, 1.9 - side)
        parts = (0, 0, y, 2), (y + side, 0, 3, 2), (y, 0, y + side, z), (y, z + side, y + side, 2)
        boxes += [box([x, a, b], [x + 0.1, c, d]) for a, b, c, d in parts]
    return (6, 3, 2), boxes, 10, {"guidance": "route"}


def scene_of(family, seed):
    """Two groups swap ends."""
    random = np.random.default_rng(seed)
    size, boxes, count, settings = family(random)
    places = np.full((2, count, 3), np.inf)
    for leg, agent in np.ndindex(2, count):
        while True:
            place = random.uniform(0.2, [1, size[1] - 0.2, size[2] - 0.2])
            place[0] = size[0] - place[0] if (leg + agent) % 2 else place[0]
            place[2] = 1 if settings.get("planar") else place[2]
            is_free = all(
                (np.abs(place - centre) - np.divide(sides, 2)).max() > 0.2
                for centre, sides in boxes
            )
            if is_free and np.linalg.norm(places[leg] - place, axis=1).min() > 0.35:
                break
        places[leg, agent] = place
    room = {"boxes": boxes, "bounds": [(0, 0, 0), size], "max_cycles": 600}
    return swarm_env.Scene(*places, **room, **BODY, **settings)


if __name__ == "__main__":
    print("family, vehicle, policy: agents that succeed, and that collide")
    for family in offices, warehouse, scaffold, gates:
        scenes = [scene_of(family, seed) for seed in range(DRAWS)]
        for (name, vehicle), policy in itertools.product(
            VEHICLES.items(), sys.argv[1:] or ["pilot"]
        ):
            reports = [baselines.evaluate(policy, each, 1, **vehicle) for each in scenes]
            rates = [
                np.mean([r.mean(k) for r in reports]) for k in ("success_rate", "collision_rate")
            ]
            print(
                f"{family.__name__}, {name}, {policy}: {rates[0]:.1%}, {rates[1]:.1%}", flush=True
            )
