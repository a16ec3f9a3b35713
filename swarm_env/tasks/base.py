"""What a task is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from swarm_env.errors import InputError
from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings
from swarm_env.world.swarm import Swarm


@dataclass
class Layout:
    """The initial state of an episode, for many worlds at once. Arrays broadcast to these shapes.

    Attributes:
        positions: The agents' starts, (worlds, agents, 3).
        goals: Their goals, (worlds, agents, 3), if the task has any.
        velocities: (worlds, agents, 3). By default, agents start at rest.
        headings: Of agents at rest, (worlds, agents, 3). By default, towards the goal.
        obstacle_positions: The centres of the spheres, (worlds, obstacles, 3).
        obstacle_radii: (worlds, obstacles). By default, the setting `obstacle_radius`.
        obstacle_velocities: (worlds, obstacles, 3).
        agent_radii: (worlds, agents), each at most the setting `agent_radius`.
        max_speeds: (worlds, agents), each at most the setting `max_speed`.
        boxes: A centre and side lengths, (worlds, boxes, 2, 3); as many in every episode.
        cylinders: A centre, a radius and a height, (worlds, cylinders, 5).
    """

    positions: ArrayLike
    goals: ArrayLike | None = None
    velocities: ArrayLike | None = None
    headings: ArrayLike | None = None
    obstacle_positions: ArrayLike | None = None
    obstacle_radii: ArrayLike | None = None
    obstacle_velocities: ArrayLike | None = None
    agent_radii: ArrayLike | None = None
    max_speeds: ArrayLike | None = None
    boxes: Any = None
    cylinders: Any = None


class Task:
    """A scenario: an initial state, an objective and a reward.

    Subclass it, implement `layout`, and call `swarm_env.register_task`. Keep no state in a task,
    since all environments share one instance.

    Attributes:
        name: In lower case, such as "tunnel".
        version: Raise it with any change that alters results.
        goal: The kind of objective. "fixed": reach the goal once. "waypoints": a new goal follows
            each arrival. "centroid": be near the swarm's centroid at the end. "none": `achieved`
            decides.
        settings_type: A subclass of `Settings`, to add settings of your own.
        defaults: The settings of the default level.
        dense: What `level="dense"` changes.
        reward_weights: Default weights of the terms in `rewards`, and of the shared terms that
            this task changes.
        reward_ranges: The least and greatest value per second of each term in `rewards`. They set
            the `forfeit` penalty of an agent that is removed.
        others: The policy of the agents that the learner does not control in `gym.make`.
    """

    name: str
    version = 0
    goal: Literal["fixed", "waypoints", "centroid", "none"] = "fixed"
    settings_type: type[Settings] = Settings
    defaults: dict[str, Any] = {}
    dense: dict[str, Any] = {}
    reward_weights: dict[str, float] = {}
    reward_ranges: dict[str, tuple[float, float]] = {}
    others = "gyroscopic-v0"
    #: At the levels' own step length, judge arrivals and new contacts where a step ends.
    _judges_step_ends = False
    #: No reward depends on an earlier step or the clock, so the forfeit is that of a whole episode.
    _has_markov_reward = False

    #: Its layouts are in a file's own coordinates, were checked, and are never moved.
    _is_exact = False
    #: Its shapes are the cells of a building, with gaps that a route should not squeeze through.
    _has_map = False
    #: How many given layouts take turns; None where they are drawn at random.
    _n_cases: int | None = None
    #: The file that it was read from, and that file's training options.
    _scene_file: Path | None = None
    _training_options: dict[str, Any] = {}

    def _stored_id(self) -> str:
        """What stored files call it."""
        return f"{self.name}-v{self.version}"

    def _identity(self) -> str:
        """A key that is equal for tasks that give the same episodes."""
        return self._stored_id()

    def _preset(self, level: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that the user's own override."""
        return {**self.defaults, **({} if level == "default" else self.dense)}

    def _check(self, settings: Any) -> None:
        """Refuse settings that this task cannot run with."""
        if settings.map_resolution is not None:
            raise InputError(f"map_resolution is for a scene with a map, and not {self.name}.")

    def layout(self, sample: Sampler, settings: Any) -> Layout:
        """Sample the initial state of new episodes.

        Args:
            sample: The source of all randomness. It draws for many worlds at once.
            settings: The environment's settings.

        Returns:
            The initial state of each world that `sample` draws for.
        """
        raise NotImplementedError

    def size(self, settings: Any) -> Any:
        """The side of the box, or one for each axis, for `settings` whose `size` is None."""
        return self.defaults.get("size") or Settings.model_fields["size"].default

    def extra_observations(self, swarm: Swarm) -> dict[str, np.ndarray]:
        """Compute fields that follow all others in each observation.

        They are exact: no sensor noise or latency applies. Scale them to about [−1, 1], since the
        trainers read them as they are. Shipped policies ignore them.

        Args:
            swarm: The state that is observed. It is also asked once, of one world, when an
                environment is made.

        Returns:
            Fields by name, each (worlds, agents, size), with the same names and sizes every time.
        """
        return {}

    def rewards(self, swarm: Swarm) -> dict[str, np.ndarray]:
        """Compute this task's own reward terms.

        Args:
            swarm: The state after the step just taken.

        Returns:
            Unweighted terms by name, each (worlds, agents). Their weights are in `reward_weights`.
        """
        return {}

    def achieved(self, swarm: Swarm) -> np.ndarray | None:
        """Decide which agents meet the objective.

        Args:
            swarm: The state after the step just taken.

        Returns:
            Booleans, (worlds, agents); or None, to let arrival at the goal decide.
        """
        return None

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        """Compute the task-specific metrics that evaluation reports.

        Args:
            swarm: The state at the end of an episode.

        Returns:
            Metrics by name, each (worlds,).
        """
        return {}
