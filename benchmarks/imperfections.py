"""What each imperfection of the hard level costs each policy, on dense `crossing`.

python benchmarks/imperfections.py [PICTURE]
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure

import baselines
import swarm_env
from baselines.evaluation.report import percent
from baselines.rules import RULES
from swarm_env.presets import HARD

EPISODES = 20
DRONE = {"vehicle": "drone"}
COLUMNS = {
    "none": {},
    "occlusion": {"occlusion": True},
    "half-angle\n90°": {"vision_half_angle": 90},
    "position\nnoise 0.03": {"position_noise": 0.03},
    "velocity\nnoise 0.05": {"velocity_noise": 0.05},
    "dropout\n0.05": {"dropout": 0.05},
    "delay\n0.1 s": {"delay": 0.1},
    "drone": DRONE,
    "all": HARD | DRONE,
}


def row(policy):
    """A policy keeps its dense values or weights, except in the last column."""
    dense = baselines.make(policy, swarm_env.batch_env(level="dense"))
    kept = {"parameters": dict(dense.parameters), "tuned": False} if policy in RULES else {}
    runs = [{"level": "dense", **kept, **each} for each in COLUMNS.values()] + [{"level": "hard"}]
    return [baselines.evaluate(policy, "crossing", EPISODES, **each).success_rate for each in runs]


warnings.filterwarnings("ignore", ".* is defined over all")  # the values are tuned with these slots
policies = [*RULES, "learned", "pilot"]
success = np.array([row(policy) for policy in policies])
success[-1, -1] = np.nan  # one set of weights serves every level
figure = Figure(figsize=(10.5, 4.2), layout="constrained")
axes = figure.subplots()
axes.imshow(success, cmap="cividis", vmin=0, vmax=1, aspect="auto")
for (y, x), share in np.ndenumerate(success):
    text, colour = "" if np.isnan(share) else percent(share), "black" if share > 0.55 else "white"
    axes.text(x, y, text, ha="center", va="center", color=colour)
axes.set_xticks(range(len(COLUMNS) + 1), [*COLUMNS, "all, tuned or\ntrained for it"])
axes.set_yticks(range(len(policies)), policies)
axes.vlines([0.5, 7.5, 8.5], -0.5, len(policies) - 0.5, "white", linewidth=4)
axes.tick_params(length=0, labeltop=True, labelbottom=False)
axes.spines[:].set_visible(False)
figure.suptitle(f"Agents that succeed (%) on dense crossing, {EPISODES} episodes")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "imperfections.png", dpi=100)
