"""RotorPy's Crazyflies fly trajectory files under its own SE(3) controller. Needs `rotorpy`.

swarm-env trajectories examples/room.toml --out flight
python benchmarks/rotorpy_tracking.py examples/room.toml flight
"""

import sys
from pathlib import Path

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

import swarm_env

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from trajectory_reader import gap_between, gap_to_obstacles, load, sample

STEP = 0.01  # seconds
HOVER = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))


def track(rows):
    """Where the drone is at each step, until a second after the end, and its greatest error."""
    drone, controller, end = Multirotor(quad_params), SE3Control(quad_params), rows[:, 0].sum()
    times, flown = np.minimum(np.arange(0, end + 1, STEP), end), []
    x, v, a = (sample(rows, times, derivative) for derivative in range(3))
    state = {"x": x[0], "q": np.array([0.0, 0, 0, 1]), "rotor_speeds": np.full(4, HOVER)}
    state |= {key: np.zeros(3) for key in ("v", "w", "wind")}
    for k, time in enumerate(times):
        flown.append(state["x"])
        wanted = {"x": x[k], "x_dot": v[k], "x_ddot": a[k], "yaw": 0, "yaw_dot": 0}
        state = drone.step(state, controller.update(time, state, wanted), STEP)
    return flown, np.linalg.norm(flown - x, axis=1).max()


if __name__ == "__main__":
    scene, folder = swarm_env.load_scene(sys.argv[1]), Path(sys.argv[2])
    names = scene.names or [f"agent_{i}" for i in range(scene.starts.shape[1])]
    files = [load(folder / f"{name}.csv") for name in names]
    paths, errors = map(np.array, zip(*map(track, files), strict=True))
    settings, radii = swarm_env.batch_env(scene).settings, scene.radii[0]
    aloft = paths[:, round(files[0][0, 0] / STEP) if scene.takeoff_height else 0 :]
    shapes = scene.boxes, scene.cylinders, scene.spheres, settings.walls
    between = gap_between(paths, radii, settings.agent_aspect)
    around = gap_to_obstacles(aloft, radii, *shapes)
    print(f"Greatest tracking error: {errors.max():.3f} m")
    print(f"Least gap: {between:.3f} m between drones, and {around:.3f} m to obstacles")
    sys.exit(None if min(between, around) > 0 else "There was a contact.")
