"""What several test files share."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import swarm_env

ROOT = Path(__file__).parent.parent
TASKS = ("crossing", "obstacles", "traffic", "corridor", "flocking", "gathering")
ALL_TASKS = (*TASKS, "transit", "forest", "doorway")
FIRST_RULES = ("gyroscopic", "mcma", "vicsek", "lbcs", "orca", "boids")  # those with a version 0
RULES = (*FIRST_RULES, "cbf")
VEHICLES = ("acceleration", "velocity", "heading")


def run_python(*arguments, cwd=None, **variables):
    """Run a fresh interpreter, and return what it printed. A variable of None is unset."""
    environment = {k: v for k, v in {**os.environ, **variables}.items() if v is not None}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


class _Unplaced(swarm_env.Task):
    name = "unplaced"

    def layout(self, sample, settings):
        return swarm_env.Layout(0.0, goals=0.0, obstacle_positions=0.0)


def placed(positions, velocities=0.0, goals=None, spheres=None, **settings):
    """One world that starts as given. Returns the batch, its observation and its info."""
    spheres = spheres or {}
    counts = {"n_agents": len(positions), "n_obstacles": len(spheres.get("obstacle_positions", ()))}
    batch = swarm_env.batch_env(_Unplaced(), **{"autoreset": False, **counts, **settings})
    start = {"positions": positions, "velocities": velocities, "goals": goals, **spheres}
    with warnings.catch_warnings():  # tests lean on a start being cut to fit the world
        warnings.filterwarnings("ignore", "The z of|The heading vehicle takes")
        return batch, *batch.reset(seed=0, options=start)


def random_actions(batch, seed=0):
    generator = np.random.default_rng(seed)
    while True:
        yield generator.uniform(-1, 1, (batch.n_worlds, batch.settings.n_agents, 3))


def rollout(batch, steps, seed=0, actions=None):
    """All that a reset and some steps return, as arrays with time first."""
    first, _ = batch.reset(seed)
    actions = actions or random_actions(batch)
    results = [batch.step(next(actions)) for _ in range(steps)]
    names = "observations", "rewards", "terminated", "truncated"
    arrays = {name: np.array([result[k] for result in results]) for k, name in enumerate(names)}
    infos = {name: np.array([result[4][name] for result in results]) for name in results[0][4]}
    return {"first": first[None], **arrays, **infos}


# The powers of length and of time in each setting that has a unit.
_DIMENSIONS = {
    (1, 0): "size obstacle_radius agent_radius vision_range goal_radius personal_space leg",
    (1, -1): "max_speed obstacle_speed",
    (1, -2): "max_acceleration",
    (0, 1): "dt delay",
    (0, -1): "friction max_turn_rate",
    (2, -3): "noise",
}


def in_units(settings, length, time):
    """The settings of the same world, with every length and every time multiplied."""
    values = settings.model_dump(exclude={"reward_weights", "tau_horizon"})
    for (of_length, of_time), names in _DIMENSIONS.items():
        for name in values.keys() & names.split():
            values[name] = np.multiply(values[name], length**of_length * time**of_time).tolist()
    if values["density"]:
        values["density"] /= length ** settings.axes.sum()
    return values
