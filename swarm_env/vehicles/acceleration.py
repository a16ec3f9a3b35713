"""A double integrator with drag and a speed limit."""

from typing import Any

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import Vector, add_scaled, greater, limit, scale, sub
from swarm_env.vehicles.base import ACCELERATION, Vehicle


@inline
def _coasting(params: Record, speed: float, seconds: float) -> Vector:
    return speed * greater(0.0, 1 - params.friction * seconds), 0.0, 0.0


class Acceleration(Vehicle):
    command = ACCELERATION

    @staticmethod
    @inline
    def next_velocity(params: Record, top: float, speed: float, action: Vector) -> Vector:
        coasting = _coasting(params, speed, params.dt)
        return limit(add_scaled(coasting, action, params.max_acceleration * params.dt), top)

    @staticmethod
    @inline
    def action_for(
        params: Record, top: float, speed: float, desired: Vector, seconds: float
    ) -> Vector:
        change = sub(desired, _coasting(params, speed, seconds))
        return limit(scale(change, 1 / (params.max_acceleration * seconds)), 1.0)

    def jacobian(self, top: Any) -> tuple[Any, Any]:
        dt = self.settings.dt
        return max(0.0, 1 - self.friction * dt), self.settings.max_acceleration * dt
