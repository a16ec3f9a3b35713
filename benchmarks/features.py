"""What the hard level, the estimator, rays and other features cost, beside the plain step.

python benchmarks/features.py [observation] [sensing] [estimator] [controller] [neighbours] [trunks]
"""

import time

import numpy as np
from parts import run_parts

from baselines import Controller
from baselines.evaluation.timing import Rollout, best_seconds
from swarm_env import Scene
from swarm_env.tasks import newest_ids

SHORT = {"max_cycles": 80}
WORLDS = {"crossing": 24, "obstacles": 32, "traffic": 8, "forest": 32}


def observation():
    """Features, beside slots."""
    for task in newest_ids():
        for n_worlds in 1, 16, 256:
            rollout = Rollout(task, n_worlds, "orca")
            trials = {each: rollout.stepping(observation=each) for each in ("slots", "features")}
            slots, features = best_seconds(trials, 5).values()
            print(f"  {task}, {n_worlds} worlds: features {features / slots:.2f} steps with slots")


def sensing():
    """The hard level, and rays."""
    for task, worlds in WORLDS.items():
        dense, hard = (Rollout(task, worlds, level=level, **SHORT) for level in ("dense", "hard"))
        trials = {"dense": dense.stepping(), "hard": hard.stepping()}
        plain, harder, rays = best_seconds(trials | {"rays": dense.stepping(n_rays=32)}, 5).values()
        print(f"  {task}: hard {harder / plain:.2f}, 32 rays {rays / plain:.2f} dense steps")


def estimator():
    """The estimator, at the hard level."""
    for task, worlds in WORLDS.items():
        flights = (
            Rollout(task, worlds, level="hard", estimator=on, **SHORT) for on in (False, True)
        )
        bare, estimated = best_seconds(dict(enumerate(f.stepping() for f in flights)), 5).values()
        print(f"  {task}: the estimator adds {estimated / bare - 1:.2f} hard steps")


def controller():
    """One call of `Controller` for 50 drones that cross a room, beside a period of 100 Hz."""
    angles = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    starts = np.column_stack([4 * np.cos(angles), 4 * np.sin(angles), np.ones(50)])
    room = {"boxes": [((0, 0, 1), (0.5, 0.5, 2))], "bounds": [(-5, -5, 0), (5, 5, 2.5)]}
    body = {"agent_radius": 0.1, "max_speed": 1.0, "guidance": "route"}
    flown = Controller("pilot", Scene(starts, starts * [-1, -1, 1], **room, **body))
    positions, velocities, seconds = starts, 0 * starts, []
    for k in range(1000):
        began = time.perf_counter()
        setpoints = flown.step(k / 100, positions)
        seconds.append(time.perf_counter() - began)
        velocities = velocities + setpoints.accelerations / 100
        positions = positions + velocities / 100
    median, slow = 100 * np.percentile(seconds, [50, 99])
    print(f"  a call takes {median:.2f} periods, and one in a hundred {slow:.2f} or more")


def neighbours():
    """The index of the agent in each slot, in the info."""
    for task, worlds in WORLDS.items():
        dense = Rollout(task, worlds, level="dense", **SHORT)
        trials = {"plain": dense.stepping(), "indices": dense.stepping(extra_info=("neighbours",))}
        plain, indices = best_seconds(trials, 5).values()
        print(f"  {task}: neighbours' indices {indices / plain:.2f} dense steps")


def trunks():
    """Ten times the trunks, around the same swarm."""
    trials = {"few": _among_trunks(20, 25), "many": _among_trunks(50, 100)}
    few, many = best_seconds(trials, 5).values()
    print(f"  1,000 agents among 5,000 trunks cost {many / few:.2f} times what they do among 500")


def _lattice(columns, rows):
    """Points 3 apart, about the origin."""
    return 3.0 * (np.indices((columns, rows)).reshape(2, -1).T - [columns // 2, rows // 2])


def _among_trunks(columns, rows):
    """The same 1,000 agents swap sides in the middle of a forest of any size."""
    starts = np.array([[*place, z] for place in _lattice(20, 25) + 1.5 for z in (-1, 1)])
    cylinders = [([*place, 0], 0.3, 6) for place in _lattice(columns, rows)]
    scene = Scene(starts, starts[::-1], cylinders=cylinders, max_cycles=100)
    return Rollout(scene, 1).stepping()


if __name__ == "__main__":
    run_parts(observation, sensing, estimator, controller, neighbours, trunks)
