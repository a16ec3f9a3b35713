"""From wanted velocities to actions, for any vehicle."""

import numpy as np

from swarm_env.kernels.jit import Record, inline, kernel
from swarm_env.kernels.vectors import Vector, body_frame, limit, load, store, to_world
from swarm_env.vehicles import action_for, next_velocity
from swarm_env.vehicles.base import ACCELERATION, usable

# Nothing, forward, back, left, right, up, down.
DISCRETE_ACTIONS = np.array(
    [[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], dtype=float
)


@inline
def best_action(
    params: Record, top: float, speed: float, desired: Vector, seconds: float
) -> Vector:
    """The action that comes nearest to a wanted velocity, cut to top speed, in that time."""
    desired = limit((desired[0], desired[1], 0.0 if params.planar else desired[2]), top)
    return action_for(params, top, speed, desired, seconds)


@kernel
def actions_for(
    params: np.ndarray,
    speeds: np.ndarray,
    desired: np.ndarray,
    out: np.ndarray,
    tops: np.ndarray | None = None,  # in a heterogeneous swarm
) -> None:
    for i in range(len(speeds)):
        top = params[0].max_speed if tops is None else tops[i]
        store(
            out[i],
            best_action(params[0], top, speeds[i], load(desired[i]), params[0].response_time),
        )


@kernel
def translate_actions(
    meant_for: np.ndarray, params: np.ndarray, speeds: np.ndarray, actions: np.ndarray
) -> None:
    """Turn actions for one vehicle into those that best give the same velocity on another."""
    top = params[0].max_speed
    # An acceleration stays the same acceleration.
    within = params[0].dt if meant_for[0].command == ACCELERATION else params[0].response_time
    for i in range(len(speeds)):
        action = usable(meant_for[0], load(actions[i]))
        desired = next_velocity(meant_for[0], top, speeds[i], action)
        store(actions[i], best_action(params[0], top, speeds[i], desired, within))


@kernel
def frames_to_world(agents: np.ndarray, vectors: np.ndarray) -> None:
    """Turn a vector of each agent's body frame into the world's axes, in place."""
    for i in range(len(agents)):
        store(vectors[i], to_world(body_frame(load(agents[i].heading)), load(vectors[i])))
