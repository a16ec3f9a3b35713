"""`baselines.Controller` flies RotorPy's Crazyflies across a circle. Needs `pip install rotorpy`.

As from motion capture, it gets positions alone, with 1 mm of noise and at uneven times, and one
marker is lost for 0.3 s in the thick of it.
"""

import argparse

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.distance import pdist, squareform

import baselines
import swarm_env

GRAVITY, TICK = np.array([0, 0, 9.81]), 0.0125  # the longest step of the simulator
HOVER = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))
WALL = [((0, 1.7 * side, 1), (0.1, 2.6, 2)) for side in (-1, 1)]
WALL += [((0, 0, 1 + 0.7 * side), (0.1, 0.8, 0.6)) for side in (-1, 1)]


def circles(crossings, count, shield, window=False):
    """Starts near a circle of radius 2 m, at 1 m above the ground. A wall may part them."""
    angles = 2 * np.pi * (np.arange(count) + window / 2) / count
    ring = 2 * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
    starts = ring + np.random.default_rng(0).uniform(-0.1, 0.1, (crossings, count, 3))
    # Our drone takes the constants of theirs, so that the controller allows for its slower tilt.
    airframe = {
        "drone_mass": quad_params["mass"],
        "drone_tilt_stiffness": quad_params["kp_att"],
        "drone_tilt_damping": quad_params["kd_att"],
        "drone_thrust_lag": quad_params["tau_m"],
        "drone_drag": (4 * HOVER * quad_params["k_d"], 4 * HOVER * quad_params["k_z"]),
    }
    limits = {"agent_radius": 0.1, "max_speed": 1.0, "max_acceleration": 2.5, "goal_radius": 0.15}
    timing = {"dt": 0.08, "max_cycles": 375}
    room = (
        {"boxes": WALL, "bounds": [(-3, -3, 0), (3, 3, 2)], "guidance": "route"} if window else {}
    )
    up = np.array([0, 0, 1])
    return swarm_env.Scene(
        starts + up,
        up - starts,
        vehicle="drone",
        shield=shield,
        **limits,
        **timing,
        **airframe,
        **room,
    )


def gaps(positions, scene, radius):
    """Each drone's least gap to another, or to a box."""
    apart = squareform(pdist(positions)) + np.diag(np.full(len(positions), np.inf))
    outside = np.abs(positions[:, None] - scene.boxes[:, 0]) - scene.boxes[:, 1] / 2
    to_boxes = np.linalg.norm(np.maximum(outside, 0), axis=-1).min(axis=1, initial=np.inf)
    return np.minimum(apart.min(axis=1) - 2 * radius, to_boxes - radius)


def fly_in_rotorpy(name, scene, crossing, rate=50, latency=0.0):
    """The share of drones that arrive and never touch, and the least gap."""
    settings, random = (
        swarm_env.batch_env(scene, shield=False).settings,
        np.random.default_rng(crossing),
    )
    controller = baselines.Controller(
        name, scene, shield=scene.given["shield"], case=crossing, latency=latency
    )
    drone = Multirotor(quad_params, control_abstraction="cmd_acc")
    at_rest = {
        "v": np.zeros(3),
        "q": np.array([0.0, 0, 0, 1]),
        "w": np.zeros(3),
        "wind": np.zeros(3),
    }
    positions = scene.starts[crossing]
    states = [{"x": x, "rotor_speeds": np.full(4, HOVER), **at_rest} for x in positions]
    arrived, least = np.zeros(len(states), bool), np.full(len(states), np.inf)
    hidden, hidden_from = random.integers(len(states)), random.uniform(1.2, 2.2)
    now, next_frame, end = 0.0, 0.0, settings.max_cycles * settings.dt
    thrusts, on_their_way = np.zeros(positions.shape), []
    while now < end:
        if now >= next_frame:
            tracked = positions + random.normal(0, 0.001, positions.shape)
            if hidden_from <= now < hidden_from + 0.3:
                tracked[hidden] = np.nan
            on_their_way.append((now + latency, controller.step(now, tracked).accelerations))
            next_frame = now + random.uniform(0.7, 1.3) / rate
        while on_their_way and on_their_way[0][0] <= now:
            thrusts = on_their_way.pop(0)[1]
        until = min(now + TICK, next_frame, *(when for when, _ in on_their_way))
        states = [
            drone.step(state, {"cmd_acc": thrust + GRAVITY}, until - now)
            for state, thrust in zip(states, thrusts, strict=True)
        ]
        now, positions = until, np.array([state["x"] for state in states])
        least = np.minimum(least, gaps(positions, scene, settings.agent_radius))
        arrived |= np.linalg.norm(positions - controller.goals, axis=1) <= settings.goal_radius
        end = min(end, now + 1) if arrived.all() else end
    return (arrived & (least > 0)).mean(), least.min()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", nargs="?", default="pilot")
    parser.add_argument("crossings", nargs="?", type=int, default=1)
    parser.add_argument("drones", nargs="?", type=int, default=8)
    parser.add_argument("--shield", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--window", action="store_true", help="a wall, with a window of 0.8 m")
    parser.add_argument("--rate", type=float, default=50, help="of the tracker, in Hz")
    parser.add_argument("--latency", type=float, default=0, help="of the whole loop, in seconds")
    asked = parser.parse_args()
    scene = circles(asked.crossings, asked.drones, asked.shield, asked.window)
    loop = asked.rate, asked.latency
    flown = [fly_in_rotorpy(asked.policy, scene, each, *loop) for each in range(asked.crossings)]
    shares, least = np.transpose(flown)
    here = baselines.evaluate(asked.policy, scene, asked.crossings, estimator=True).success_rate
    print(f"{asked.policy}: {shares.mean():.1%} of drones succeed in RotorPy, and {here:.1%} here")
    print(f"The least gap in RotorPy was {least.min():.3f} m")
