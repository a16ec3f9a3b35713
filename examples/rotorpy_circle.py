"""Our policies fly RotorPy's rotor-level Crazyflies across a circle. Needs `pip install rotorpy`.

python examples/rotorpy_circle.py [POLICY] [CROSSINGS] [DRONES] [--shield]
"""

import sys

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.distance import pdist

import baselines
import swarm_env

GRAVITY, SUBSTEPS = np.array([0, 0, 9.81]), 8
HOVER = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))


def circles(crossings, count, shield):
    """Starts near a circle of radius 2 m, at 1 m above the ground."""
    angles = 2 * np.pi * np.arange(count) / count
    ring = 2 * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
    starts = ring + np.random.default_rng(0).uniform(-0.1, 0.1, (crossings, count, 3))
    # Our drone takes the constants of theirs, so that the rules allow for its slower tilt.
    airframe = {
        "drone_mass": quad_params["mass"],
        "drone_tilt_stiffness": quad_params["kp_att"],
        "drone_tilt_damping": quad_params["kd_att"],
        "drone_thrust_lag": quad_params["tau_m"],
        "drone_drag": (4 * HOVER * quad_params["k_d"], 4 * HOVER * quad_params["k_z"]),
    }
    limits = {"agent_radius": 0.1, "max_speed": 1.0, "max_acceleration": 2.5, "goal_radius": 0.15}
    timing = {"dt": 0.08, "max_cycles": 250}
    up = np.array([0, 0, 1])
    return swarm_env.Scene(
        starts + up, -starts + up, vehicle="drone", shield=shield, **limits, **timing, **airframe
    )


def fly_in_rotorpy(name, scene, crossing):
    """The share of drones that arrive and never touch. It ends a second after the last arrives."""
    batch = swarm_env.batch_env(scene)
    batch.reset(seed=crossing)
    policy, settings, goals = baselines.make(name, batch), batch.settings, batch.goals[0]
    drone = Multirotor(quad_params, control_abstraction="cmd_acc")
    at_rest = {
        "v": np.zeros(3),
        "q": np.array([0.0, 0, 0, 1]),
        "w": np.zeros(3),
        "wind": np.zeros(3),
    }
    states = [{"x": x, "rotor_speeds": np.full(4, HOVER), **at_rest} for x in batch.positions[0]]
    arrived, touched = np.zeros((2, len(states)), bool)
    pairs, seconds_left = np.transpose(np.triu_indices(len(states), 1)), 1.0
    for _ in range(settings.max_cycles):
        positions, velocities = (np.array([state[key] for state in states]) for key in "xv")
        actions = policy(batch.observe(positions, velocities))
        if settings.shield:
            actions = batch.apply_shield(actions)
        wanted = settings.max_acceleration * batch.to_world(actions)[0]
        for _ in range(SUBSTEPS):
            commands = ({"cmd_acc": each + GRAVITY} for each in wanted)
            states = [
                drone.step(*each, settings.dt / SUBSTEPS)
                for each in zip(states, commands, strict=True)
            ]
            positions = np.array([state["x"] for state in states])
            touched[pairs[pdist(positions) < 2 * settings.agent_radius]] = True
            arrived |= np.linalg.norm(positions - goals, axis=1) <= settings.goal_radius
        seconds_left -= settings.dt * arrived.all()
        if seconds_left <= 0:
            break
    return (arrived & ~touched).mean()


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--shield"]
    name, crossings, count = [*words, *["cbf", 1, 8][len(words) :]]
    scene = circles(int(crossings), int(count), "--shield" in sys.argv)
    there = np.mean([fly_in_rotorpy(name, scene, each) for each in range(int(crossings))])
    here = baselines.evaluate(name, scene, int(crossings)).success_rate
    print(f"{name}: {there:.1%} of drones succeed in RotorPy, and {here:.1%} here")
