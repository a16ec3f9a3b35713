"""The records that kernels read and write."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarm_env.kernels.jit import Records
from swarm_env.settings import Settings
from swarm_env.vehicles import VEHICLES, vehicle_of

NO_GOAL, FIXED_GOAL, WAYPOINTS, CENTROID = range(4)
GOAL_MODES = ("none", "fixed", "waypoints", "centroid")

_PLANNED_BRAKING = 0.75  # of a drone's thrust; the rest makes up for the errors of its model

KERNEL_TERMS = ("progress", "time", "arrival", "collision", "contact", "proximity", "effort")


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


_VECTOR = (np.float64, 3)

# What others can see of an agent or an obstacle: one cache line. Agents come first in a world.
BODY = _record(position=_VECTOR, velocity=_VECTOR, radius=float, present=bool)

AGENT = _record(
    heading=_VECTOR,
    goal=_VECTOR,
    to_goal=_VECTOR,  # as the agent is shown it
    goal_distance=float,
    max_speed=float,
    effort=float,  # squared length of the last action
    # What the stages found in the last step, which the reward is made of.
    progress=float,
    gap=float,
    contacts=np.int32,  # things touched
    new_contacts=np.int32,
    new_arrivals=np.int32,
    away=bool,  # from its goal
    # In this episode.
    touched=bool,
    arrivals=np.int32,
    shielded=bool,
    doomed=bool,  # the shield found its braking path blocked
)

WORLD = _record(
    seed=np.uint64,
    episode=np.uint64,
    key=np.uint64,  # of this episode's random numbers
    step=np.int64,
    centroid=_VECTOR,
    largest_radius=float,
    cell_size=_VECTOR,
    cells=(np.int64, 3),
)

_COPIED = (
    *("dt", "agent_radius", "agent_aspect", "max_speed", "max_acceleration", "noise"),
    *("vision_range", "position_noise", "velocity_noise", "dropout"),
    *("goal_radius", "personal_space"),
)

PARAMS = _record(
    **dict.fromkeys(_COPIED, float),
    **dict.fromkeys((f"{term}_weight" for term in KERNEL_TERMS), float),
    speed_ceiling=float,
    closing_speed=float,  # the most of any pair
    lag=float,
    lead=_VECTOR,  # seconds by which the estimator looks ahead
    # What the safety filter counts on: a deceleration, seconds before it, and room for an error.
    braking=float,
    reaction_time=float,
    tracking_error=float,
    friction=float,
    response_time=float,  # in which the inverse of the vehicle asks for a velocity
    max_turn=float,  # in one step
    cone_cosine=float,
    tau_horizon=float,
    contact_cutoff=float,  # a surface farther than this from an agent's centre was not touched
    arrival_cutoff=float,  # a goal's rim farther than this was not crossed
    touching=float,  # a gap below this is a contact; bodies that graze within rounding have none
    delay_steps=np.int64,
    delay_rest=float,  # seconds beyond those steps
    leg=float,
    centre=_VECTOR,
    half_box=_VECTOR,
    period=_VECTOR,  # 0 where an axis is not periodic
    inverse_period=_VECTOR,
    walled=(np.uint8, 3),
    has_walls=bool,
    wraps=bool,
    planar=bool,
    occlusion=bool,
    terminate=bool,
    short_steps=bool,  # arrivals and new contacts are told from the ends of steps alone
    markov=bool,  # no reward depends on an earlier step
    vehicle=np.int64,  # its place in VEHICLES
    command=np.int64,
    goal_mode=np.int64,
    arrivals_needed=np.int64,
    n_agents=np.int64,
    n_slots=np.int64,
    n_shape_slots=np.int64,  # 0 for no limit
    max_cycles=np.int64,
    **{name: kind for each in VEHICLES.values() for name, kind in each.constant_types.items()},
)


#: The first four of `Arrays`, which every stage reads. Numba takes a plain tuple fastest.
State = tuple[np.ndarray, Records, np.ndarray, Records]
#: What one call of a stage serves: some worlds, and in each the bodies from `first` up to `last`.
Span = tuple[np.ndarray, int, int]


class Arrays(NamedTuple):
    """The state of all worlds."""

    params: np.ndarray  # (1,) of PARAMS
    worlds: np.ndarray  # (worlds,) of WORLD
    bodies: np.ndarray  # (worlds, agents + obstacles) of BODY
    agents: np.ndarray  # (worlds, agents) of AGENT
    shapes: np.ndarray = np.empty((0, 0, 7))  # (worlds, shapes, 7): a centre, half sides, a kind
    # (worlds, nodes) of shapes.NODE. Given None, Numba compiles a kernel with no code for shapes.
    trees: np.ndarray | None = None
    vehicle_states: np.ndarray | None = None  # (worlds, agents) of the vehicle's `state_type`


def steps_of_delay(settings: Settings) -> int:
    return int(settings.delay / settings.dt + 1e-9)


def is_estimated(settings: Settings) -> bool:
    """Whether there is an estimator, and anything for it to make up for."""
    return settings.estimator and (settings.sees_imperfectly or vehicle_of(settings).looks_ahead)


def cone_cosine(half_angle: float) -> float:
    """The cosine of a field of view's edge; −2 all round, so that rounding hides nothing astern."""
    return -2.0 if half_angle == 180 else math.cos(math.radians(half_angle))


