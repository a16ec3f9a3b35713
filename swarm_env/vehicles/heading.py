"""A Dubins vehicle: constant speed, and a limited rate of turn."""

import math
from typing import Any

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import (
    LEFT,
    TINY,
    ZERO,
    Vector,
    add_scaled,
    lesser,
    norm,
    scale,
    unit,
)
from swarm_env.vehicles.base import TURN_RATE, Vehicle


class Heading(Vehicle):
    command = TURN_RATE

    @staticmethod
    @inline
    def next_velocity(params: Record, top: float, speed: float, action: Vector) -> Vector:
        angle = norm(action) * params.max_turn
        turned = add_scaled((math.cos(angle), 0.0, 0.0), unit(action, ZERO), math.sin(angle))
        return scale(turned, top)

    @staticmethod
    @inline
    def action_for(
        params: Record, top: float, speed: float, desired: Vector, seconds: float
    ) -> Vector:
        if norm(desired) <= TINY:
            return ZERO
        sideways = (0.0, desired[1], desired[2])
        angle = math.atan2(norm(sideways), desired[0])
        return scale(unit(sideways, LEFT), lesser(1.0, angle / params.max_turn))

    def jacobian(self, top: Any) -> tuple[Any, Any]:
        """The next velocity's derivatives, to first order in the turn."""
        return 1.0, top * min(self.settings.max_turn_rate * self.settings.dt, math.pi)
