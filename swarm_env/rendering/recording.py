"""An episode as plain arrays, to keep, study and draw later."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.settings import Settings, check
from swarm_env.support.files import PathLike, damaged, load_arrays, save_arrays, stamp
from swarm_env.tasks import task_id
from swarm_env.tasks.swarm import swarm_of

_KIND, _VERSION = "recording", 1
_VECTORS = "positions", "velocities", "headings", "goals"
_FLAGS = "alive", "collided", "touched", "achieved"
_ARRAYS = "steps", *_VECTORS, *_FLAGS, "obstacle_positions", "obstacle_radii"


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
        shared = {k: v for k, v in self.settings.items() if k in Settings.model_fields}
        return check(Settings, shared)

    def save(self, path: PathLike) -> None:
        header = {name: value for name, value in vars(self).items() if name not in _ARRAYS}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        save_arrays(path, {**stamp(_KIND, _VERSION), **header}, arrays)

    @classmethod
    def load(cls, path: PathLike) -> Recording:
        header, arrays = load_arrays(path, _KIND, _VERSION)
        try:
            labels = [str(header[name]) for name in ("task", "goal", "name")]
            parts = int(header["seed"]), dict(header["settings"]), *(arrays[n] for n in _ARRAYS)
            recording = cls(*labels, *parts)  # type: ignore[arg-type]
            recording._check()
        except KeyError as error:
            raise damaged(path, _KIND, f"it lacks {error}") from None
        except (TypeError, ValueError) as error:
            raise damaged(path, _KIND, str(error).rstrip(".")) from None
        return recording

    def _check(self) -> None:
        settings = self.shared_settings()
        agents, spheres = (len(self), settings.n_agents), (len(self), settings.n_obstacles)
        shapes = {"steps": (max(len(self), 1),), "obstacle_positions": (*spheres, 3)}
        shapes |= {"obstacle_radii": spheres, **dict.fromkeys(_FLAGS, agents)}
        for name in _ARRAYS:
            array = getattr(self, name)
            fits = array.shape == shapes.get(name, (*agents, 3))
            if (
                not fits
                or (array.dtype == bool) != (name in _FLAGS)
                or not np.isfinite(array).all()
            ):
                raise InputError(f"{name} does not fit its settings")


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
        arrays = [np.array(column) for column in zip(*self._frames, strict=True)]
        return Recording(task_id(task), task.goal, self._name, self._episode[0], settings, *arrays)
