"""Domain randomisation: the random scenes on which `pilot` is trained.

A conditioned network has no units, so all but one are in those of the tasks: a radius of 0.25 and a
top speed of 2.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.suite.lsc_dr import Maze
from baselines.suite.recipes import Transition
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.layouts.sampler import Sampler
from swarm_env.layouts.scenery import loose_obstacles, spheres
from swarm_env.presets import settings_for
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings
from swarm_env.tasks import find_task
from swarm_env.tasks.base import Layout, Task
from swarm_env.tasks.crossing import even_points
from swarm_env.tasks.transit import Transit
from training.gradient import clutter
from training.runs.seeds import TRAINING_SEEDS

_RADIUS, _SPEED = 0.25, 2.0
_AGENTS = 160  # of one kind that fly at once


class Mixture(Transit):
    """The task that stands for the whole mixture, in a run's folder and a weights file."""

    name = "pilot"


class _RoomSettings(Settings):
    gap: float = _RADIUS
    mixed: bool = False
    n_boxes: int = 0


class _Room(Task):
    """Random starts and goals, which may lie against a wall or between boxes."""

    name = "room"
    settings_type = _RoomSettings

    def layout(self, sample: Sampler, settings: _RoomSettings) -> Layout:
        half, count = settings.box / 2, settings.n_agents
        parts = loose_obstacles(sample, settings, half)
        taken = spheres(parts)
        if settings.n_boxes:
            sides = sample.uniform(0.1, 2.0, settings.n_boxes, 3)
            centres = sample.scatter(settings.n_boxes, -half, half, radius=1.0, gap=0.6)
            parts["boxes"] = np.stack([centres, sides], axis=2)
            taken = centres, np.linalg.norm(sides, axis=-1) / 2
        places = [sample.scatter(count, -half, half, gap=settings.gap, avoid=taken) for _ in "sg"]
        if settings.boundary == "walled" and not (settings.n_boxes or settings.n_obstacles):
            inside = half - 1.005 * _RADIUS
            stretch = inside / (half - _RADIUS - settings.gap)
            places = [each * stretch for each in places]
        if settings.mixed:
            parts["agent_radii"] = sample.uniform(0.22, 1, count) * _RADIUS
            parts["max_speeds"] = sample.uniform(0.3, 1, count) * _SPEED
        return Layout(*places, **parts)


class _Ring(Task):
    """A task in which all swap sides of a level circle or of a sphere."""

    name = "ring"
    settings_type = _RoomSettings

    def __init__(self, level: bool) -> None:
        self._level = level

    def layout(self, sample: Sampler, settings: _RoomSettings) -> Layout:
        count = settings.n_agents
        starts = even_points(count, self._level) * settings.box[0] / 2
        starts = starts + sample.directions(count) * settings.gap
        if not settings.mixed:
            return Layout(starts, -starts)
        radii, speeds = sample.uniform(0.22, 1, count), sample.uniform(0.3, 1, count)
        return Layout(starts, -starts, agent_radii=radii * _RADIUS, max_speeds=speeds * _SPEED)


class _Random:
    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def between(self, low: float, high: float) -> float:
        """A log-uniform draw."""
        return float(low * (high / low) ** self.generator.random())

    def count(self, low: int, high: int) -> int:
        return round(self.between(low, high))

    def chance(self, fraction: float) -> bool:
        return bool(self.generator.random() < fraction)

    def one_of(self, *choices: Any) -> Any:
        return choices[self.generator.integers(len(choices))]


Drawn = tuple[Any, dict[str, Any]]  # a task and its settings
Vehicle = Callable[[_Random], dict[str, Any]]


def _field_of_view(random: _Random, all_round: float = 0.6) -> dict[str, Any]:
    return {
        "vision_half_angle": 180 if random.chance(all_round) else random.between(80, 170),
        "vision_range": _RADIUS * random.between(7, 40),
        "n_slots": random.one_of(6, 6, 6, 5, 8, 10),
    }


