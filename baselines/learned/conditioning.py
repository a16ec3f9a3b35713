"""What a conditioned network reads besides its observation: the settings, and its own body."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swarm_env.batch import BatchEnv
from swarm_env.kernels.arithmetic import Number
from swarm_env.settings import Settings
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE, VELOCITY

#: A conditioned network reads this many of the nearest slots at most.
MAX_SLOTS = 10
_SWERVE = 0.15  # of its thrust
#: The extra fields that hold what `bodies_of` gives.
BODY_FIELDS = "agent_radius", "max_speed", "up"


class Conditioning(NamedTuple):
    """The settings that bear on flying, in the world's units."""

    dt: Number
    inverse_thrust: Number  # 0 for a vehicle with no inertia
    inverse_turn_rate: Number  # 0 for all but the heading vehicle
    gain: Number  # the share of its thrust or turn rate that a very nimble vehicle uses
    friction: Number
    lag: Number
    disturbance: Number  # a speed, for wind, noise and the errors of the estimator
    flattening: Number  # 1 − 1 / aspect
    goal_radius: Number
    vision_range: Number
    blind_share: Number
    position_noise: Number
    velocity_noise: Number
    dropout: Number
    delay: Number
    occlusion: Number
    planar: Number
    sets_velocity: Number
    sets_heading: Number
    has_waypoints: Number
    gathers: Number


def conditioning_of(settings: Settings, goal: str) -> Conditioning:
    s, vehicle = settings, vehicle_of(settings)
    turns, drag = vehicle.command == TURN_RATE, vehicle.friction
    thrust = min(s.max_acceleration, 2 * s.max_speed**2 / s.agent_radius, s.max_speed / s.dt)
    turn_rate = min(s.max_turn_rate, 1 / s.dt)
    gain = thrust / s.max_acceleration if s.has_inertia else 1.0
    # The estimator hides lag and latency. What is left is how a neighbour may swerve meanwhile.
    delay = s.delay * (not s.estimator)
    hidden = vehicle.lag - vehicle.apparent_lag + s.delay - delay
    return Conditioning(
        dt=s.dt,
        inverse_thrust=s.has_inertia / thrust,
        inverse_turn_rate=turns / turn_rate,
        gain=turn_rate / s.max_turn_rate if turns else gain,
        friction=drag * s.has_inertia,
        lag=vehicle.apparent_lag,
        disturbance=s.wind_speed * drag * 2 * s.agent_radius / s.max_speed
        + math.sqrt(2 * s.noise * s.dt)
        + _SWERVE * thrust * hidden,
        flattening=(1 - 1 / s.agent_aspect) * (not s.planar),
        goal_radius=s.goal_radius,
        vision_range=s.vision_range,
        blind_share=2 * (1 - s.vision_half_angle / 180),
        position_noise=s.position_noise,
        velocity_noise=s.velocity_noise * s.max_speed,
        dropout=s.dropout,
        delay=delay,
        occlusion=float(s.occlusion),
        planar=float(s.planar),
        sets_velocity=float(vehicle.command == VELOCITY),
        sets_heading=float(turns),
        has_waypoints=float(goal == "waypoints"),
        gathers=float(goal == "centroid"),
    )


def floors_of(settings: Settings) -> tuple[float, float]:
    """The least time step and radius that `pilot` is told of, since its margin grows with both.

    A step is too short if it is a small part of the time to swerve by a radius. A body is too small
    if the vehicle swerves by more before a command bites.
    """
    if not settings.has_inertia:
        return 0.0, 0.0
    thrust, reaction = settings.max_acceleration, max(settings.dt, vehicle_of(settings).lag)
    swerve = reaction * min(0.45 * thrust * reaction, 0.42 * settings.max_speed)
    sidestep = math.sqrt(settings.agent_radius / thrust)
    return 0.35 * sidestep * (settings.dt < 0.25 * sidestep), swerve


def bodies_differ(batch: BatchEnv) -> bool:
    """Whether the settings leave something of an agent's own body untold."""
    return batch.is_mixed or (batch.settings.agent_aspect > 1 and not batch.settings.planar)


def usual_body(settings: Settings) -> np.ndarray:
    return np.array([[settings.agent_radius, settings.max_speed, 0]], np.float32)


def bodies_in(seen: Any) -> tuple[Number, Number, Number]:
    """The radius, top speed and climb, read from observations that have the BODY_FIELDS."""
    removed = seen.agent_radius == 0  # such an agent sees only zeros
    return seen.agent_radius + removed, seen.max_speed + removed, seen.up[..., 0]


def bodies_of(batch: BatchEnv, rows: np.ndarray, whose: Callable[[int], Any]) -> np.ndarray:
    """Each agent's radius, top speed and the upward part of its heading; one row if all are alike.

    `rows` are slots. `whose` gives the agents of a number of rows that hold no bodies.
    """
    settings, arrays = batch.settings, batch.sensed
    if not bodies_differ(batch):
        return usual_body(settings)
    if set(BODY_FIELDS) <= set(settings.extra_fields):
        return np.stack(bodies_in(batch.observation_layout.slots.fields(rows)), axis=-1)
    radii, agents = arrays.bodies["radius"][:, : settings.n_agents], arrays.agents
    columns = radii, agents["max_speed"], agents["heading"][..., 2]
    return np.stack(columns, axis=-1, dtype=np.float32).reshape(-1, 3)[whose(len(rows))]
