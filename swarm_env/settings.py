"""Every setting of an environment, with its default and its range."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from swarm_env.support.checked import Checked, NonNegative, Positive, Signed
from swarm_env.vehicles import VEHICLES, VehicleName, VehicleSettings, vehicle_of
from swarm_env.vehicles.base import ACCELERATION

Place = Annotated[float, Field(ge=-1e9, le=1e9)]
Pixels = Annotated[int, Field(ge=1, le=1024)]
Shares = tuple[Annotated[float, Field(gt=0, le=1)], ...] | None
#: What `extra_fields` takes, and the module in `sensors/` whose `FIELDS` describes each.
EXTRA_FIELDS = {
    "up": "own_state",
    "agent_radius": "own_state",
    "max_speed": "own_state",
    "thrust": "own_state",
    "time_left": "own_state",
}
if TYPE_CHECKING:
    ExtraField = str
else:
    ExtraField = Literal[tuple(EXTRA_FIELDS)]
ExtraInfo = Literal["neighbours", "cost", "final_state", "reward_terms"]
_CHANNELS = {"depth": 1, "retina": 4}
Boundary = Literal["open", "walled", "periodic"]


def _each_once(names: Any) -> Any:
    """A name or a list of names, as a tuple with no repeats."""
    names = [names] if isinstance(names, str) else names
    return tuple(dict.fromkeys(map(str, names))) if isinstance(names, list | tuple) else names


class _Weights(dict[str, float]):
    """Refuses edits, which would otherwise be ignored in silence."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("Settings are frozen; call set_reward_weights on the environment.")

    __setitem__ = __delitem__ = update = pop = clear = setdefault = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return _Weights, (dict(self),)