def _sensor_noise(random: _Random) -> dict[str, Any]:
    maximum = {"position_noise": 0.05, "velocity_noise": 0.1, "dropout": 0.2, "delay": 0.15}
    noise = {
        name: random.between(top / 5, top) * random.chance(0.6) for name, top in maximum.items()
    }
    return noise | {"occlusion": random.chance(0.5)}


def _drone(random: _Random) -> dict[str, Any]:
    return {
        "vehicle": "drone",
        "drone_thrust_lag": random.between(0.03, 0.2),
        "drone_tilt_stiffness": (stiffness := random.between(60, 400)),
        "drone_tilt_damping": stiffness**0.5 * random.between(1, 2),
        "drone_drag": (drag := random.between(0.003, 0.02), drag),
        "wind": random.between(0.3, 2) * random.chance(0.3),
    }


def _estimated_drone(random: _Random) -> dict[str, Any]:
    """Sample a drone with the estimator. Half of them are the Crazyflie, in still air."""
    airframe = _drone(random) if random.chance(0.5) else {"vehicle": "drone"}
    return airframe | {"estimator": True} | (_sensor_noise(random) if random.chance(0.5) else {})


def _bare_drone(random: _Random) -> dict[str, Any]:
    return _estimated_drone(random) | {"estimator": False}


def _point_mass(random: _Random) -> dict[str, Any]:
    return {"vehicle": "velocity" if random.chance(0.15) else "acceleration"}


def _motion(random: _Random, stopping: float, step: float, way: float) -> dict[str, Any]:
    """The thrust, step and time limit, from the radii to stop and per step, and the way."""
    speed = _SPEED / max(1, stopping / 2) ** 0.5
    dt = step * _RADIUS / speed
    return {
        "max_acceleration": _SPEED**2 / (2 * stopping * _RADIUS),
        "dt": dt,
        "max_cycles": round((2.5 * way + 40 * _RADIUS) / speed / dt),
    }


def _room(count: int, each: float, planar: bool = False) -> dict[str, Any]:
    """The settings of a room with `each` cubed or squared radii for every agent."""
    side = _RADIUS * (count * each) ** (1 / 2 if planar else 1 / 3) + 2 * _RADIUS
    return {"n_agents": count, "size": side, "planar": planar}


def _dense(task: str, random: _Random) -> Drawn:
    return task, {"level": "dense" if random.chance(0.85) else "default"}


def _any_of(*tasks: str, **settings: Any) -> Callable[[_Random], Drawn]:
    return lambda random: (random.one_of(*tasks), settings)


def _transition(random: _Random) -> Drawn:
    return Transition(), {"max_acceleration": random.between(0.8, 1.3), "max_cycles": 130}


def _large_transition(random: _Random) -> Drawn:
    return Transition(), {"n_agents": random.count(60, 200), "max_speed": random.between(1.5, 2.5)}


def _packed_room(random: _Random) -> Drawn:
    aspect, gap = random.one_of(1, 2, 2, random.between(1, 3)), _RADIUS * random.between(0.35, 0.8)
    room = _room(random.count(16, 80), aspect * random.between(34, 90))
    motion = _motion(random, random.between(1.5, 10), random.between(0.35, 0.8), room["size"])
    goal = {"goal_radius": _RADIUS * random.between(0.35, 1.5), "gap": gap, "agent_aspect": aspect}
    flat = random.between(1, 1.2)
    walls = {"boundary": "walled", "size": room["size"] * np.array([flat, flat, flat**-2])}
    return _Room(), room | motion | goal | _field_of_view(random, 0.85) | walls


def _open_space(random: _Random) -> Drawn:
    room = _room(random.count(80, 250), random.between(80, 600))
    motion = _motion(random, random.between(0.25, 2), random.between(0.2, 0.6), room["size"])
    return _Room(), room | motion | _field_of_view(random, 0.8) | {
        "goal_radius": random.between(0.2, 0.6)
    }


