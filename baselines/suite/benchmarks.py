"""Any policy on other people's benchmarks, beside the results that they published."""

import importlib.util
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from baselines.evaluation.report import Report, percent
from baselines.suite import lsc_dr, recipes
from baselines.suite.rvo2 import Rvo2
from swarm_env.errors import unknown
from swarm_env.tasks.base import Task

HEADER = (
    *("policy", "agents succeed %", "all succeed %"),
    *("collide %", "last arrival (s)", "least gap"),
)


class Benchmark(NamedTuple):
    name: str
    task: Task
    settings: dict[str, Any]
    episodes: int
    published: str
    differences: str


_OF_CUBE = (
    "Their limits are for each axis, and ours are the balls inside them. Their drone has drag, "
    "which ours lacks. They see every centre within 0.5, and we the nearest six."
)
_OF_TRANSITION = (
    "DMPC is an offline planner whose agents share their plans; ours decide at each step from six "
    "neighbours. Limits are the balls inside theirs. The walls let a centre stray 0.05 beyond the "
    "cube, and an agent must be at its goal at the end."
)
_OF_RVO2 = (
    "The example runs until all arrive and counts no contacts. We allow three times the straight "
    "flight, and count any overlap."
)
_OF_LSC_DR = (
    "The worlds are drawn as their files look, and are not those files. Limits are the balls "
    "inside theirs. Their agents share trajectories and a plan on a grid. Ours see six slots, and "
    "follow a central plan, or with no plan each its own route."
)


def _with_and_without_plan(
    name: str, task: Task, seconds: float, **settings: Any
) -> list[Benchmark]:
    published = f"LSC-DR: all succeed in 30 of 30 trials, the last at {seconds} s"
    return [
        Benchmark(name + ending, task, settings | guidance, 30, published, _OF_LSC_DR)
        for ending, guidance in (("", {}), ("-no-plan", {"guidance": "route"}))
    ]


BENCHMARKS = (
    Benchmark(
        "cube-256",
        recipes.Cube(),
        {},
        4,
        "GCBF+: 98% of agents in their plot; 96.9% for their weights on one scene",
        _OF_CUBE,
    ),
    Benchmark(
        "cube-1024",
        recipes.Cube(),
        {"n_agents": 1024},
        2,
        "GCBF+: 83% of agents in their plot; 85.3% for their weights on one scene",
        _OF_CUBE,
    ),
    Benchmark(
        "transition-20",
        recipes.Transition(),
        {},
        50,
        "DMPC: all succeed in 96% of 50 trials, the last at 9.74 s",
        _OF_TRANSITION,
    ),
    Benchmark(
        "transition-200",
        recipes.Transition(),
        {"n_agents": 200, "max_cycles": 300},
        50,
        "DMPC: all succeed in 28% of 50 trials, the last at 18.47 s "
        "(the authors' data, which may not be the paper's run)",
        _OF_TRANSITION,
    ),
    Benchmark(
        "circle",
        recipes.Circle(),
        {},
        1,
        "None; `rvo2` is their library, where `pyrvo` is installed",
        _OF_RVO2,
    ),
    Benchmark(
        "sphere",
        recipes.Sphere(),
        {},
        1,
        "None",
        _OF_RVO2 + " Its own starts overlap, so ours lie on an even lattice.",
    ),
    *_with_and_without_plan("forest-planar", lsc_dr.PlanarForest(), 19.1),
    *_with_and_without_plan("maze-sparse", lsc_dr.Maze(), 23.7),
    *_with_and_without_plan("maze-dense", lsc_dr.Maze(), 48.3, level="dense"),
)


def benchmarks_named(names: Sequence[str]) -> list[Benchmark]:
    """The benchmarks of these names, or all. "cube" stands for all that begin with it."""
    known_as = [(each.name.partition("-")[0], each.name) for each in BENCHMARKS]
    valid = dict.fromkeys(name for each in known_as for name in each)
    for name in names:
        if name not in valid:
            raise unknown("benchmark", name, valid)
    pairs = zip(BENCHMARKS, known_as, strict=True)
    return [each for each, own in pairs if not names or set(own) & set(names)]


def peers_of(benchmark: Benchmark, settings: dict[str, Any]) -> list[type]:
    """The authors' own code, where it is installed and the set-up is theirs."""
    is_theirs = benchmark.name == "circle" and not settings
    return [Rvo2] * (is_theirs and importlib.util.find_spec("pyrvo") is not None)


def cells(report: Report) -> list[str]:
    rates = report.success_rate, report.swarm_success_rate, report.collision_rate
    last = report.mean("last_arrival")
    arrival = "-" if math.isnan(last) else f"{last:.1f}"
    name = "rvo2" if report.policy == Rvo2.__name__ else report.policy
    return [name, *map(percent, rates), arrival, f"{report.least_gap:z.3f}"]
