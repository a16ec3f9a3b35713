"""What the hard level, rays, neighbours' indices and a larger forest cost, beside the plain step.

python benchmarks/features.py [sensing] [neighbours] [trunks]
"""

import numpy as np
from parts import run_parts

from baselines.evaluation.timing import Rollout, best_seconds
from swarm_env import Scene

SHORT = {"max_cycles": 80}
WORLDS = {"crossing": 24, "obstacles": 32, "traffic": 8, "forest": 32}


def sensing():
    """The hard level, and rays."""
    for task, worlds in WORLDS.items():
        dense, hard = (Rollout(task, worlds, level=level, **SHORT) for level in ("dense", "hard"))
        trials = {"dense": dense.stepping(), "hard": hard.stepping()}
        plain, harder, rays = best_seconds(trials | {"rays": dense.stepping(n_rays=32)}, 5).values()
        print(f"  {task}: hard {harder / plain:.2f}, 32 rays {rays / plain:.2f} dense steps")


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
    run_parts(sensing, neighbours, trunks)
