"""Flying at the aim and avoiding nothing: what the task costs without a rule."""

import numpy as np

from baselines.rules.aims import preferred_velocity
from baselines.rules.compiled import CompiledRule
from baselines.rules.parameters import (
    CruiseParameters,
)
from swarm_env.physics.state import Record
from swarm_env.physics.vectors import Vector
from swarm_env.support.jit import inline


@inline
def _wanted(row: np.ndarray, count: int, laws: Record, p: Record, _: np.ndarray) -> Vector:
    return preferred_velocity(row, count, laws, p)


class Straight(CompiledRule):
    """Fly at the aim and avoid nothing."""

    term = _wanted
    parameters_type = CruiseParameters

    def reach(self) -> float:
        return 0.0
