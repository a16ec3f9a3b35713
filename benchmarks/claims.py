"""The results in the manual that the leaderboard does not hold.

python benchmarks/claims.py [sensing] [transfer] [drone] [shield] [shapes] [shielded_drone]
"""

import itertools
import math

import numpy as np
from parts import run_parts

import baselines
import swarm_env

FOR_THE_DRONE = "crossing", "transit", "forest", "doorway"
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
            baselines.evaluate(rule, task, 20, privileged=p, level=level) for p in (True, False)
        )
        print(
            f"  {rule} on {task}, {level}: own {own.success_rate:.1%}, cone {cone.success_rate:.1%}"
        )
    guarantee = {"n_agents": 128, "tuned": False, "parameters": {"margin": 1e-4}}
    for privileged in (True, False):
        report = baselines.evaluate("vicsek", "flocking", privileged=privileged, **guarantee)
        print(f"  adaptive speed, 128 agents, {privileged=}: {report.collision_rate:.2%} collide")


def transfer():
    """`learned` and `pilot` away from the sizes, shapes and units that they know, beside rules."""
    in_millimetres = {"size": 12e3, "agent_radius": 250, "max_speed": 2e3, "max_acceleration": 4e3}
    in_millimetres |= {"vision_range": 4e3, "goal_radius": 500, "personal_space": 250}
    for name, task, episodes, settings in (
        ("in millimetres", "crossing", 10, in_millimetres),
        ("a planar ring of 40", "crossing", 20, {"n_agents": 40, "planar": True}),
        ("1,000 agents", "crossing", 2, {"n_agents": 1000, "size": 36, "max_cycles": 360}),
        ("4,096 agents", "traffic", 2, {"n_agents": 4096}),
        ("half the thrust", "obstacles", 20, {"max_acceleration": 2, "max_cycles": 170}),
    ):
        reports = (
            baselines.evaluate(policy, task, episodes, level="dense", **settings)
            for policy in ("learned", "pilot", "orca", "cbf")
        )
        print(f"  {task}, {name}:", *(f"{r.policy} {r.success_rate:.1%}" for r in reports))


def drone():
    """The drone at the dense level, with exact sight, without and with the estimator."""
    for task, estimator in itertools.product(FOR_THE_DRONE, (False, True)):
        settings = {"level": "dense", "vehicle": "drone", "estimator": estimator}
        reports = (baselines.evaluate(p, task, 30, **settings) for p in ("pilot", "orca", "cbf"))
        print(f"  {task}, {estimator=}:", *(f"{r.policy} {r.success_rate:.1%}" for r in reports))


def shielded_drone():
    """Contacts of the drone with the estimator and the shield, in 10 million agent-steps each."""
    settings = {"level": "dense", "vehicle": "drone", "estimator": True, "shield": True}
    for name in "straight", "random", "pilot":
        steps, contacts, least = 0, 0, np.inf
        for task in FOR_THE_DRONE:
            like = swarm_env.batch_env(task, **settings).settings
            n_worlds = math.ceil(2.5e6 / like.n_agents / like.max_cycles)
            batch = swarm_env.batch_env(task, n_worlds=n_worlds, autoreset=False, **settings)
            policy, (observations, _) = baselines.make(name, batch), batch.reset(seed=0)
            for _ in range(like.max_cycles):
                observations, _, _, _, info = batch.step(policy(observations))
                steps, contacts = steps + info["gap"].size, contacts + info["collided"].sum()
                least = min(least, info["gap"].min())
        print(f"  {name}: {steps:,} agent-steps, {contacts} contacts, least gap {least:.3f}")


def shield():
    """Contacts under attack among spheres."""
    worlds = [
        {"task": "traffic", "level": "dense", "n_worlds": 16},
        {"task": "traffic", "boundary": "walled", "n_obstacles": 12, "n_worlds": 64},
        {"task": "flocking", "level": "dense", "n_worlds": 32},
        {"task": "crossing", "n_agents": 64, "max_speed": 5, "n_worlds": 64},
    ]
    _ram(worlds, 3100)


def shapes():
    """Contacts under attack among boxes and trunks, for heterogeneous agents and with downwash."""
    unequal = {"agent_radius": np.linspace(0.1, 0.3, 40), "max_speed": np.linspace(3, 1, 40)}
    worlds = [
        {"task": "forest", "level": "dense", "size": (16, 12, 4), "n_trunks": 45},
        {"task": "forest", "planar": True, **unequal, "size": (24, 16, 4), "n_trunks": 60},
        {"task": "doorway", "agent_aspect": 2, **unequal},
        {"task": "doorway", "level": "dense", "dt": 0.4, "n_obstacles": 4, "obstacle_radius": 0.5},
    ]
    _ram([{**world, "n_worlds": 50, "guidance": "straight"} for world in worlds], 1100)


def _ram(worlds, steps_each):
    generator, steps, contacts, least = np.random.default_rng(0), 0, 0, np.inf
    for world, vehicle in itertools.product(worlds, ("acceleration", "velocity")):
        batch = swarm_env.batch_env(shield=True, vehicle=vehicle, threads=2, **world)
        observations, _ = batch.reset(seed=0)
        for _ in range(steps_each):
            seen = batch.observation_layout.fields(observations)
            actions = generator.uniform(-1, 1, seen.goal_direction.shape)
            # A third of the worlds ram the nearest thing, and a third fly blind at their goals.
            actions[::3] += 30 * seen.position[::3, :, 0]
            actions[1::3] += 3 * seen.goal_direction[1::3]
            observations, _, _, _, info = batch.step(actions)
            steps, contacts = steps + info["gap"].size, contacts + info["collided"].sum()
            least = min(least, info["gap"].min())
    print(f"  {steps:,} agent-steps, {contacts} contacts, least gap {least:.1e}")


if __name__ == "__main__":
    run_parts(sensing, transfer, drone, shield, shapes, shielded_drone)
