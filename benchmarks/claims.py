"""The figures in the manual that the leaderboard does not hold.

python benchmarks/claims.py [sensing] [transfer] [shield]
"""

import itertools
import sys
import warnings

import numpy as np

import baselines
import swarm_env

HOMES = [
    ("gyroscopic", "crossing"),
    ("gyroscopic", "obstacles"),
    ("orca", "traffic"),
    ("mcma", "corridor"),
    ("vicsek", "flocking"),
    ("lbcs", "gathering"),
]


def sensing():
    """What the cone and the slots cost each rule at home."""
    for (rule, task), level in itertools.product(HOMES, ("default", "dense")):
        own, cone = (
            baselines.evaluate(rule, task, privileged=p, level=level) for p in (True, False)
        )
        print(
            f"  {rule} on {task}, {level}: own {own.success_rate:.1%}, cone {cone.success_rate:.1%}"
        )
    guarantee = {"n_agents": 128, "tuned": False, "parameters": {"margin": 1e-4}}
    for privileged in (True, False):
        report = baselines.evaluate("vicsek", "flocking", privileged=privileged, **guarantee)
        print(f"  adaptive speed, 128 agents, {privileged=}: {report.collision_rate:.2%} collide")


def transfer():
    """The shipped weights on swarms of other sizes."""
    print(" ", baselines.evaluate("learned", "crossing", n_agents=64), "with 64 agents")
    for level in ("default", "dense"):
        for size, episodes in (({}, 100), ({"n_agents": 4096}, 6)):
            report = baselines.evaluate("learned", "traffic", episodes, level=level, **size)
            print(f"  traffic, {level}, {report.settings.n_agents}: {report.success_rate:.1%}")


def shield():
    """Contacts under attack, and what the shield costs `learned`."""
    worlds = [
        {"task": "traffic", "level": "dense", "n_worlds": 16},
        {"task": "traffic", "boundary": "walled", "n_obstacles": 12, "n_worlds": 64},
        {"task": "flocking", "level": "dense", "n_worlds": 32},
        {"task": "crossing", "n_agents": 64, "max_speed": 5, "n_worlds": 64},
    ]
    generator, steps, contacts, least = np.random.default_rng(0), 0, 0, np.inf
    for world, vehicle in itertools.product(worlds, ("acceleration", "velocity")):
        batch = swarm_env.batch_env(shield=True, vehicle=vehicle, threads=2, **world)
        observations, _ = batch.reset(seed=0)
        for _ in range(3100):
            seen = batch.observation_layout.fields(observations)
            actions = generator.uniform(-1, 1, seen.goal_direction.shape)
            actions[::2] += 30 * seen.position[::2, :, 0]  # every second world rams
            observations, _, _, _, info = batch.step(actions)
            steps, contacts = steps + info["gap"].size, contacts + info["collided"].sum()
            least = min(least, info["gap"].min())
    print(f"  {steps:,} agent-steps, {contacts} contacts, least gap {least:.1e}")

    warnings.simplefilter("ignore")  # that obstacles move
    tasks = [task for task in swarm_env.task_names() if task != "corridor"]
    for task, level in itertools.product(tasks, ("default", "dense")):
        arrivals = [_arrivals(task, level=level, shield=on) for on in (False, True)]
        print(f"  {task}, {level}: arrivals {arrivals[0]:.1%}, shielded {arrivals[1]:.1%}")


def _arrivals(task, **settings):
    recordings = (baselines.record("learned", task, seed, **settings) for seed in range(30))
    return np.mean([recording.achieved[-1] for recording in recordings])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sensing, transfer, shield)}
    for name in sys.argv[1:] or parts:
        print(name)
        parts[name]()
