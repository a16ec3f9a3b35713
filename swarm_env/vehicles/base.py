"""What a vehicle is."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.vectors import ZERO, Vector, clip, limit
from swarm_env.support.checked import Checked

#: What an action can command. Rules, networks and the shield go by this, never by a name.
ACCELERATION, VELOCITY, TURN_RATE = range(3)


class Vehicle:
    """The dynamics of an agent, under given settings.

    The compiled functions work in the body frame, where the velocity is (speed, 0, 0). `top` is
    the agent's top speed.
    """

    command: ClassVar[int]
    #: Compiled: `(params, top, speed, action)` to the velocity after one step.
    next_velocity: ClassVar[Callable[..., Vector]]
    #: Compiled, its inverse: `(params, top, speed, wanted, seconds)` to the action that comes
    #: nearest to a wanted velocity in that time.
    action_for: ClassVar[Callable[..., Vector]]

    #: Settings of its own, which `Settings` takes in.
    settings_type: ClassVar[type[Checked]] = Checked
    #: The types of the `constants` that its compiled functions read from `params`.
    constant_types: ClassVar[dict[str, Any]] = {}

    #: An agent's state besides its position and velocity, if it has any.
    state_type: ClassVar[np.dtype | None] = None
    #: Compiled, for a vehicle with such a state, in place of `motion.point_mass_step`.
    #: `next_velocity` is then only the model that the shield and the policies plan with.
    step: ClassVar[Callable[..., Vector] | None] = None
    #: Compiled, for a vehicle with a lag: `(params, state)` to the offset and the velocity of the
    #: point mass that it follows. The estimator needs it.
    look_ahead: ClassVar[Callable[..., tuple[Vector, Vector]] | None] = None
    feels_wind: ClassVar[bool] = False

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    def jacobian(self, top: Any) -> tuple[Any, Any]:
        """The next velocity's derivatives by the velocity and by the action, as two factors.

        The gradient method adds the speed limit and the lag.
        """
        raise NotImplementedError

    @property
    def response_time(self) -> float:
        """Seconds in which the inverse asks for a velocity. Any sooner, and it would swing."""
        return self.settings.dt + 1.5 * self.apparent_lag

    @property
    def lags(self) -> Vector:
        """Seconds by which it follows a command, on each axis."""
        return ZERO

    @property
    def lag(self) -> float:
        return max(self.lags)

    @property
    def looks_ahead(self) -> bool:
        """Whether the estimator hides its lag."""
        return self.settings.estimator and self.look_ahead is not None

    @property
    def apparent_lag(self) -> float:
        """The lag that policies and the safety filter meet."""
        return 0.0 if self.looks_ahead else self.lag

    @property
    def sure_acceleration(self) -> float:
        """What it can reach in every direction."""
        return self.settings.max_acceleration

    @property
    def tracking_error(self) -> float:
        """How far it may be from the path of that point mass."""
        return 0.0

    @property
    def friction(self) -> float:
        """The drag, per second."""
        return self.settings.friction

    @property
    def speed_ceiling(self) -> float:
        """What no agent ever exceeds."""
        return self.settings.max_speed

    def check(self) -> None:
        """Refuse settings that it cannot fly with."""

    def constants(self) -> dict[str, Any]:
        return {}

    def state_of(self, velocities: np.ndarray, accelerations: np.ndarray | None) -> dict[str, Any]:
        """The fields of its state that are not 0 in this motion. None stands for a start."""
        return {}

    def tilts(self, states: Any) -> Any:
        """Roll and pitch in radians."""
        return 0.0

    def thrusts(self, states: Any) -> Any:
        """Each agent's thrust in the world's axes, as a share of its weight."""
        return 0.0


@inline
def usable(params: Record, action: Vector) -> Vector:
    """The action clipped to [−1, 1], less the parts that do nothing, and at most 1 long."""
    forward = 0.0 if params.command == TURN_RATE else clip(action[0], -1.0, 1.0)
    up = 0.0 if params.planar else clip(action[2], -1.0, 1.0)
    return limit((forward, clip(action[1], -1.0, 1.0), up), 1.0)


@inline
def within_walls(params: Record, position: Vector, velocity: Vector) -> Vector:
    """The velocity, cut so that no centre leaves through a wall."""
    if not params.has_walls:
        return velocity
    (x, y, z), (u, v, w) = position, velocity
    return _cut(params, x, u, 0), _cut(params, y, v, 1), _cut(params, z, w, 2)


@helper
def _cut(params: Record, place: float, speed: float, axis: int) -> float:
    half, x = params.half_box[axis], place - params.centre[axis]
    cut = clip(speed, (-half - x) / params.dt, (half - x) / params.dt)
    return cut if params.walled[axis] else speed
