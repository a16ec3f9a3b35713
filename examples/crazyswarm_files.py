"""Fly trajectory files with Crazyswarm2. Nothing here has flown on hardware.

swarm-env trajectories lab.toml --land --out flight
python examples/crazyswarm_files.py flight
"""

import json
import sys
from pathlib import Path

import numpy as np
from crazyflie_py import Crazyswarm
from crazyflie_py.uav_trajectory import Trajectory
from crazyswarm_checks import checked_drones

folder = Path(sys.argv[1])
manifest = json.loads((folder / "trajectories.json").read_text())
names = [name.removesuffix(".csv") for name in manifest["files"] if name.endswith(".csv")]
paths = [Trajectory() for _ in names]
for name, path in zip(names, paths, strict=True):
    path.loadcsv(folder / f"{name}.csv")
starts = np.array([path.eval(0).pos for path in paths])

swarm = Crazyswarm()
drones, sleep = checked_drones(swarm, names, starts), swarm.timeHelper.sleep
floor = min(drone.position[2] for drone in drones)
if max(path.eval(path.duration - 1e-6).pos[2] for path in paths) > floor + 0.1:
    raise SystemExit("These files end in the air. Write them with --land.")
for drone, path in zip(drones, paths, strict=True):
    drone.uploadTrajectory(0, 0, path)
    drone.arm(True)
sleep(1.0)
if starts[:, 2].max() > floor + 0.1:  # the scene has no take-off of its own
    for drone, start in zip(drones, starts, strict=True):
        drone.takeoff(start[2], 3.0)
    sleep(4.0)
for drone in drones:  # not by one broadcast, from which the server drops relative=False
    drone.startTrajectory(0, relative=False)
sleep(manifest["seconds"] + 0.5)
for drone in drones:
    drone.land(floor, 0.5)  # at whose end the firmware stops the motors
sleep(1.0)
for drone in drones:
    drone.arm(False)
