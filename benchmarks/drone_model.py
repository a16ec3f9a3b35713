"""Our drone beside the `drone-models` package, under the same commands for 3 s.

python benchmarks/drone_model.py
"""

import drone_models.core  # first, because it must set SciPy up
import numpy as np
from drone_models.so_rpy_rotor_drag import dynamics
from scipy.integrate import solve_ivp

import swarm_env

MODEL = drone_models.core.parametrize(dynamics, "cf2x_L250")
# Their commands are not scaled to give the angle or the lift that they ask for.
PER_RADIAN, PER_LIFT = 245.67 / 196.18, 0.0319 / 0.98325


def derivative(_, state, command):
    position, attitude, velocity, spin, thrust = np.split(state, [3, 7, 10, 13])
    moving, _, *others = MODEL(position, attitude, velocity, spin, command, thrust)
    # Its rate of the quaternion has the scalar first, unlike its state, so that is taken anew.
    turning = np.append(attitude[3] * spin + np.cross(attitude[:3], spin), -attitude[:3] @ spin) / 2
    return np.concatenate([moving, turning, *others])


batch = swarm_env.batch_env(n_agents=1, vehicle="drone", max_speed=6, max_acceleration=9)
batch.reset(0, {"positions": 0})
state, tilts, errors = np.array([0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 9.81 * PER_LIFT]), [], []
for action in np.repeat(np.random.default_rng(0).normal(size=(10, 3)), 3, axis=0):
    batch.step([[9 * action]])  # full thrust, in a new direction every 0.3 s
    roll, pitch, lift = batch.arrays.vehicle_states["command"][0, 0]
    command = np.array([roll * PER_RADIAN, pitch * PER_RADIAN, 0, lift * PER_LIFT])
    state = solve_ivp(derivative, (0, 0.1), state, args=(command,), rtol=1e-6).y[:, -1]
    tilts.append(np.abs(batch.tilts).max())
    errors.append(np.linalg.norm(state[:3] - batch.positions[0, 0]))
print(f"Greatest tilt in radians, and distance in metres: {max(tilts):.2f} {max(errors):.5f}")
