"""An episode as plain arrays, to keep, study and draw later."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarm_env.errors import InputError, whole_number
from swarm_env.sensors.features import CUE_SIZE
from swarm_env.settings import Settings
from swarm_env.support.checked import check
from swarm_env.support.files import (
    PathLike,
    checking,
    load_arrays,
    save_arrays,
    stamp,
    with_anchored,
)
from swarm_env.support.npz import Declared
from swarm_env.tasks import task_id
from swarm_env.world.swarm import Swarm, swarm_of

_KIND, _VERSION = "recording", 3
_VECTORS = "positions", "velocities", "headings", "goals"
FLAGS = "alive", "collided", "touched", "achieved"
_ARRAYS = "steps", *_VECTORS, *FLAGS, "obstacle_positions", "obstacle_radii"
# Version 2 adds these, which hold for the whole episode.
_CONSTANTS = "boxes", "cylinders", "agent_radii", "max_speeds"
_SERIES = "tilts", "slots", "rays", "cues", "image"  # version 3 adds the last two, and groups
# A swarm that stands still compresses a few hundred times; only blank arrays reach a thousand.
_INFLATION = 600
_FAR = 1e24  # beyond the longest flight that the settings allow
_RANGES = {"steps": (0, 2**53), "headings": (-1.001, 1.001), "obstacle_radii": (0, _FAR)}
_SIZES: dict[str, Any] = {"boxes": np.s_[:, 1], "cylinders": np.s_[:, 3:]}


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One world's episode as arrays, in the world's axes and units.

    The frames are the start and then each captured step; `len` counts them.

    Attributes:
        task: The task's id, such as "crossing-v0".
        goal: The task's kind of goal.
        name: A label, usually the policy's name.
        seed: Of the world.
        settings: All settings, as plain values.
        steps: The step of each frame, (frames,).
        positions: (frames, agents, 3).
        velocities: In world units a second, (frames, agents, 3).
        headings: Unit vectors, (frames, agents, 3).
        goals: (frames, agents, 3).
        alive: True up to and including the step that removes an agent, (frames, agents).
        collided: A contact during this step, (frames, agents).
        touched: A contact up to this step, (frames, agents).
        achieved: The objective is met, (frames, agents).
        obstacle_positions: The centres of spheres, (frames, obstacles, 3).
        obstacle_radii: (frames, obstacles).
        constants: The four properties' values, where there are shapes or heterogeneous agents.
        series: Where the settings call for them, each (frames, agents, ...): `tilts` (roll and
            pitch in radians), `slots` (observed offsets in the body frame), `rays` (depths), and
            the observed `cues` or `image`.
        groups: In a mixed swarm, each group's size by its name, in the agents' order.
    """

    task: str
    goal: str
    name: str
    seed: int
    settings: dict[str, Any]
    steps: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    headings: np.ndarray
    goals: np.ndarray
    alive: np.ndarray
    collided: np.ndarray
    touched: np.ndarray
    achieved: np.ndarray
    obstacle_positions: np.ndarray
    obstacle_radii: np.ndarray
    constants: Mapping[str, np.ndarray] = field(default_factory=dict)
    series: Mapping[str, np.ndarray] = field(default_factory=dict)
    groups: Mapping[str, int] = field(default_factory=dict)

    @property
    def boxes(self) -> np.ndarray:
        """The centre and the sides of each, (boxes, 2, 3)."""
        return self.constants.get("boxes", np.empty((0, 2, 3)))

    @property
    def cylinders(self) -> np.ndarray:
        """The centre, radius and height of each, (cylinders, 5)."""
        return self.constants.get("cylinders", np.empty((0, 5)))

    @property
    def agent_radii(self) -> np.ndarray:
        """Each agent's radius, (agents,)."""
        return self._of_each_agent("agent_radii", "agent_radius")

    @property
    def max_speeds(self) -> np.ndarray:
        """Each agent's top speed, in world units a second, (agents,)."""
        return self._of_each_agent("max_speeds", "max_speed")

    def _of_each_agent(self, name: str, setting: str) -> np.ndarray:
        if name in self.constants:
            return self.constants[name]
        value = self.settings.get(setting, Settings.model_fields[setting].default)
        return np.full(self.positions.shape[1], value, float)

    def __len__(self) -> int:
        return len(self.steps)

    def __repr__(self) -> str:
        return f"Recording({self.name!r} on {self.task}, seed {self.seed}, {len(self)} frames)"

    def shared_settings(self) -> Settings:
        """The settings that all tasks have, so that the task itself need not be installed."""
        return _shared(self.settings)

    def save(self, path: PathLike) -> None:
        """Write the recording, in the oldest version that holds it, so that more releases open it.

        Args:
            path: An .npz file, which holds no pickles.
        """
        is_newest = self.groups or "cues" in self.series or "image" in self.series
        version = 3 if is_newest else 2 if self.constants or self.series else 1
        names = _ARRAYS + _CONSTANTS if version >= 2 else _ARRAYS
        header = {k: v for k, v in vars(self).items() if k not in (*_ARRAYS, "constants", "series")}
        if not self.groups:
            del header["groups"]
        arrays = {name: getattr(self, name) for name in names} | dict(self.series)
        save_arrays(path, {**stamp(_KIND, version), **header}, arrays, _INFLATION)

    @classmethod
    def load(cls, path: PathLike) -> Recording:
        """Read a recording of any version.

        Args:
            path: An .npz file from `save`.

        Returns:
            The recording. A damaged file raises `InputError`.
        """
        header, arrays = load_arrays(path, _KIND, _VERSION, _arrays_that_fit, _INFLATION)
        with checking(path, _KIND):
            for name, array in arrays.items():
                low, high = _RANGES.get(name, (-_FAR, _FAR))
                if not low <= float(array.min(initial=0)) <= float(array.max(initial=0)) <= high:
                    raise InputError(f"{name} is out of range")
                if name not in ("steps", *FLAGS):
                    arrays[name] = array.astype(float, copy=False)
            constants = {name: arrays.pop(name) for name in _CONSTANTS if name in arrays}
            for name, array in constants.items():
                if not (array[_SIZES.get(name, ...)] > 0).all():
                    raise InputError(f"{name} is out of range")
            series = {name: arrays.pop(name) for name in _SERIES if name in arrays}
            task, goal, name = (str(header[each]) for each in ("task", "goal", "name"))
            seed, settings = int(header["seed"]), header["settings"]
            groups = {k: whole_number("a group", v) for k, v in header.get("groups", {}).items()}
            if groups and sum(groups.values()) != arrays["positions"].shape[1]:
                raise InputError("its groups do not fit its agents")
            parts: Any = arrays | {"constants": constants, "series": series, "groups": groups}
            return cls(task, goal, name, seed, settings, **parts)


