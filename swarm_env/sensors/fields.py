"""What describes a field of an observation, and the fields that every observation starts with."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from swarm_env.kernels.random import FARTHEST_QUANTILE
from swarm_env.settings import Settings
from swarm_env.world.state import Arrays, Span, State

AGENT_KIND, OBSTACLE_KIND, WALL_KIND = range(3)
FARTHEST = 1e10


class Unit(NamedTuple):
    label: str
    #: Its size, given a unit of length and one of speed.
    of: Callable[[float, float], float]


UNITLESS = Unit("1", lambda length, speed: 1)
LENGTH = Unit("length", lambda length, speed: length)
LENGTH_PER_SECOND = Unit("length/s", lambda length, speed: speed)
SECONDS = Unit("s", lambda length, speed: length / speed)


class SensorInput(NamedTuple):
    """What a sensor's stage may read, and the agents that it has to serve."""

    settings: Settings
    arrays: Arrays
    cell_lists: np.ndarray
    scratch: np.ndarray
    span: Span

    @property
    def state(self) -> State:
        return self.arrays[:4]


class Field(NamedTuple):
    """A named part of an observation. Spaces, networks, files and exports all read these."""

    name: str
    meaning: str
    shape: tuple[int, ...] = ()
    unit: Unit = UNITLESS
    #: The greatest value. The least is 0, or its negative if the field is signed.
    limit: Callable[[Settings], float] = lambda settings: 1
    signed: bool = False
    #: What a network divides it by, in agent radii and top speeds.
    scale: float = 1
    #: A sensor's stage, which writes the field into zeros, (worlds, agents, size).
    fill: Callable[[SensorInput, np.ndarray], None] = lambda given, values: None

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def starts_of(fields: Sequence[Field], first: int = 0) -> list[int]:
    """The index at which each field starts, and then the one after the last."""
    return list(accumulate((field.size for field in fields), initial=first))


def _max_radius(settings: Settings) -> float:
    return max(settings.agent_radius, settings.obstacle_radius)


def _max_relative_speed(settings: Settings) -> float:
    fastest = settings.speed_ceiling
    error = 3**0.5 * FARTHEST_QUANTILE * settings.velocity_noise * settings.max_speed
    return fastest + max(fastest, settings.obstacle_speed) + error


def _max_distance(settings: Settings) -> float:
    distance = settings.vision_range + _max_radius(settings)
    distance *= 1 + 3**0.5 * FARTHEST_QUANTILE * settings.position_noise
    return distance + _max_relative_speed(settings) * min(settings.delay, settings.dt)


def _tau_horizon(settings: Settings) -> Any:
    return settings.tau_horizon


EGO_FIELDS = (
    Field("speed", "the agent's own", (), LENGTH_PER_SECOND, lambda s: s.speed_ceiling),
    Field("goal_direction", "unit vector to the goal; 0 without one", (3,), signed=True),
    Field("goal_distance", "to the goal", (), LENGTH, lambda s: FARTHEST),
)
SLOT_FIELDS = (
    Field("present", "1 for a filled slot; an empty one is all 0"),
    Field("kind", "one-hot: agent, obstacle, wall", (3,)),
    Field(
        "position",
        "relative: a centre, or a wall's, box's or cylinder's nearest point",
        (3,),
        LENGTH,
        _max_distance,
        signed=True,
    ),
    Field(
        "velocity",
        "the object's less the agent's",
        (3,),
        LENGTH_PER_SECOND,
        _max_relative_speed,
        signed=True,
    ),
    Field("radius", "0 for a wall, box or cylinder", (), LENGTH, _max_radius),
    Field(
        "tau", "time to the closest approach, from 0 up to tau_horizon", (), SECONDS, _tau_horizon
    ),
    Field("miss_distance", "the length of position + tau * velocity", (), LENGTH, _max_distance),
)

SPEED, GOAL_DIRECTION, GOAL_DISTANCE, EGO_SIZE = starts_of(EGO_FIELDS)
PRESENT, KIND, POSITION, VELOCITY, SLOT_RADIUS, TAU, MISS_DISTANCE, SLOT_SIZE = starts_of(
    SLOT_FIELDS
)