def _crowd(level: bool, random: _Random) -> Drawn:
    count = random.count(40, 250) if level else random.count(100, 300)
    across = _RADIUS * random.between(1, 1.4) * (0.9 * count if level else 2.2 * count**0.5)
    ring = {"n_agents": count, "size": across, "planar": level, "vehicle": "velocity"}
    ring |= {"gap": random.one_of(0, 0.03), "goal_radius": random.between(0.2, 0.5)}
    step = random.between(0.28, 0.6) if level else random.between(0.15, 0.5)
    sight = {"vision_range": random.between(1.8, 4), "n_slots": random.one_of(6, 10, 10)}
    return _Ring(level), ring | _field_of_view(random, 0.85) | sight | _motion(
        random, 2, step, across
    )


def _ring(random: _Random) -> Drawn:
    count = random.count(4, 48)
    across = _RADIUS * max(random.between(1.1, 2) * count, random.between(16, 45))
    ring = {"n_agents": count, "size": across, "planar": random.chance(0.6)}
    ring |= {"gap": random.one_of(0, 0.1), "goal_radius": random.between(0.15, 0.6)}
    motion = _motion(random, random.between(0.7, 5), random.between(0.4, 0.9), across)
    return _Ring(True), ring | motion | _field_of_view(random, 0.4)


def _drones(random: _Random) -> Drawn:
    count = random.count(6, 40)
    room = _room(count, random.between(150, 600)) | {"gap": 0.3}
    task: Task = _Room()
    if random.chance(0.6):
        task = _Ring(True)
        room |= {"size": max(0.4 * count, random.between(5, 11)), "gap": 0.1}
    motion = _motion(random, random.between(1.4, 4), random.between(0.4, 0.9), room["size"])
    goal = {"goal_radius": random.between(0.25, 0.6), "agent_aspect": random.one_of(1, 1, 2)}
    flown = _estimated_drone(random) if random.chance(0.5) else _drone(random)
    return task, room | motion | goal | _field_of_view(random, 0.3) | flown


def _mixed(vehicle: str, random: _Random) -> Drawn:
    room = _room(random.count(6, 16), random.between(11, 30), planar=True)
    task, gap = (_Ring(True), 0.02) if random.chance(0.25) else (_Room(), 0.0)
    motion = _motion(
        random, random.between(0.35, 1.5), random.between(0.15, 0.35), 2 * room["size"]
    )
    extra = {"vehicle": vehicle, "mixed": True, "gap": gap}
    goal = {"goal_radius": random.between(0.05, 0.15)}
    return task, room | motion | extra | goal | _field_of_view(
        random, 0.8 if vehicle == "velocity" else 0.4
    )


def _clutter(random: _Random) -> Drawn:
    planar = random.chance(0.4)
    room = {"n_agents": random.count(4, 24), "size": (10, 10, 5), "planar": planar}
    things = {
        "n_boxes": random.count(2, 7),
        "guidance": random.one_of("route", "route", "straight"),
    }
    if random.chance(0.4):
        things = {"n_obstacles": random.count(2, 8), "obstacle_radius": random.between(0.4, 1.5)}
    motion = _motion(random, random.between(0.6, 4), random.between(0.4, 0.9), 12)
    extra = {
        "boundary": "walled",
        "vehicle": random.one_of("acceleration", "acceleration", "velocity"),
    }
    return _Room(), room | things | motion | extra | _field_of_view(random)


def _among_shapes(random: _Random, way: float) -> dict[str, Any]:
    motion = _motion(random, random.between(0.8, 3.2), random.between(0.45, 0.9), way)
    sight = _field_of_view(random, 0.4) | {"n_shape_slots": random.one_of(None, None, 3, 4)}
    return motion | sight | {"goal_radius": _RADIUS * random.between(0.6, 2)}


