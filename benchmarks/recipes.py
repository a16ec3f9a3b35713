"""MAPPO and IPPO through BenchMARL, by the recipe of examples/benchmarl_mappo.py, beside the rules.

python benchmarks/marl.py [PICTURE] [FOLDER]

It trains each run that FOLDER lacks, so it can be stopped and started again.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import IppoConfig, MappoConfig
from matplotlib.figure import Figure

import baselines
from swarm_env.rendering.palette import SERIES

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
from benchmarl_mappo import STEPS, WORLDS, make_experiment

ALGORITHMS = {"mappo": MappoConfig, "ippo": IppoConfig}
ITERATIONS = {"crossing": 100, "obstacles": 50}
SEEDS, EPISODES = (0, 1, 2), 100
RULES = "orca", "cbf", "gyroscopic"


def trained(task, algorithm, seed, runs):
    """The policy, its success in each iteration of training, and the seconds that this took."""
    folder = runs / f"{task}-{algorithm}-{seed}"
    recipe = task, ITERATIONS[task], ALGORITHMS[algorithm], seed
    if not (folder / "end.pt").exists():
        shutil.rmtree(folder, ignore_errors=True)
        experiment, start = make_experiment(*recipe, folder), time.process_time()
        experiment.run()
        end = {"policy": experiment.policy.state_dict(), "seconds": time.process_time() - start}
        torch.save(end, folder / "end.pt")
    end = torch.load(folder / "end.pt")
    with tempfile.TemporaryDirectory() as scratch:
        policy = make_experiment(*recipe, scratch).policy
    policy.load_state_dict(end["policy"])
    (log,) = folder.rglob("collection_success_rate.csv")
    return policy, np.loadtxt(log, delimiter=",")[:, 1], end["seconds"]


def study(task, panel, runs):
    for algorithm, colour in zip(ALGORITHMS, SERIES, strict=False):
        policies, curves, seconds = zip(*(trained(task, algorithm, k, runs) for k in SEEDS))  # noqa: B905
        rates = [baselines.evaluate(each, task, EPISODES).success_rate for each in policies]
        print(task, algorithm, *(f"{rate:.1%}" for rate in rates), f"{np.mean(seconds):.0f} s")
        frames = WORLDS * STEPS * np.arange(1, len(curves[0]) + 1) / 1000
        panel.plot(frames, 100 * np.transpose(curves), color=colour, alpha=0.35, linewidth=0.8)
        panel.plot(frames, 100 * np.mean(curves, axis=0), color=colour, label=algorithm.upper())
        ends = np.full(len(rates), frames[-1])
        panel.scatter(ends, 100 * np.array(rates), color=colour, edgecolors="white", zorder=3)
    rates = [report.success_rate for report in baselines.compare(RULES, task, EPISODES)]
    print(task, *(f"{rule} {rate:.1%}" for rule, rate in zip(RULES, rates, strict=True)))
    panel.axhline(100 * max(rates), color="0.3", linestyle="--", label="Best of three rules")
    panel.set(title=task, xlabel="Thousands of frames", ylim=(0, 104))
    panel.grid(color="0.9")
    panel.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    torch.set_num_threads(1)
    picture, runs = sys.argv[1:] + ["out/marl.png", "out/marl"][len(sys.argv) - 1 :]
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, len(ITERATIONS), sharey=True)
    for task, panel in zip(ITERATIONS, panels, strict=True):
        study(task, panel, Path(runs))
    panels[0].set_ylabel("Agents that succeed (%)")
    panels[0].legend(loc="lower right", frameon=False)
    figure.savefig(picture, dpi=110)
