"""Fly a scene under live control with Crazyswarm2. Nothing here has flown on hardware.

python examples/crazyswarm_live.py lab.toml

The scene's starts come from crazyflies.yaml, which must log each drone's pose at RATE.
"""

import sys

import numpy as np
from crazyflie_py import Crazyswarm
from crazyswarm_checks import checked_drones

import baselines
import swarm_env

RATE, LONGEST_FLIGHT, LONGEST_LANDING = 50, 60.0, 20.0  # Hz, and seconds

scene = swarm_env.load_scene(sys.argv[1])
controller = baselines.Controller("pilot", scene, latency=1 / RATE)  # it compiles, so make it first
swarm = Crazyswarm()
drones, clock = checked_drones(swarm, scene.names, scene.starts[0]), swarm.timeHelper
floor = min(drone.position[2] for drone in drones)


def stream(is_done, seconds):
    """With no setpoint for 0.5 s a drone levels out, and after 2 s its motors stop."""
    end = clock.time() + seconds
    while not is_done() and clock.time() < end:
        setpoints = controller.step(clock.time(), [drone.position for drone in drones])
        states = zip(
            setpoints.positions, setpoints.velocities, setpoints.accelerations, strict=True
        )
        for drone, state in zip(drones, states, strict=True):
            drone.cmdFullState(*state, 0.0, np.zeros(3))  # with no yaw, and no rates
        clock.sleepForRate(RATE)


def have_arrived():
    misses = controller.goals - [drone.position for drone in drones]
    return np.linalg.norm(misses, axis=1).max() < 2 * scene.radii.max()


for drone in drones:
    drone.arm(True)
clock.sleep(1.0)
try:
    for drone, start in zip(drones, scene.starts[0], strict=True):
        drone.takeoff(start[2], 3.0)
    clock.sleep(4.0)
    stream(have_arrived, LONGEST_FLIGHT)
    controller.land()
    stream(lambda: controller.landed.all(), LONGEST_LANDING)
finally:  # after an error too, although the firmware then lands straight down
    for drone in drones:
        drone.notifySetpointsStop()  # which alone would stop the motors
        drone.land(floor, 3.0)
    clock.sleep(3.5)
    for drone in drones:
        drone.arm(False)