def _scene(
    random: _Random, corners: np.ndarray, hulls: np.ndarray, count: int, **parts: Any
) -> Scene:
    """Sample a scene among obstacles. `corners` and `hulls` are in radii, and flat if planar."""
    planar = bool(corners[0, 2] == corners[1, 2])
    aspect = 1 if planar else random.one_of(1, 1, 2)
    cases = 2 if parts["guidance"] == "plan" else round(_AGENTS / 2 / count)
    starts, goals = clutter.places(random.generator, corners, hulls, (cases, count), aspect)
    starts, goals, bounds = (_RADIUS * each[..., : 3 - planar] for each in (starts, goals, corners))
    body: dict[str, Any] = {"agent_radius": _RADIUS, "max_speed": _SPEED, "agent_aspect": aspect}
    return Scene(starts, goals, bounds=bounds, **body, **parts)


def _blocks(planar: bool, vehicle: Vehicle, random: _Random) -> Drawn:
    room, parts = clutter.blocks(random.generator, planar)
    corners = np.array([-room, room]) / 2 * [1, 1, not planar]
    shapes = {
        "boxes": parts["boxes"] * _RADIUS,
        "cylinders": [[_RADIUS * each for each in one] for one in parts["cylinders"]],
    }
    count = random.count(2, 9) if planar else random.count(10, 36)
    scene = _scene(random, corners, parts["hulls"], count, guidance="route", **shapes)
    return scene, _among_shapes(random, 0.8 * room[0] * _RADIUS) | vehicle(random)


def _voxels(vehicle: Vehicle, random: _Random) -> Drawn:
    grid, side = clutter.voxels(random.generator, planar=random.chance(0.6))
    cells = np.pad(np.argwhere(grid) + 0.5, [(0, 0), (0, 3 - grid.ndim)])
    hulls = side * np.stack([cells, np.full(cells.shape, 0.5)], axis=1)
    corners = side * np.array([[0, 0, 0], [*grid.shape, 0][:3]])
    parts = {"map": grid, "map_resolution": side * _RADIUS, "guidance": "plan"}
    scene = _scene(random, corners, hulls, random.count(8, 16), **parts)
    return scene, _among_shapes(random, 1.6 * corners[1, 0] * _RADIUS) | vehicle(random)


def _maze(vehicle: Vehicle, random: _Random) -> Drawn:
    """Sample a maze, in its own units. Agents that cannot pass take turns, by a plan."""
    walls = {"maze_cells": random.count(5, 7), "corridor_width": random.between(0.44, 0.8)}
    extra = {"n_agents": random.count(4, 10), "max_acceleration": random.between(1.5, 4)}
    sight = {"vision_half_angle": random.one_of(180, 180, 120), "max_cycles": 400}
    return Maze(), walls | extra | sight | vehicle(random)


def _narrow_door(random: _Random) -> Drawn:
    door = {"n_agents": random.count(2, 10), "window": random.between(1.4, 4), "size": (9, 6, 4)}
    motion = _motion(random, random.between(0.6, 4), random.between(0.4, 0.8), 14)
    extra = {
        "planar": random.chance(0.5),
        "vehicle": random.one_of(*["acceleration"] * 3, "velocity"),
    }
    return "doorway", door | motion | extra | _field_of_view(random)


def _steering(random: _Random) -> Drawn:
    planar = random.chance(0.4)
    room = _room(random.count(8, 48), random.between(1, 4) * (100 if planar else 400), planar)
    extra = {"vehicle": "heading", "max_turn_rate": random.between(2.5, 10), "gap": 0.8}
    extra |= {"goal_radius": random.between(0.4, 0.8), "n_obstacles": random.one_of(0, 0, 3)}
    return _Room(), room | extra | _field_of_view(random) | _motion(
        random, 2, random.between(0.4, 0.9), room["size"]
    )


def _anything(random: _Random) -> Drawn:
    task = random.one_of("crossing", "obstacles", "traffic", "transit", "forest", "gathering")
    extra = random.one_of(
        {"vehicle": "velocity"},
        {"vehicle": "acceleration", "friction": random.between(0.05, 1)},
        {"vehicle": "acceleration", "noise": random.between(0.001, 0.03)},
        _drone(random),
    )
    extra["estimator"] = random.chance(0.3)
    motion = _motion(random, random.between(0.8, 4), random.between(0.5, 1.2), 14)
    planar = {"planar": task in ("crossing", "transit", "traffic") and random.chance(0.3)}
    return task, extra | motion | planar | _field_of_view(random, 0.3) | (
        _sensor_noise(random) if random.chance(0.6) else {}
    )