class _Common(Checked):
    level: Literal["default", "dense", "hard"] = Field("default", description="Preset of the task")
    n_agents: int = Field(16, ge=1, le=10_000_000, description="Agents in each world")
    max_cycles: int = Field(120, ge=1, le=10**9, description="Steps in an episode")
    dt: Positive = Field(0.1, description="Seconds in a step")

    planar: bool = Field(False, description="Pin z to 0")
    map_resolution: Positive | None = Field(
        None, description="Side of a cell of a scene's map; by default, that of the map's file"
    )
    size: Positive | tuple[Positive, Positive, Positive] | None = Field(
        12.0, description="Side of the box around the origin, or one for each axis"
    )
    density: Annotated[float, Field(ge=1e-18, le=1e18)] | None = Field(
        None, description="Agents per unit of area or volume, from which `size` follows"
    )
    boundary: Boundary | tuple[Boundary, Boundary, Boundary] = Field(
        "open", description="`open`, `walled` or `periodic`, or one for each axis"
    )
    centre: tuple[Place, Place, Place] = Field((0.0, 0.0, 0.0), description="Of a scene's box")
    n_obstacles: int = Field(0, ge=0, le=1_000_000, description="Spheres in each world")
    obstacle_radius: Positive = Field(1.0, description="Radius of the largest sphere")
    obstacle_speed: NonNegative = Field(0.0, description="Speed of the moving spheres")

    vehicle: VehicleName = Field("acceleration", description="What an action commands")
    agent_radius: Positive = Field(0.25, description="Radius of an agent's body")
    max_speed: Positive = Field(2.0, description="Top speed; the `heading` vehicle's only speed")
    radius_shares: Shares = Field(None, description="Each agent's fraction of `agent_radius`")
    speed_shares: Shares = Field(None, description="Each agent's fraction of `max_speed`")
    agent_aspect: float = Field(
        1.0, ge=1, le=100, description="Downwash: a body's height over its width, between agents"
    )
    max_acceleration: Positive = Field(4.0, description="Thrust of the `acceleration` vehicle")
    friction: NonNegative = Field(0.0, description="Drag of the `acceleration` vehicle, per second")
    max_turn_rate: Positive = Field(
        4.0, description="Of the `heading` vehicle, in radians a second"
    )
    noise: NonNegative = Field(0.0, description="ν in the Brownian term sqrt(2ν) dB on velocity")
    continuous_actions: bool = Field(True, description="False gives seven discrete actions")
    shield: bool = Field(False, description="Pass actions through the safety filter")

    gravity: float = Field(9.81, ge=1e-12, le=1e12, description="Gravitational acceleration")
    wind: NonNegative | tuple[Signed, Signed, Signed] = Field(
        0.0, description="A velocity, or a speed in a horizontal direction drawn for each episode"
    )
    gustiness: float = Field(
        0.3,
        ge=0,
        le=10,
        description="Standard deviation of gusts on each axis, as a fraction of the wind speed",
    )
    gust_time: Positive = Field(2.0, description="Correlation time of gusts, in seconds")

    observation: Literal["slots", "features", "cues", "depth", "retina"] = Field(
        "slots", description="What an agent gets: exact sightings, optical cues or an image"
    )
    image_size: tuple[Pixels, Pixels] = Field(
        (12, 16), description="Rows and columns of a `depth` or `retina` image; a plane has one row"
    )
    vision_range: Positive = Field(4.0, description="Sensing range, from centre to surface")
    vision_half_angle: float = Field(
        120.0, gt=0, le=180, description="Half the field of view, in degrees"
    )
    vision_shares: Shares = Field(None, description="Each agent's fraction of `vision_half_angle`")
    tau_horizon: Positive | None = Field(
        None, description="Ceiling of `tau`; 10 s in the task's units"
    )
    n_slots: int = Field(6, ge=1, le=256, description="Nearest objects in an observation")
    n_shape_slots: Annotated[int, Field(ge=1, le=256)] | None = Field(
        None, description="Most slots for boxes and cylinders; a wall of many then takes one"
    )
    occlusion: bool = Field(False, description="Bodies and obstacles hide what is behind them")
    position_noise: float = Field(
        0.0,
        ge=0,
        le=10,
        description="Standard deviation of an observed position, as a fraction of its distance",
    )
    velocity_noise: float = Field(
        0.0, ge=0, le=10, description="The same for its velocity, as a fraction of `max_speed`"
    )
    dropout: float = Field(
        0.0, ge=0, le=1, description="Probability that a visible object is missed in a step"
    )
    delay: NonNegative = Field(0.0, description="Sensing latency, in seconds")
    estimator: bool = Field(
        False, description="An onboard state estimator makes up for lag, latency and sensor noise"
    )
    n_rays: int = Field(
        0, ge=0, le=16_384, description="Depth rays over the field of view, as the field `rays`"
    )
    extra_fields: Annotated[tuple[ExtraField, ...], BeforeValidator(_each_once)] = Field(
        (), description="More of the agent's own state"
    )
    extra_info: Annotated[tuple[ExtraInfo, ...], BeforeValidator(_each_once)] = Field(
        (), description="More entries of the info"
    )
    shapes_in_state: bool = Field(False, description="Add the boxes and cylinders to `state()`")

    goal_radius: Positive = Field(0.5, description="Distance to the goal that counts as arrival")
    guidance: Literal["straight", "route", "plan"] = Field(
        "straight",
        description="`route` leads round static obstacles; `plan` also makes agents take turns",
    )
    on_collision: Literal["continue", "terminate"] = Field(
        "continue", description="Whether an agent that collides is removed"
    )
    personal_space: Positive = Field(0.25, description="Clearance below which `proximity` costs")
    reward_weights: Annotated[dict[str, float], AfterValidator(_Weights)] = Field(
        default_factory=dict, description="Weights of named reward terms, over the task's own"
    )
    reference: str | None = Field(None, description="Policy whose action is given in `info`")
    residual: bool = Field(False, description="Add the action to the reference's")

    threads: int = Field(1, ge=1, le=256, description="Most threads that a step uses")
    neighbour_search: Literal["auto", "all_pairs", "cells"] = Field(
        "auto", description="Changes speed only, never results"
    )