def params_of(settings: Settings, goal_mode: str, short_steps: bool = False) -> np.ndarray:
    """The settings as kernels need them: an array of one PARAMS record."""
    params = np.zeros(1, PARAMS)
    for name in (*_COPIED, "planar", "occlusion", "n_agents", "n_slots", "max_cycles"):
        params[name] = getattr(settings, name)
    for term in KERNEL_TERMS:
        params[f"{term}_weight"] = settings.reward_weights[term]
    ceiling = params["speed_ceiling"] = settings.speed_ceiling
    closing_speed = params["closing_speed"] = ceiling + max(ceiling, settings.obstacle_speed)
    vehicle = vehicle_of(settings)
    params["vehicle"], params["command"] = list(VEHICLES).index(settings.vehicle), vehicle.command
    params["lag"], params["friction"] = vehicle.lag, vehicle.friction
    params["response_time"] = vehicle.response_time
    params["braking"], params["reaction_time"] = settings.max_acceleration, 2 * vehicle.apparent_lag
    if vehicle.looks_ahead:
        params["lead"] = np.add(vehicle.lags, settings.dt / 2)
        params["tracking_error"] = vehicle.tracking_error
        params["braking"] = _PLANNED_BRAKING * vehicle.sure_acceleration
    for name, value in vehicle.constants().items():
        params[name] = value
    periodic = settings.axes_that_are("periodic")
    params["max_turn"] = min(settings.max_turn_rate * settings.dt, math.pi)
    params["cone_cosine"] = cone_cosine(settings.vision_half_angle)
    above = (2 * settings.agent_aspect - 1) * settings.agent_radius
    params["contact_cutoff"] = above + closing_speed * settings.dt
    params["n_shape_slots"] = min(settings.n_shape_slots or 0, settings.n_slots)
    params["tau_horizon"] = settings.tau_horizon or math.inf
    params["delay_steps"] = steps_of_delay(settings)
    params["delay_rest"] = max(settings.delay - steps_of_delay(settings) * settings.dt, 0)
    params["touching"] = -4e-9 * settings.agent_radius
    swept = params["contact_cutoff"] + closing_speed * settings.dt
    swept += max(settings.agent_radius, settings.obstacle_radius * (settings.n_obstacles > 0))
    short_steps &= settings.agent_aspect == 1 and vehicle.lag == 0
    params["short_steps"] = short_steps and (settings.box[periodic] > 2 * swept).all()
    params["arrival_cutoff"] = ceiling * settings.dt * ~params["short_steps"]
    params["centre"], params["half_box"] = settings.centre, settings.box / 2
    params["period"] = periodic * settings.box
    params["inverse_period"] = periodic / settings.box
    params["walled"] = settings.axes_that_are("walled")
    params["has_walls"] = params["walled"].any()
    params["wraps"] = periodic.any()
    params["terminate"] = settings.on_collision == "terminate"
    params["goal_mode"] = GOAL_MODES.index(goal_mode)
    params["arrivals_needed"] = getattr(settings, "waypoints", 1)
    params["leg"] = min(getattr(settings, "leg", 0.0), 0.45 * settings.box[settings.axes > 0].min())
    return params
