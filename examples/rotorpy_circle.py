"""`baselines.Controller` flies RotorPy's Crazyflies across a circle. Needs `pip install rotorpy`.

As from motion capture, it gets positions alone, with 1 mm of noise and at uneven times. In the
thick of it the tracker has a fault. Then all land.
"""

import argparse
import time

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.distance import pdist, squareform

import baselines
import swarm_env

GRAVITY, TICK = np.array([0, 0, 9.81]), 0.0125  # the longest step of the simulator
HOVER = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))
HOVERING = {name: np.zeros(3) for name in ("v", "w", "wind")}
HOVERING |= {"q": np.array([0.0, 0, 0, 1]), "rotor_speeds": np.full(4, HOVER)}
WALL = [((0, 1.7 * side, 1), (0.1, 2.6, 2)) for side in (-1, 1)]
WALL += [((0, 0, 1 + 0.7 * side), (0.1, 0.8, 0.6)) for side in (-1, 1)]
FAULTS = {  # and the seconds that each lasts
    "lost": 0.3,
    "origin": 0.3,
    "swap": 0.5,
    "frozen": 1.0,
    "stopped-clock": 1.0,
    "milliseconds": np.inf,
}


def circles(crossings, count, shield, window=False, guidance="route"):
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
        {"boxes": WALL, "bounds": [(-3, -3, 0), (3, 3, 2)], "guidance": guidance} if window else {}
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


def spoilt(fault, drone, frame, last_sound):
    """A frame, of a time and positions, as a tracker with that fault would send it."""
    stamp, rows = frame[0], frame[1].copy()
    if fault == "swap":
        rows[[drone, drone - 1]] = rows[[drone - 1, drone]]
    wrong = {"lost": np.nan, "origin": 0, "frozen": last_sound[1][drone]}
    rows[drone] = wrong.get(fault, rows[drone])
    return {"stopped-clock": last_sound[0], "milliseconds": 1000 * stamp}.get(fault, stamp), rows


class Crossing:
    """One case of the scene: its controller, its tracker, and how it has gone so far."""

    def __init__(self, policy, scene, case, latency, fault):
        asked = {"shield": scene.given["shield"], "case": case, "latency": latency}
        self.controller = baselines.Controller(policy, scene, **asked)
        self.scene, self.goals, self.fault = scene, scene.goals[case], fault
        self.random, count = np.random.default_rng(case), len(self.goals)
        self.victim, self.onset = self.random.integers(count), self.random.uniform(1.2, 2.2)
        self.arrived, self.least, self.slowest = np.zeros(count, bool), np.full(count, np.inf), 0.0

    def thrusts(self, now, positions):
        frame = now, positions + self.random.normal(0, 0.001, positions.shape)
        if now < self.onset:
            self.last_sound = frame
        elif now < self.onset + FAULTS[self.fault]:
            frame = spoilt(self.fault, self.victim, frame, self.last_sound)
        began = time.perf_counter()
        setpoints = self.controller.step(*frame)
        self.slowest = max(self.slowest, time.perf_counter() - began)
        return setpoints.accelerations

    def watch(self, positions):
        given = self.scene.given
        self.least = np.minimum(self.least, gaps(positions, self.scene, given["agent_radius"]))
        self.arrived |= np.linalg.norm(positions - self.goals, axis=1) <= given["goal_radius"]
        self.succeeded = self.arrived & (self.least > 0) & (np.abs(positions[:, 2]) < 0.05)
        if self.arrived.all():
            self.controller.land()


def one_by_one(starts):
    """RotorPy's drones, as a function from thrusts and seconds to positions."""
    drone = Multirotor(quad_params, control_abstraction="cmd_acc")
    states = [{"x": x, **HOVERING} for x in starts]

    def advance(thrusts, seconds):
        for k, thrust in enumerate(thrusts):
            states[k] = drone.step(states[k], {"cmd_acc": thrust + GRAVITY}, seconds)
        return np.array([state["x"] for state in states])

    return advance


def fly(policy, scene, rate=50, latency=0.0, fault="lost", drones=one_by_one):
    """All the scene's crossings, side by side."""
    positions, random = scene.starts, np.random.default_rng(0)
    crossings = [Crossing(policy, scene, case, latency, fault) for case in range(len(positions))]
    advance, thrusts, on_their_way = drones(np.vstack(positions)), np.zeros(positions.shape), []
    now = next_frame = 0.0
    while now < 40 and not all(each.controller.landed.all() for each in crossings):
        if now >= next_frame:
            sent = [each.thrusts(now, own) for each, own in zip(crossings, positions, strict=True)]
            on_their_way.append((now + latency, sent))
            next_frame = now + random.uniform(0.7, 1.3) / rate
        while on_their_way and on_their_way[0][0] <= now:
            thrusts = on_their_way.pop(0)[1]
        until = min(now + TICK, next_frame, *(when for when, _ in on_their_way))
        now, positions = until, advance(np.vstack(thrusts), until - now).reshape(positions.shape)
        for each, own in zip(crossings, positions, strict=True):
            each.watch(own)
    return crossings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", nargs="?", default="pilot")
    parser.add_argument("crossings", nargs="?", type=int, default=1)
    parser.add_argument("drones", nargs="?", type=int, default=8)
    parser.add_argument("--shield", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--window", action="store_true", help="a wall, with a window of 0.8 m")
    parser.add_argument("--rate", type=float, default=50, help="of the tracker, in Hz")
    parser.add_argument("--latency", type=float, default=0, help="of the whole loop, in seconds")
    parser.add_argument("--fault", choices=FAULTS, default="lost", help="of the tracker")
    parser.add_argument("--guidance", default="route", help="through the window: route or plan")
    asked = parser.parse_args()
    scene = circles(asked.crossings, asked.drones, asked.shield, asked.window, asked.guidance)
    flown = fly(asked.policy, scene, asked.rate, asked.latency, asked.fault)
    share = np.mean([each.succeeded for each in flown])
    here = baselines.evaluate(asked.policy, scene, asked.crossings, estimator=True).success_rate
    print(f"{asked.policy}: {share:.1%} of drones succeed in RotorPy, and {here:.1%} here")
    print(f"The least gap in RotorPy was {min(each.least.min() for each in flown):.3f} m")