class Settings(VehicleSettings, _Common):
    """The settings that all tasks share, validated and immutable.

    Each is an attribute here, and a keyword of every environment's constructor. A task changes some
    defaults, and may add settings in a subclass. The properties below are derived from them.
    """

    @model_validator(mode="before")
    @classmethod
    def _with_z(cls, given: Any) -> Any:
        """A planar world's settings for each axis may leave out the third."""
        if not (isinstance(given, dict) and given.get("planar")):
            return given
        whole = dict(given)
        for name in ("size", "boundary", "centre", "wind"):
            with suppress(TypeError, ValueError):
                if np.shape(given.get(name)) == (2,):  # type: ignore[arg-type]
                    x, y = given[name]
                    whole[name] = x, y, {"size": min(x, y), "boundary": "open"}.get(name, 0)
        return whole

    @property
    def box(self) -> np.ndarray:
        """The sides of the box, (3,)."""
        return np.array(_each_axis(self.size), dtype=float)

    @property
    def axes(self) -> np.ndarray:
        """1 for each axis that agents move along, (3,)."""
        return np.array([1.0, 1.0, not self.planar])

    @property
    def has_inertia(self) -> bool:
        """Whether an action is an acceleration."""
        return VEHICLES[self.vehicle].command == ACCELERATION

    @property
    def sees_imperfectly(self) -> bool:
        """Whether there is any occlusion, sensor noise, dropout or latency."""
        return self.occlusion or any(
            (self.position_noise, self.velocity_noise, self.dropout, self.delay)
        )

    @property
    def wind_speed(self) -> float:
        """The mean wind's speed, in lengths per second."""
        return float(np.linalg.norm(self.wind))

    @property
    def speed_ceiling(self) -> float:
        """The speed that no agent exceeds. A drone can overshoot `max_speed`, or be blown past."""
        return vehicle_of(self).speed_ceiling

    @property
    def ray_directions(self) -> np.ndarray:
        """The rays in the body frame, (rays, 3): a fan from right to left if planar, or a spiral.

        Each stands for an equal part of the field of view.
        """
        return spread_rays(self.n_rays, self.vision_half_angle, self.planar)

    @property
    def image_shape(self) -> tuple[int, ...]:
        """The image's channels, rows and columns; empty for an observation that has none."""
        channels, (rows, columns) = _CHANNELS.get(self.observation), self.image_size
        return (channels, 1 if self.planar else rows, columns) if channels else ()

    @property
    def pixel_directions(self) -> np.ndarray:
        """The ray through each pixel's centre, in the body frame, (rows, columns, 3)."""
        rows, columns = self.image_size
        return pixel_frames(1 if self.planar else rows, columns, self.vision_half_angle)[0]

    @property
    def walls(self) -> np.ndarray:
        """The least and greatest corner, (2, 3); infinite on an axis with no walls."""
        half = np.where(self.axes_that_are("walled"), self.box / 2, np.inf)
        return np.add(self.centre, [-half, half])

    def axes_that_are(self, boundary: Boundary) -> np.ndarray:
        """A mask of the axes that have this `boundary`, (3,). A planar world's z axis has none."""
        x, y, z = _each_axis(self.boundary)
        return np.array([x == boundary, y == boundary, z == boundary and not self.planar])

    def wrapped(self, vectors: Any) -> Any:
        """The shortest periodic images of `vectors`, (..., 3). Positions end up inside the box."""
        periodic = self.axes_that_are("periodic")
        if not periodic.any():
            return vectors
        return vectors - periodic * self.box * np.rint(vectors / self.box)


def spread_rays(n_rays: int, half_angle: float, planar: bool) -> np.ndarray:
    half, k = np.radians(half_angle), np.arange(n_rays)
    fraction = (k + 0.5) / max(n_rays, 1)
    if planar:
        angle = half * (2 * fraction - 1)
        return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
    ahead = 1 - fraction * (1 - np.cos(half)) * (n_rays > 1)
    aside, turn = np.sqrt(1 - ahead**2), k * np.pi * (3 - np.sqrt(5))
    return np.stack([ahead, aside * np.cos(turn), aside * np.sin(turn)], axis=-1)


def pixel_frames(rows: int, columns: int, half_angle: float) -> np.ndarray:
    """Each pixel's ray, and the unit vectors to its left and above it, (3, rows, columns, 3).

    The image is equirectangular, with its first row at the top and its first column at the left.
    """
    elevation, azimuth = np.meshgrid(
        np.radians(min(half_angle, 90)) * (1 - (2 * np.arange(rows) + 1) / rows),
        np.radians(half_angle) * (1 - (2 * np.arange(columns) + 1) / columns),
        indexing="ij",
    )
    level = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1)
    rays = level * np.cos(elevation)[..., None] + np.sin(elevation)[..., None] * [0, 0, 1]
    left = np.cross([0, 0, 1], level)
    return np.array([rays, left, np.cross(rays, left)])


def _each_axis(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value, value, value)
