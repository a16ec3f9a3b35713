"""Reynolds' boids (1987): separation, alignment and cohesion."""

import numpy as np

from baselines.rules.common.aims import preferred_velocity
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.parameters import RATE, REACH, SIZE, CruiseParameters, Scales, tunable
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import ZERO, Vector, add, add_scaled, greater, norm, scale, sub, unit
from swarm_env.sensors.slots import is_agent, read_ego, read_slot

_MIN_GAP = 0.01  # of the separation range; it caps the push at contact


class BoidsParameters(CruiseParameters):
    separation: float = tunable(
        2.0, 0.01, 30, "Push from each near surface, times 1 / gap", Scales(1, 1, -1)
    )
    separation_range: float = tunable(1.0, 0.05, 4, "Gap at which the push ends", SIZE, ge=1e-12)
    alignment: float = tunable(0.5, 0, 15, "Pull to the neighbours' mean velocity", RATE)
    cohesion: float = tunable(0.1, 0, 3, "Pull to the neighbours' centre", Scales(time=-2))
    radius: float = tunable(2.0, 0.5, 6, "Of the neighbourhood for alignment and cohesion", REACH)
    homing: float = tunable(2.0, 0.3, 20, "Pull to the preferred velocity", RATE)


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray
) -> Vector:
    ego = read_ego(row)[0]
    push = scale(sub(preferred_velocity(row, count, params, p), ego), p.homing)
    flock, neighbours = ZERO, 0
    for k in range(count):
        z, u, radius = read_slot(row, k)
        gap = greater(norm(z) - radius - params.agent_radius, _MIN_GAP * p.separation_range)
        crowding = greater(1 / gap - 1 / p.separation_range, 0.0)
        push = add_scaled(push, unit(z, ZERO), -p.separation * crowding)
        if is_agent(row, k) and norm(z) <= p.radius:
            flock = add(flock, add_scaled(scale(u, p.alignment), z, p.cohesion))
            neighbours += 1
    return add_scaled(ego, add_scaled(push, flock, 1 / max(neighbours, 1)), params.response_time)


class Boids(CompiledRule):
    """Keep apart, match velocity and keep together."""

    term = _desired_velocity
    parameters_type = BoidsParameters
    metric = "radius", 0

    def reach(self) -> float:
        p = self.parameters
        return max(p.radius, p.separation_range + self.settings.agent_radius)
