"""How long an agent would take with nothing in its way."""

import numpy as np

from swarm_env.kernels.vectors import lengths
from swarm_env.world.swarm import Swarm


def straight_flight_times(swarm: Swarm) -> np.ndarray | None:
    """Seconds from the present start to the aim at full thrust, (worlds, agents), if it has a goal.

    Waypoints count as if they lay in one line.
    """
    settings, params = swarm.settings, swarm.arrays.params[0]
    if swarm.task.goal == "none":
        return None
    distance = lengths(settings.wrapped(swarm.goals - swarm.positions))
    distance = np.maximum(distance - settings.goal_radius, 0)
    if swarm.task.goal == "waypoints":
        distance += (params["arrivals_needed"] - 1) * params["leg"]
    top, dt = swarm.max_speeds, settings.dt
    times = distance / top
    if settings.has_inertia:
        thrust, speed = settings.max_acceleration, lengths(swarm.velocities)
        # A step moves at its final speed, which is worth half a step of thrust.
        speed = np.minimum(speed + thrust * dt / 2, top)
        reached = np.minimum(np.sqrt(speed**2 + 2 * thrust * distance), top)
        speeding_up = (reached**2 - speed**2) / (2 * thrust)
        times = (reached - speed) / thrust + (distance - speeding_up) / top
    return np.maximum(np.ceil(times / dt - 1e-6), 1) * dt
