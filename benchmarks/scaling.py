"""The cost of an agent-step as worlds multiply, and as one world grows.

python benchmarks/scaling.py [PICTURE]
"""

import sys

from matplotlib.figure import Figure

from baselines.evaluation.timing import Rollout, best_seconds
from swarm_env.rendering.palette import SERIES

SWEEPS = {
    "crossing: more worlds of 16": [("crossing", n, 16) for n in (4, 32, 256, 2048, 16_384)],
    "traffic: one growing world": [("traffic", 1, 10**k) for k in range(2, 7)],
}

figure = Figure(figsize=(9, 3.4), layout="constrained")
for axes, (title, sizes) in zip(figure.subplots(1, 2, sharey=True), SWEEPS.items(), strict=True):
    rows = []
    for task, worlds, agents in sizes:
        rollout = Rollout(task, worlds, n_agents=agents)
        trials = {"1 thread": rollout.stepping(threads=1), "2 threads": rollout.stepping(threads=2)}
        rows.append(best_seconds({**trials, "copying the outputs": rollout.copying()}, 3))
        print(task, worlds, agents, {name: round(1e9 * each) for name, each in rows[-1].items()})
    for name, colour in zip(rows[0], SERIES, strict=False):
        totals = [worlds * agents for _, worlds, agents in sizes]
        axes.semilogx(totals, [1e9 * row[name] for row in rows], "o-", color=colour, label=name)
    axes.set(title=title, xlabel="agents in all")
    axes.spines[["top", "right"]].set_visible(False)
figure.axes[0].set(ylabel="ns for each agent-step", ylim=(0, None))
figure.axes[0].legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "scaling.png", dpi=100)
