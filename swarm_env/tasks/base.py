"""What a task is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings
from swarm_env.world.swarm import Swarm


@dataclass
class Layout:
    """How episodes start. Each part broadcasts to (worlds, count, 3); sizes to (worlds, count)."""

    positions: ArrayLike
    goals: ArrayLike | None = None
    velocities: ArrayLike | None = None  # at rest by default
    headings: ArrayLike | None = None  # of agents at rest; towards the goal by default
    obstacle_positions: ArrayLike | None = None
    obstacle_radii: ArrayLike | None = None  # obstacle_radius by default
    obstacle_velocities: ArrayLike | None = None
    agent_radii: ArrayLike | None = None  # each up to agent_radius
    max_speeds: ArrayLike | None = None  # each up to max_speed
    boxes: Any = None  # (worlds, count, 2, 3): a centre and sides; as many in every episode
    cylinders: Any = None  # (worlds, count, 5): a centre, a radius and a height


class Task:
    """A layout, an aim and a reward. Subclass it and call `swarm_env.register_task`."""

    name: str
    version = 0
    #: "fixed": reach it once. "waypoints": a new one follows each arrival. "centroid": be near
    #: the swarm's centre at the end. "none": `achieved` says what counts.
    goal: Literal["fixed", "waypoints", "centroid", "none"] = "fixed"
    #: Subclass Settings to add settings of your own.
    settings_type: type[Settings] = Settings
    defaults: dict[str, Any] = {}
    #: What level="dense" changes.
    dense: dict[str, Any] = {}
    #: Default weights of the terms in `rewards`, and of shared terms that this task changes.
    reward_weights: dict[str, float] = {}
    #: The least and greatest value of those terms in a second. It sets the `forfeit` of a crash.
    reward_ranges: dict[str, tuple[float, float]] = {}
    #: The policy that flies the other agents of the one-learner view.
    others = "gyroscopic-v0"
    #: At the levels' own step length, judge arrivals and new contacts where a step ends.
    _judges_step_ends = False

    #: Its layouts are in a file's own coordinates, were checked, and are never moved.
    _is_exact = False
    #: How many given layouts take turns; None where they are drawn at random.
    _n_cases: int | None = None
    #: The file that it was read from, and that file's training options.
    _scene_file: Path | None = None
    _training_options: dict[str, Any] = {}

    def _stored_id(self) -> str:
        """What stored files call it."""
        return f"{self.name}-v{self.version}"

    def _identity(self) -> str:
        """Equal for tasks that give the same episodes."""
        return self._stored_id()

    def _preset(self, level: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that the user's own go over."""
        return {**self.defaults, **({} if level == "default" else self.dense)}

    def _check(self, settings: Any) -> None:
        """Refuse settings that this task cannot be flown with."""

    def layout(self, sample: Sampler, settings: Any) -> Layout:
        """Where everything starts, for all the worlds that `sample` draws for."""
        raise NotImplementedError

    def size(self, settings: Any) -> Any:
        """The box, where the `size` setting is None."""
        return self.defaults.get("size") or Settings.model_fields["size"].default

    def rewards(self, swarm: Swarm) -> dict[str, np.ndarray]:
        """This task's own reward terms for the step just taken, each (worlds, agents)."""
        return {}

    def achieved(self, swarm: Swarm) -> np.ndarray | None:
        """Which agents meet the aim now, (worlds, agents). None leaves it to the goal."""
        return None

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        """Figures that evaluation reports for the end of an episode, each (worlds,)."""
        return {}
