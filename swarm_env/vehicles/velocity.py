"""A single integrator."""

from typing import Any

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import Vector, scale
from swarm_env.vehicles.base import VELOCITY, Vehicle


class Velocity(Vehicle):
    command = VELOCITY

    @staticmethod
    @inline
    def next_velocity(params: Record, top: float, speed: float, action: Vector) -> Vector:
        return scale(action, top)

    @staticmethod
    @inline
    def action_for(
        params: Record, top: float, speed: float, desired: Vector, seconds: float
    ) -> Vector:
        return scale(desired, 1 / top)

    def jacobian(self, top: Any) -> tuple[Any, Any]:
        return 0.0, top
