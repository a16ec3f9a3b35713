"""An episode as plain arrays, to keep, study and draw later."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.settings import Settings, check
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
from swarm_env.tasks.swarm import swarm_of

_KIND, _VERSION = "recording", 1
_VECTORS = "positions", "velocities", "headings", "goals"
_FLAGS = "alive", "collided", "touched", "achieved"
_ARRAYS = "steps", *_VECTORS, *_FLAGS, "obstacle_positions", "obstacle_radii"
# A swarm that stands still compresses a few hundred times; only blank arrays reach a thousand.
_INFLATION = 600
_FAR = 1e24  # beyond the longest flight that the settings allow
_RANGES = {"steps": (0, 2**53), "headings": (-1.001, 1.001), "obstacle_radii": (0, _FAR)}


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One world. Every array has the frames as its first axis: the start, then each step."""

    task: str
    goal: str  # the task's kind of goal
    name: str
    seed: int
    settings: dict[str, Any]
    steps: np.ndarray  # (frames,)
    positions: np.ndarray  # (frames, agents, 3), as are the next three
    velocities: np.ndarray
    headings: np.ndarray
    goals: np.ndarray
    alive: np.ndarray  # (frames, agents), as are the next three
    collided: np.ndarray  # during this step
    touched: np.ndarray  # up to this step
    achieved: np.ndarray
    obstacle_positions: np.ndarray  # (frames, obstacles, 3)
    obstacle_radii: np.ndarray  # (frames, obstacles)

    def __len__(self) -> int:
        return len(self.steps)

    def __repr__(self) -> str:
        return f"Recording({self.name!r} on {self.task}, seed {self.seed}, {len(self)} frames)"

    def shared_settings(self) -> Settings:
        """The settings that all tasks have, so that the task itself need not be installed."""
        return _shared(self.settings)

    def save(self, path: PathLike) -> None:
        header = {name: value for name, value in vars(self).items() if name not in _ARRAYS}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        save_arrays(path, {**stamp(_KIND, _VERSION), **header}, arrays, _INFLATION)

    @classmethod
    def load(cls, path: PathLike) -> Recording:
        header, arrays = load_arrays(path, _KIND, _VERSION, _arrays_that_fit, _INFLATION)
        with checking(path, _KIND):
            for name, array in arrays.items():
                low, high = _RANGES.get(name, (-_FAR, _FAR))
                if not low <= float(array.min(initial=0)) <= float(array.max(initial=0)) <= high:
                    raise InputError(f"{name} is out of range")
                if name not in ("steps", *_FLAGS):
                    arrays[name] = array.astype(float, copy=False)
            task, goal, name = (str(header[each]) for each in ("task", "goal", "name"))
            return cls(task, goal, name, int(header["seed"]), header["settings"], **arrays)


def _shared(settings: Mapping[str, Any]) -> Settings:
    return check(Settings, {k: v for k, v in settings.items() if k in Settings.model_fields})


def _arrays_that_fit(header: Any, declared: Mapping[str, Declared]) -> tuple[str, ...]:
    settings, frames = _shared(header["settings"]), max((1, *declared["steps"].shape))
    if settings.size is None:
        raise KeyError("size")
    agents, spheres = (frames, settings.n_agents), (frames, settings.n_obstacles)
    shapes = {"steps": (frames,), "obstacle_positions": (*spheres, 3), "obstacle_radii": spheres}
    shapes |= dict.fromkeys(_FLAGS, agents)
    for name in _ARRAYS:
        shape, dtype = declared[name]
        if shape != shapes.get(name, (*agents, 3)) or (dtype.kind == "b") != (name in _FLAGS):
            raise InputError(f"{name} does not fit its settings")
    return _ARRAYS


def bytes_to_record(settings: Settings) -> int:
    """The memory for a whole episode: its frames, and the arrays that they are joined into."""
    frame = settings.n_agents * (24 * len(_VECTORS) + len(_FLAGS)) + 32 * settings.n_obstacles
    return 2 * (settings.max_cycles + 1) * frame


class Recorder:
    """Call `capture` after the reset and after each step. A new episode starts it afresh."""

    def __init__(self, env: Any, name: str = "", *, keep: int | None = None) -> None:
        self._swarm = swarm_of(env)
        self._name = name
        self._frames: deque[tuple[Any, ...]] = deque(maxlen=keep)
        self._episode: tuple[int, int] | None = None

    def capture(self) -> None:
        """Add the present state of the first world."""
        swarm = self._swarm
        swarm.require_reset()
        step, episode = int(swarm.steps[0]), (int(swarm.seeds[0]), int(swarm.episodes[0]))
        if episode != self._episode or step == 0:
            self._frames.clear()
        elif self._frames[-1][0] == step:
            self._frames.pop()
        self._episode = episode
        first = swarm.first_world()
        # An agent is drawn on the step that takes it out.
        parts = (getattr(first, "present" if name == "alive" else name) for name in _ARRAYS[1:])
        self._frames.append((step, *(part[0] for part in parts)))

    def recording(self) -> Recording:
        if self._episode is None:
            raise InputError("Nothing has been captured yet.")
        task, settings = self._swarm.task, self._swarm.settings.model_dump(mode="json")
        settings = with_anchored(settings, "reference")
        arrays = [np.array(column) for column in zip(*self._frames, strict=True)]
        return Recording(task_id(task), task.goal, self._name, self._episode[0], settings, *arrays)
