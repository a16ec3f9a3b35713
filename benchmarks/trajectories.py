"""`swarm-env trajectories` in random rooms, judged by the tests' reader in plain NumPy.

python benchmarks/trajectories.py [ROOMS] [FIRST_SEED]
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import swarm_env
from swarm_cli.main import main

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from trajectory_reader import judge


def spread(generator, count, low, high):
    """Points that are 0.5 m apart, seen from above."""
    points = []
    while len(points) < count:
        point = generator.uniform(low, high)
        if all(np.linalg.norm((point - other)[:2]) > 0.5 for other in points):
            points.append(point)
    return np.array(points)


def random_room(seed):
    """2 to 16 drones of mixed sizes and speeds, and up to 9 obstacles. Odd seeds take off."""
    generator = np.random.default_rng(seed)
    count, takes_off = generator.integers(2, 17), seed % 2
    sides = generator.uniform([4, 4, 2], [8, 6, 3])
    n_boxes, n_pillars, n_spheres = generator.integers(4, size=3)
    radii = generator.uniform(0.05, 0.12, count)
    speeds = generator.uniform(0.5, 2) * generator.uniform(0.7, 1, count)
    while True:
        starts, goals = (spread(generator, count, 0.4, sides - 0.4) for _ in range(2))
        starts[:, 2] *= not takes_off
        places = generator.uniform(0, sides, (9, 3))
        with contextlib.suppress(swarm_env.InputError):
            parts = {
                "boxes": [(at, generator.uniform(0.1, 1.5, 3)) for at in places[:n_boxes]],
                "cylinders": [
                    ((x, y, sides[2] / 2), 0.2, sides[2]) for x, y, _ in places[3:][:n_pillars]
                ],
                "spheres": [(at, generator.uniform(0.2, 0.5)) for at in places[6:][:n_spheres]],
                "bounds": [(0, 0, 0), sides],
            }
            # No start or goal is within 0.1 m of an obstacle, and no take-off either.
            for lift in np.arange(0.25, 0.55, 0.05) if takes_off else [0]:
                ends = np.vstack([np.add(starts, [0, 0, lift]), goals])
                for each in np.split(ends, 2):
                    swarm_env.Scene(each, each, agent_radius=0.22, **parts)
            drones = {"agent_radius": radii, "max_speed": speeds, "agent_aspect": 2}
            return swarm_env.Scene(starts, goals, takeoff_height=takes_off / 2, **drones, **parts)


if __name__ == "__main__":
    rooms, first = map(int, [*sys.argv[1:], *[20, 1000][len(sys.argv) - 1 :]])
    print("seed  drones  flight, s  between drones, m  to obstacles, m  CPU, s")
    for seed in range(first, first + rooms):
        with tempfile.TemporaryDirectory() as name:
            scene, file = random_room(seed), Path(name, "room.toml")
            scene.save(file)
            began = time.process_time()
            with contextlib.redirect_stdout(io.StringIO()):
                failed = main(["trajectories", str(file), "--out", name])
            cpu = time.process_time() - began
            if failed:
                print(f"{seed:4} was refused")
                continue
            found = judge(Path(name), scene, swarm_env.batch_env(scene).settings)
        figures = f"{found.times[-1]:10.1f} {found.between:18.3f} {found.around:16.3f} {cpu:7.1f}"
        print(f"{seed:4} {len(found.x):7} {figures}")
