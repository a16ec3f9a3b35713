"""A quadrotor that must tilt and spin up before it accelerates.

    tilt'' = −stiffness (tilt − command) − damping tilt'        for roll and pitch; yaw stays 0
    lift'  = (command − lift) / lag
    v'     = lift · axis + gravity − drag (v − wind)            drag differs along the axis

An onboard loop turns the wanted acceleration into these commands, once in a step.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from swarm_env.errors import InputError
from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.random import (
    GUST_STREAM,
    WIND_STREAM,
    branch,
    brownian_kick,
    direction,
    gaussian,
)
from swarm_env.kernels.vectors import (
    TINY,
    UP,
    ZERO,
    Vector,
    add,
    add_scaled,
    body_frame,
    clip,
    dot,
    greater,
    lengths,
    lesser,
    limit,
    load,
    scale,
    store,
    sub,
    times,
    to_world,
)
from swarm_env.support.checked import Checked, NonNegative
from swarm_env.vehicles.acceleration import Acceleration
from swarm_env.vehicles.base import within_walls

_STATE = np.dtype(
    [
        ("velocity", float, 3),  # at the step's end; its body has the mean over the step
        ("axis", float, 3),  # of the rotors
        ("gust", float, 3),
        ("downwind", float, 3),  # a direction, for a wind that is given as a speed
        ("tilt", float, 2),  # roll and pitch
        ("tilt_rate", float, 2),
        ("lift", float),
        ("command", float, 3),  # roll, pitch and lift
    ],
    align=True,
)
_Constant = Annotated[float, Field(ge=1e-12, le=1e12)]
_RADIANS_IN_SUBSTEP = 0.8  # of the quickest motion of the model
_SLOPE = 0.1  # measured: the share of top speed by which a difference of the lags displaces it
_MAX_SUBSTEPS = 10_000
_MIN_LIFT = 0.1  # of gravity: with none, a tilt would steer nothing


class DroneSettings(Checked):
    """The identified model of a Crazyflie 2 (so_rpy_rotor_drag, cf2x_L250), in SI units."""

    drone_mass: _Constant = Field(0.0319, description="In kg")
    drone_max_thrust: _Constant = Field(0.48, description="Of all rotors together, in N")
    drone_thrust_gain: _Constant = Field(0.98325, description="Share of that thrust which lifts")
    drone_thrust_lag: _Constant = Field(0.12116, description="Time constant of the thrust")
    drone_tilt_stiffness: _Constant = Field(
        245.67, description="Of roll and pitch, per second squared"
    )
    drone_tilt_damping: _Constant = Field(17.32, description="Of roll and pitch, per second")
    drone_max_tilt: float = Field(
        35.0, gt=0, le=75, description="Most that is commanded, in degrees"
    )
    drone_drag: tuple[NonNegative, NonNegative] = Field(
        (0.01472, 0.01278), description="Sideways and along the rotors' axis, in kg/s"
    )


# Series that are good to 1e-6 up to a quarter turn, and several times as fast as the library's.
@inline
def _sin(x: float) -> float:
    s = x * x
    return x * (
        1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880 - s * (1 / 39916800)))))
    )


@inline
def _cos(x: float) -> float:
    s = x * x
    return 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))


@inline
def _acceleration(params: Record, axis: Vector, lift: float, airspeed: Vector) -> Vector:
    along_axis = lift - (params.drag[1] - params.drag[0]) * dot(airspeed, axis)
    return add_scaled(
        add_scaled(scale(axis, along_axis), airspeed, -params.drag[0]), UP, -params.gravity
    )


@inline
def _speed_limited(params: Record, drone: Record, top: float, desired: Vector) -> Vector:
    """Ease off before top speed, counting what the lag will still add."""
    velocity = load(drone.velocity)
    coming = add_scaled(
        velocity, _acceleration(params, load(drone.axis), drone.lift, velocity), params.lag
    )
    within = greater(params.dt, params.lag)
    ahead = add_scaled(coming, add_scaled(desired, velocity, -params.drag[0]), within)
    return limit(
        add_scaled(desired, sub(limit(ahead, top), ahead), 1 / within), params.max_acceleration
    )


@inline
def _command(params: Record, drone: Record, desired: Vector) -> Vector:
    """Roll, pitch and lift. What the rotors cannot give is cut short, in the same direction."""
    g, squared = params.gravity, dot(desired, desired)
    if squared + 2 * g * desired[2] + g * g > params.max_lift**2:
        root = math.sqrt((g * desired[2]) ** 2 + squared * (params.max_lift**2 - g * g))
        desired = scale(desired, (root - g * desired[2]) / squared)
    up = greater(desired[2] + g, _MIN_LIFT * g)
    x, y, _ = limit((desired[0], desired[1], 0.0), up * params.tilt_tangent)
    roll, pitch = -math.atan(y / math.sqrt(x * x + up * up)), math.atan(x / up)
    # Lift makes up for the tilt that it will have, not for the one asked, or the drone would hop.
    upright = _cos(_tilt_after_step(params, drone, 0, roll)) * _cos(
        _tilt_after_step(params, drone, 1, pitch)
    )
    return roll, pitch, lesser(up / upright, params.max_lift)


@inline
def _tilt_after_step(params: Record, drone: Record, k: int, command: float) -> float:
    error, rate, left = drone.tilt[k] - command, drone.tilt_rate[k], params.tilt_left
    for _ in range(2 * params.substeps):
        error, rate = left[0] * error + left[1] * rate, left[2] * error + left[3] * rate
    return clip(command + error, -1.4, 1.4)


@inline
def _follow_commands(params: Record, drone: Record) -> None:
    """Advance the tilt and the thrust towards their commands, by half a sub-step."""
    left = params.tilt_left
    for k in range(2):
        error, rate = drone.tilt[k] - drone.command[k], drone.tilt_rate[k]
        drone.tilt[k] = drone.command[k] + left[0] * error + left[1] * rate
        drone.tilt_rate[k] = left[2] * error + left[3] * rate
    drone.lift = drone.command[2] + params.thrust_left * (drone.lift - drone.command[2])
    roll, pitch = drone.tilt[0], drone.tilt[1]
    level = _cos(roll)
    store(drone.axis, (level * _sin(pitch), -_sin(roll), level * _cos(pitch)))


@inline
def _wind(params: Record, world: Record, me: int, drone: Record) -> Vector:
    """The wind at one drone, with gusts of its own from an Ornstein-Uhlenbeck process."""
    if world.step == 1:
        store(drone.downwind, direction(branch(world.key, WIND_STREAM), True))
    if params.gust > 0:
        key = branch(branch(branch(world.key, GUST_STREAM), world.step), me)
        left = 0.0 if world.step == 1 else params.gust_left
        fresh = params.gust * math.sqrt(1 - left * left)
        store(drone.gust, add_scaled(scale(load(drone.gust), left), gaussian(key, False), fresh))
    drawn = scale(load(drone.downwind), params.wind_speed)
    return add(drawn if params.wind_is_drawn else load(params.wind), load(drone.gust))


@inline
def _level(params: Record, a: Vector) -> Vector:
    """The vector, with no vertical part in a planar world."""
    return a[0], a[1], 0.0 if params.planar else a[2]


@inline
def _possible(params: Record, velocity: Vector) -> Vector:
    """The velocity within the plane and the speed ceiling, which searches and spaces count on."""
    return limit(_level(params, velocity), params.speed_ceiling)


@helper
def _integrate(params: Record, drone: Record, wind: Vector) -> Vector:
    """Integrate one step under the commands, by Runge and Kutta. Returns the mean velocity."""
    v, total, h = sub(load(drone.velocity), wind), ZERO, params.dt / params.substeps
    for _ in range(params.substeps):
        a = _acceleration(params, load(drone.axis), drone.lift, v)
        _follow_commands(params, drone)
        b = _acceleration(params, load(drone.axis), drone.lift, add_scaled(v, a, h / 2))
        c = _acceleration(params, load(drone.axis), drone.lift, add_scaled(v, b, h / 2))
        _follow_commands(params, drone)
        d = _acceleration(params, load(drone.axis), drone.lift, add_scaled(v, c, h))
        total = add(total, add_scaled(v, add(add(a, b), c), h / 6))
        v = add_scaled(v, add_scaled(add(a, d), add(b, c), 2.0), h / 6)
    store(drone.velocity, _possible(params, add(v, wind)))
    return _possible(params, add_scaled(wind, total, 1 / params.substeps))


class Drone(Acceleration):
    """The quadrotor. Policies and the shield take it for a double integrator with a lag."""

    settings_type = DroneSettings
    state_type = _STATE
    feels_wind = True
    constant_types = {
        **dict.fromkeys(("gravity", "tilt_tangent", "wind_speed", "gust"), float),
        "max_lift": float,  # thrust is kept as the acceleration that it gives
        "drag": (float, 2),  # per second: sideways, and along the rotors' axis
        "substeps": np.int64,
        # Over half a sub-step: what is left of the thrust's error, and the matrix that carries a
        # tilt's error and its rate. Both lags are linear, so these are exact.
        "thrust_left": float,
        "tilt_left": (float, 4),
        "wind": (float, 3),
        "wind_is_drawn": bool,
        "gust_left": float,  # after a step
        "lags": (float, 3),
        "tilt_inertia": float,  # 1 / stiffness
    }

    @staticmethod
    @inline
    def step(
        params: Record,
        world: Record,
        me: int,
        body: Record,
        agent: Record,
        drone: Record,
        action: Vector,
    ) -> Vector:
        if params.noise > 0:
            kicked = brownian_kick(params, world, me, load(drone.velocity))
            store(drone.velocity, limit(kicked, params.speed_ceiling))
        desired = scale(to_world(body_frame(load(agent.heading)), action), params.max_acceleration)
        desired = _speed_limited(params, drone, agent.max_speed, desired)
        store(drone.command, _command(params, drone, desired))
        mean = _integrate(params, drone, _wind(params, world, me, drone))
        allowed = within_walls(params, load(body.position), mean)
        for axis in range(3):
            if allowed[axis] != mean[axis]:
                drone.velocity[axis] = 0
        return mean

    @staticmethod
    @inline
    def look_ahead(params: Record, drone: Record) -> tuple[Vector, Vector]:
        """The flat outputs of the two lags, with small tilts. The tilt's is of second order."""
        lags, v = load(params.lags), load(drone.velocity)
        a = _acceleration(params, load(drone.axis), drone.lift, v)
        swing = scale((drone.tilt_rate[1], -drone.tilt_rate[0], 0.0), drone.lift)
        jerk = add_scaled(swing, a, -params.drag[0])
        inertia = params.tilt_inertia, params.tilt_inertia, 0.0
        w = add(add(v, times(a, lags)), times(jerk, inertia))
        shift = add(times(v, lags), times(a, inertia))
        # A point mass here flies a whole step at its new velocity, which is half a step's lead.
        return _level(params, add_scaled(shift, w, params.dt / 2)), _level(params, w)

    @property
    def lags(self) -> Vector:
        s = self.settings
        tilting = s.drone_tilt_damping / s.drone_tilt_stiffness
        return tilting, tilting, s.drone_thrust_lag

    @property
    def sure_acceleration(self) -> float:
        s = self.settings
        sideways = s.gravity * math.sin(math.radians(s.drone_max_tilt))
        return min(s.max_acceleration, sideways, self.max_lift - s.gravity)

    @property
    def tracking_error(self) -> float:
        """How far it strays from the point mass, by cutting corners and by its unequal lags."""
        s, (tilting, _, spinning) = self.settings, self.lags
        cut = s.max_acceleration * (self.lag**2 + s.dt**2 / 4) / 2
        return cut + _SLOPE * s.max_speed * abs(tilting - spinning) * (not s.planar)

    @property
    def friction(self) -> float:
        return self.settings.drone_drag[0] / self.settings.drone_mass

    @property
    def speed_ceiling(self) -> float:
        """The speed that it never exceeds, though it overshoots or is blown past its top speed."""
        s = self.settings
        return 1.25 * s.max_speed + s.wind_speed * (1 + 2 * s.gustiness)

    @property
    def max_lift(self) -> float:
        s = self.settings
        return s.drone_thrust_gain * s.drone_max_thrust / s.drone_mass

    def check(self) -> None:
        if self.max_lift <= self.settings.gravity:
            raise InputError(
                "This drone cannot hover. Raise drone_max_thrust, or lower drone_mass."
            )

    def constants(self) -> dict[str, Any]:
        from scipy.linalg import expm

        s = self.settings
        drag = np.divide(s.drone_drag, s.drone_mass)
        quickest = max(math.sqrt(s.drone_tilt_stiffness), 1 / s.drone_thrust_lag, *drag)
        substeps = min(math.ceil(s.dt * quickest / _RADIANS_IN_SUBSTEP), _MAX_SUBSTEPS)
        half, is_drawn = s.dt / substeps / 2, not isinstance(s.wind, tuple)
        tilting = np.array([[0, 1], [-s.drone_tilt_stiffness, -s.drone_tilt_damping]])
        return {
            "gravity": s.gravity,
            "max_lift": self.max_lift,
            "drag": drag,
            "tilt_tangent": math.tan(math.radians(s.drone_max_tilt)),
            "substeps": substeps,
            "thrust_left": math.exp(-half / s.drone_thrust_lag),
            "tilt_left": expm(half * tilting).ravel(),
            "wind": 0 if is_drawn else s.wind,
            "wind_speed": s.wind_speed,
            "wind_is_drawn": is_drawn,
            "gust": s.gustiness * s.wind_speed,
            "gust_left": math.exp(-s.dt / s.gust_time),
            "lags": self.lags,
            "tilt_inertia": 1 / s.drone_tilt_stiffness,
        }

    def state_of(self, velocities: np.ndarray, accelerations: np.ndarray | None) -> dict[str, Any]:
        """The state that flies at these velocities and accelerations. A start is a level hover."""
        if accelerations is None:
            return {"velocity": velocities, "axis": UP, "lift": self.settings.gravity}
        thrusts = (
            accelerations + self.friction * velocities + np.multiply(UP, self.settings.gravity)
        )
        lifts = np.maximum(lengths(thrusts), TINY)
        axes = thrusts / lifts[..., None]
        return {"velocity": velocities, "axis": axes, "lift": np.minimum(lifts, self.max_lift)}

    def tilts(self, states: Any) -> Any:
        return states["tilt"]

    def thrusts(self, states: Any) -> Any:
        return states["axis"] * (states["lift"] / self.settings.gravity)[..., None]
