"""The environment set up as each paper's own world, with the paper's values and sensing."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from baselines.rules.gyroscopic import Gyroscopic
from baselines.rules.mcma import Mcma
from baselines.rules.vicsek import Vicsek
from swarm_env import BatchEnv, Layout, Sampler, Task
from swarm_env.batch import Info
from swarm_env.tasks.corridor import Corridor
from swarm_env.tasks.flocking import Flocking

POINT = 1e-6  # the radius of a body that has none, whose gap is then a distance

Rollout = Iterator[tuple[BatchEnv, Info]]


def _starting(base: type[Task], layout: Callable[[Sampler], Layout]) -> Task:
    members = {"name": "paper", "layout": lambda self, sample, settings: layout(sample)}
    return type("Paper", (base,), members)()


def fly(batch: BatchEnv, act: Callable[[], np.ndarray], seed: int = 0) -> Rollout:
    """The start, and then the state after each step."""
    yield batch, batch.reset(seed)[1]
    for _ in range(batch.settings.max_cycles):
        yield batch, batch.step(act())[-1]


def gyroscopic(start: Layout, duration: float = 20, dt: float = 0.02) -> Rollout:
    """Fly the gyroscopic rule with the paper's pull and friction, on a vehicle with no limits."""
    spheres = 0 if start.obstacle_positions is None else len(np.array(start.obstacle_positions))
    batch = BatchEnv(
        _starting(Task, lambda _: start),
        autoreset=False,
        n_agents=len(np.array(start.positions)),
        n_obstacles=spheres,
        size=100,
        vehicle="velocity",
        max_speed=10,
        agent_radius=POINT,
        dt=dt,
        max_cycles=round(duration / dt),
    )
    return fly(batch, Gyroscopic(batch, privileged=True).act_on_state)


def mcma(runs: int, widest_heading: float, duration: float = 40, alpha: float = 20) -> Rollout:
    """Twenty agents 1.5 apart between walls 10 apart, free to turn as fast as the rule asks."""

    def layout(sample: Sampler) -> Layout:
        positions = sample.scatter(20, [-3.5, -7.5, 0], [3.5, 7.5, 0], gap=1.5)
        angle = sample.uniform(0, widest_heading, 20)
        return Layout(positions, headings=np.stack([np.cos(angle), np.sin(angle), 0 * angle], -1))

    batch = BatchEnv(
        _starting(Corridor, layout),
        n_worlds=runs,
        autoreset=False,
        size=10,
        agent_radius=POINT,
        max_turn_rate=1e6,
        dt=0.01,
        max_cycles=round(duration / 0.01),
    )
    return fly(batch, Mcma(batch, privileged=True, alpha=alpha, homing=0).act_on_state)


def vicsek_world(runs: int, n_agents: int, steps: int) -> BatchEnv:
    """L = 5, v_max = 0.03 and a = 0.01, with starts more than 2a apart."""

    def layout(sample: Sampler) -> Layout:
        positions = sample.scatter(n_agents, -2.5, 2.5, gap=1e-6)
        return Layout(positions, velocities=0.03 * sample.directions(n_agents))

    sizes = {"size": 5, "agent_radius": 0.01, "max_speed": 0.03, "vision_range": 1, "n_slots": 1}
    counts = {"n_worlds": runs, "n_agents": n_agents, "max_cycles": steps, "threads": 2}
    asked: dict[str, Any] = {"dt": 1, "vision_half_angle": 180, **sizes, **counts}
    return BatchEnv(_starting(Flocking, layout), autoreset=False, **asked)


def vicsek(runs: int, n_agents: int, steps: int, seed: int = 0, **parameters: Any) -> Rollout:
    batch = vicsek_world(runs, n_agents, steps)
    rule = Vicsek(batch, privileged=True, **parameters)
    rule.seed(seed)
    return fly(batch, rule.act_on_state, seed)