class Scenario(NamedTuple):
    """A kind of scene."""

    weight: int  # how many rollouts of it a round has
    sample: Callable[[_Random], Drawn]
    jams: bool = False  # drones meet head on, in a crowd or a passage, and would deadlock


_INDOORS = "transit", "forest", "doorway"
_DENSE_DRONE = {"level": "dense", "vehicle": "drone"}
_ESTIMATED = {**_DENSE_DRONE, "estimator": True}
_HARD_ESTIMATED = {"level": "hard", "estimator": True}
#: A checkpoint holds a row for each rollout, in this order.
SCENARIOS = (
    *(Scenario(1, partial(_dense, task)) for task in ("crossing", *_INDOORS)),
    Scenario(2, partial(_dense, "obstacles")),
    Scenario(3, partial(_dense, "traffic")),
    Scenario(4, partial(_dense, "gathering")),
    Scenario(1, _any_of("crossing", level="hard"), jams=True),
    Scenario(1, _any_of("obstacles", "gathering", level="hard")),
    Scenario(1, _any_of(*_INDOORS, level="hard"), jams=True),
    Scenario(3, _transition),
    Scenario(3, _large_transition),
    Scenario(2, _packed_room),
    Scenario(1, _open_space),
    *(Scenario(1, partial(_crowd, level)) for level in (True, False)),
    *(Scenario(1, sample) for sample in (_ring, _drones)),
    Scenario(3, partial(_mixed, "velocity")),
    Scenario(1, partial(_mixed, "acceleration")),
    *(Scenario(1, sample) for sample in (_clutter, _narrow_door, _steering, _anything)),
    *(Scenario(1, _any_of(task, **_ESTIMATED)) for task in ("crossing", "transit", "forest")),
    Scenario(3, _any_of("doorway", **_ESTIMATED), jams=True),
    Scenario(1, _any_of("obstacles", "traffic", **_ESTIMATED)),
    Scenario(1, _any_of("crossing", "obstacles", **_HARD_ESTIMATED), jams=True),
    Scenario(1, _any_of(*_INDOORS, **_HARD_ESTIMATED), jams=True),
    Scenario(1, _any_of(*_INDOORS, **_DENSE_DRONE), jams=True),
    Scenario(2, partial(_blocks, True, _point_mass)),
    Scenario(1, partial(_blocks, True, _estimated_drone)),
    Scenario(1, partial(_blocks, False, _point_mass)),
    Scenario(2, partial(_blocks, False, _estimated_drone), jams=True),
    Scenario(1, partial(_blocks, False, _bare_drone), jams=True),
    *(Scenario(1, partial(_voxels, vehicle)) for vehicle in (_point_mass, _estimated_drone)),
    *(Scenario(1, partial(_maze, vehicle)) for vehicle in (_point_mass, _estimated_drone)),
)


def _worlds_of(task: Task, overrides: dict[str, Any]) -> int:
    settings = settings_for(task, overrides)
    if settings.guidance == "plan":  # which takes longer to make than to fly
        return 2
    return task._n_cases or max(1, round(_AGENTS / settings.n_agents))


def draw(scenario: Scenario, generator: np.random.Generator) -> BatchEnv:
    """Worlds of one scenario, with random settings. Those that leave no room are drawn again."""
    for attempts_left in range(20, -1, -1):
        try:
            with warnings.catch_warnings(action="ignore"):  # of limits that training may cross
                task, settings = scenario.sample(_Random(generator))
                n_worlds = _worlds_of(find_task(task), settings)
                batch = BatchEnv.for_view(task, n_worlds, None, settings)
                batch.reset(TRAINING_SEEDS + int(generator.integers(2**62)))
            break
        except InputError:
            if not attempts_left:
                raise
    return batch