def _shared(settings: Mapping[str, Any]) -> Settings:
    names = Settings.model_fields.keys() - {"density"}  # which a task may define in its own way
    return check(Settings, {k: v for k, v in settings.items() if k in names})


def _arrays_that_fit(header: Any, declared: Mapping[str, Declared]) -> tuple[str, ...]:
    settings, frames = _shared(header["settings"]), max((1, *declared["steps"].shape))
    if settings.size is None:
        raise KeyError("size")
    agents, spheres = (frames, settings.n_agents), (frames, settings.n_obstacles)
    shapes = {"steps": (frames,), "obstacle_positions": (*spheres, 3), "obstacle_radii": spheres}
    shapes |= dict.fromkeys(FLAGS, agents)
    names: tuple[str, ...] = _ARRAYS
    if header["version"] >= 2:
        names += _CONSTANTS + tuple(name for name in _SERIES if name in declared)
        shapes |= {
            "tilts": (*agents, 2),
            "slots": (*agents, settings.n_slots, 3),
            "rays": (*agents, settings.n_rays),
            "cues": (*agents, settings.n_slots, CUE_SIZE),
            "image": (*agents, *settings.image_shape),
        }
        shapes |= dict.fromkeys(("agent_radii", "max_speeds"), agents[1:])
        for name, each in (("boxes", (2, 3)), ("cylinders", (5,))):
            shapes[name] = (max(declared[name].shape[:1], default=0), *each)
    for name in names:
        shape, dtype = declared[name]
        if shape != shapes.get(name, (*agents, 3)) or (dtype.kind == "b") != (name in FLAGS):
            raise InputError(f"{name} does not fit its settings")
    return names


