"""Flying at the aim and avoiding nothing: what the task costs without a rule."""

import numpy as np

from baselines.policy import Rule
from baselines.rules.common.aims import preferred_velocity
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.parameters import CruiseParameters
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import Vector


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray
) -> Vector:
    return preferred_velocity(row, count, params, p)


class Straight(CompiledRule):
    """Fly at the aim and avoid nothing."""

    term = _desired_velocity
    parameters_type = CruiseParameters
    _sensors = Rule._sensors

    def reach(self) -> float:
        return 0.0
