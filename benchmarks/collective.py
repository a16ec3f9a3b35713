"""Vicsek et al. (1995) beside a plain NumPy version, its scaling, and mixed swarms.

python benchmarks/collective.py [vicsek] [scaling] [mixed]
"""

import time
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
from parts import run_parts
from scipy.spatial import cKDTree
from scipy.stats import t as student

import baselines
from baselines.evaluation.tables import markdown

WORLD = tomllib.loads((Path(__file__).parents[1] / "examples/vicsek_1995.toml").read_text())
del WORLD["version"]
RULE = {"privileged": True, "tuned": False, "parameters": {"adaptive_speed": False, "repulsion": 0}}
NOISES, SIZES, EPISODES = [0.25, 0.5, 1.0, 1.5, 2.0, 2.5], [40, 400, 4000], 4
OTHERS = "orca", "cbf", "gyroscopic", "boids", "mcma", "vicsek", "lbcs", "straight"


def plain_vicsek(n_agents, noise, generator, steps=WORLD["max_cycles"]):
    """The polarisation's mean over the second half of a run, in NumPy with a k-d tree."""
    side, order = np.sqrt(n_agents / WORLD["density"]), []
    x = generator.uniform(0, side, (n_agents, 2))
    angles = generator.uniform(-np.pi, np.pi, n_agents)
    for _ in range(steps):
        i, j = cKDTree(x, boxsize=side).query_pairs(1.0, output_type="ndarray").T
        cos, sin = (
            v + np.bincount(i, v[j], n_agents) + np.bincount(j, v[i], n_agents)
            for v in (np.cos(angles), np.sin(angles))
        )
        angles = np.arctan2(sin, cos) + generator.uniform(-noise, noise, n_agents)
        headings = np.column_stack([np.cos(angles), np.sin(angles)])
        x = (x + WORLD["max_speed"] * headings) % side % side  # twice, since -1e-20 gives side
        order.append(np.linalg.norm(headings.mean(axis=0)))
    return np.mean(order[steps // 2 :])


def _sweep(n_agents, noises, episodes=EPISODES, **settings):
    run = {"over": {"noise": noises}, "episodes": episodes, "n_agents": n_agents}
    return baselines.sweep("vicsek", **run, **RULE, **WORLD | settings).rows


def _seconds(work, *arguments, **options):
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def vicsek():
    """Each point of the sweep beside the plain version's, and the time of each."""
    _sweep(SIZES[0], NOISES[:1], max_cycles=2), _sweep(SIZES[1], NOISES[:1], max_cycles=2)
    generator, totals = np.random.default_rng(0), np.zeros(2)
    for n in SIZES:
        rows, ours = _seconds(_sweep, n, NOISES)
        runs, theirs = _seconds(
            lambda n: [[plain_vicsek(n, x, generator) for _ in range(EPISODES)] for x in NOISES], n
        )
        totals += theirs, ours
        print(f"  {n} agents: {theirs / ours:.1f} times as fast")
        for row, each in zip(rows, runs, strict=True):
            mean, half = np.mean(each), np.std(each, ddof=1) / EPISODES**0.5
            half *= student.ppf(0.975, EPISODES - 1)
            low, high = row["polarisation_low"], row["polarisation_high"]
            print(
                f"    noise {row['noise']}: {row['polarisation']:.3f} [{low:.3f}, {high:.3f}],",
                f"plain {mean:.3f} ± {half:.3f}",
                "DISAGREE" * bool(max(low - mean, mean - high) > half),
            )
    print(f"  the whole sweep: {totals[0] / totals[1]:.1f} times as fast, in {totals[1]:.0f} s")


def scaling():
    """Ten times the agents."""
    costs = []
    for n in 400, 4000, 40_000:
        seconds = min(_seconds(_sweep, n, [1.0], 1, max_cycles=200)[1] for _ in range(2))
        tracemalloc.start()
        _sweep(n, [1.0], 1, max_cycles=20)
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    for n, (seconds, memory) in zip((4000, 40_000), np.divide(costs[1:], costs[:-1]), strict=True):
        print(f"  {n} agents: {seconds:.1f} times the time of a tenth, {memory:.1f} the memory")


def mixed():
    """The share of each group that collides, with a quarter and with three quarters on `pilot`."""
    for task in "crossing-v1", "traffic-v1":
        run, rows = {"task": task, "level": "dense", "episodes": 50}, []
        for rule in OTHERS:
            alone = baselines.evaluate(rule, **run)
            rates, n = [alone.collision_rate], alone.settings.n_agents
            for count in n // 4, n - n // 4:
                groups = baselines.evaluate({rule: n - count, "pilot": count}, **run).groups
                rates += groups["pilot"].collision_rate, groups[rule].collision_rate
            rows.append([f"`{rule}`", *(f"{100 * rate:.1f}" for rate in rates)])
        headings = "Alone", "¼ `pilot`: it", "the rule", "¾ `pilot`: it", "the rule"
        print(markdown([f"Collide on dense `{task}` (%)", *headings], rows))
        print(f"`pilot` alone: {100 * baselines.evaluate('pilot', **run).collision_rate:.1f}")


if __name__ == "__main__":
    run_parts(vicsek, scaling, mixed)