def _constants_of(world: Swarm) -> dict[str, np.ndarray]:
    """A world's shapes, radii and top speeds; or nothing, if the settings say it all."""
    settings, constants = world.settings, {name: getattr(world, name)[0] for name in _CONSTANTS}
    boxes, cylinders, radii, speeds = constants.values()
    are_equal = (radii == settings.agent_radius).all() and (speeds == settings.max_speed).all()
    return {} if are_equal and boxes.size + cylinders.size == 0 else constants


def bytes_to_record(settings: Settings) -> int:
    """The memory for a whole episode: its frames, and the arrays that they are joined into."""
    frame = settings.n_agents * (24 * len(_VECTORS) + len(FLAGS)) + 32 * settings.n_obstacles
    frame += settings.n_agents * 4 * (4 + 3 * settings.n_slots + settings.n_rays)
    frame += settings.n_agents * 4 * math.prod(settings.image_shape or [CUE_SIZE, settings.n_slots])
    return 2 * (settings.max_cycles + 1) * frame


class Recorder:
    """Records the first world of an environment that you step yourself.

    Call `capture` after the reset and after each step. A new episode starts it afresh.

    Args:
        env: Any of swarm-env's environments, wrapped or not.
        name: The label that is shown on each frame.
        keep: Keep only so many of the latest frames; all by default.
    """

    def __init__(self, env: Any, name: str = "", *, keep: int | None = None) -> None:
        self._swarm = swarm_of(env)
        self._name = name
        self._frames: deque[tuple[Any, ...]] = deque(maxlen=keep)
        self._episode: tuple[int, int] | None = None
        self._series: deque[dict[str, np.ndarray]] = deque(maxlen=keep)
        self._constants: dict[str, np.ndarray] = {}

    def capture(self) -> None:
        """Add the present state of the first world."""
        swarm = self._swarm
        swarm.require_reset()
        step, episode = int(swarm.steps[0]), (int(swarm.seeds[0]), int(swarm.episodes[0]))
        first = swarm.first_world()
        if episode != self._episode or step == 0:
            self._frames.clear()
            self._series.clear()
            self._constants = _constants_of(first)
        elif self._frames[-1][0] == step:
            self._frames.pop()
            self._series.pop()
        self._episode = episode
        # An agent is drawn on the step that removes it.
        parts = (getattr(first, "present" if name == "alive" else name) for name in _ARRAYS[1:])
        self._frames.append((step, *(part[0] for part in parts)))
        series = first.sight | ({"tilts": first.tilts} if swarm.settings.vehicle == "drone" else {})
        self._series.append({name: each[0] for name, each in series.items()})

    def recording(self) -> Recording:
        """Join the captured frames.

        Returns:
            The present episode so far, as a copy.
        """
        if self._episode is None:
            raise InputError("Nothing has been captured yet.")
        task, settings = self._swarm.task, self._swarm.settings.model_dump(mode="json")
        settings = with_anchored(settings, "reference")
        columns = map(np.array, zip(*self._frames, strict=True))
        arrays: dict[str, Any] = dict(zip(_ARRAYS, columns, strict=True))
        names, seed = (task_id(task), task.goal, self._name), self._episode[0]
        series = {name: np.array([each[name] for each in self._series]) for name in self._series[0]}
        return Recording(*names, seed, settings, **arrays, constants=self._constants, series=series)
