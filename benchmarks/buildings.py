"""What a map and a plan cost: shielded `pilot` between random cells of a MovingAI map.

python benchmarks/buildings.py Berlin_1_256.map 1000 [SEED]
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import label

import baselines
import swarm_env

SETTINGS = {"agent_radius": 0.35, "goal_radius": 0.25, "max_speed": 1, "max_acceleration": 2}
SETTINGS |= {"dt": 0.1, "vision_half_angle": 180, "shield": True, "max_cycles": 10_000}


def fly(scene, steps):
    """Returns the batch, and the seconds to its first observation, in flight, and in a step."""
    start = time.perf_counter()
    batch = swarm_env.batch_env(scene(), autoreset=False)
    observations, policy = batch.reset(seed=0)[0], baselines.make("pilot", batch)
    ready, stepping = time.perf_counter(), []
    while len(stepping) < steps and not at_goal(batch).all():
        actions, before = policy(observations), time.perf_counter()
        observations = batch.step(actions)[0]
        stepping.append(time.perf_counter() - before)
    return batch, ready - start, time.perf_counter() - ready, np.array(stepping)


def at_goal(batch):
    return np.linalg.norm(batch.positions - batch.goals, axis=-1) <= batch.settings.goal_radius


path, n_agents, seed = Path(sys.argv[1]), int(sys.argv[2]), int([*sys.argv, 0][3])
is_free = np.isin([list(row) for row in path.read_text().splitlines()[4:]], list(".GS")).T
parts = label(is_free)[0]
cells = np.argwhere(parts == np.bincount(parts[is_free]).argmax()) + 0.5
generator = np.random.default_rng(seed)
starts, goals = (generator.permutation(cells)[:n_agents] for _ in range(2))

door = np.zeros((9, 3), bool)
door[3:6, ::2] = True
ends = [[1, 1], [8, 2]]
fly(lambda: swarm_env.Scene(ends, ends[::-1], map=door, **SETTINGS), 9)  # compiles

batch, loading, flying, steps = fly(
    lambda: swarm_env.Scene(starts, goals, map=path, **SETTINGS), SETTINGS["max_cycles"]
)
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
bounds = [(0, 0), is_free.shape]
in_open = fly(lambda: swarm_env.Scene(starts, goals, bounds=bounds, **SETTINGS), len(steps))[-1]
print(f"{(at_goal(batch) & ~batch.touched).mean():.1%} succeed, by {len(steps) / 10} s")
print(f"Loading and planning take {loading / flying:.2f} of the flight's time, in {memory:.1f} GB")
print(
    f"A step costs {np.median(steps) / np.median(in_open):.1f} steps in open space, or "
    f"{steps.mean() / np.median(in_open):.1f} with its share of new plans"
)
