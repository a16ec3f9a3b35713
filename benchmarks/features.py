"""What the hard level, rays and a larger forest cost, each beside the plain step.

python benchmarks/features.py
"""

import numpy as np

from baselines.evaluation.timing import Rollout, best_seconds
from swarm_env import Scene

SHORT = {"max_cycles": 80}

for task, worlds in {"crossing": 24, "obstacles": 32, "traffic": 8, "forest": 32}.items():
    dense, hard = (Rollout(task, worlds, level=level, **SHORT) for level in ("dense", "hard"))
    trials = {"dense": dense.stepping(), "hard": hard.stepping(), "rays": dense.stepping(n_rays=32)}
    plain, *others = best_seconds(trials, 5).values()
    print(f"{task}: hard {others[0] / plain:.2f}, 32 rays {others[1] / plain:.2f} dense steps")


def lattice(columns, rows):
    """Points 3 apart, about the origin."""
    return 3.0 * (np.indices((columns, rows)).reshape(2, -1).T - [columns // 2, rows // 2])


def among_trunks(columns, rows):
    """The same 1,000 agents swap sides in the middle of a forest of any size."""
    starts = np.array([[*place, z] for place in lattice(20, 25) + 1.5 for z in (-1, 1)])
    trunks = [([*place, 0], 0.3, 6) for place in lattice(columns, rows)]
    scene = Scene(starts, starts[::-1], cylinders=trunks, max_cycles=100)
    return Rollout(scene, 1).stepping()


few, many = best_seconds({"few": among_trunks(20, 25), "many": among_trunks(50, 100)}, 5).values()
print(f"1,000 agents among 5,000 trunks cost {many / few:.2f} times what they do among 500")
