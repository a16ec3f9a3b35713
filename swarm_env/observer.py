"""From states to observations: what a batch and a room of tracked drones have in common."""

import warnings
from typing import Any

import gymnasium
import numpy as np

from swarm_env.engine.actions import agent_name
from swarm_env.engine.buffers import Recycler
from swarm_env.engine.changes import SettingsAsAttributes, changed, expose
from swarm_env.engine.engine import Engine, Outputs
from swarm_env.engine.external_state import ExternalState
from swarm_env.engine.footprint import refuse_if_too_large
from swarm_env.engine.reference import Reference
from swarm_env.episodes.axes import as_vectors
from swarm_env.episodes.options import reset_mask, seeded_worlds, starts_from_options, world_seeds
from swarm_env.episodes.placing import place, shapes_in
from swarm_env.episodes.starts import start_episodes, try_layout
from swarm_env.errors import InputError, whole_number
from swarm_env.navigation.graph_planner import NO_PLAN, NO_PLAN_IN_FLIGHT
from swarm_env.presets import params_for, settings_for
from swarm_env.safety.limits import Monitor
from swarm_env.scenes import task_or_scene
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.sensors.privileged import Neighbourhood, neighbourhood_in
from swarm_env.sensors.task_fields import with_task_fields, write_task_fields
from swarm_env.settings import Settings
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task
from swarm_env.vehicles.actions import DISCRETE_ACTIONS, frames_to_world
from swarm_env.world.state import Arrays
from swarm_env.world.swarm import Swarm


class Observer(Swarm, SettingsAsAttributes):
    """Worlds that can be laid out and observed, and whose goals and settings can change."""

    task: Task
    _built: Settings | None = None  # the settings that the spaces were made for
    _mixed = False
    _reference: Reference | None = None
    _last_info: dict[str, np.ndarray] | None = None  # for policies that read it

    def __init__(
        self, task: PathLike | Task, n_worlds: int, settings: dict[str, Any], n_spare: int = 0
    ) -> None:
        """Make `n_worlds` of a `task` under `settings`, each with `n_spare` absent spheres."""
        self.task = task_or_scene(task, settings)
        self.settings = settings_for(self.task, settings)
        expose(self.task.settings_type)
        self.n_worlds = whole_number("n_worlds", n_worlds)
        refuse_if_too_large(self.settings, self.n_worlds)
        trial, params = try_layout(self.task, self.settings), params_for(self.task, self.settings)
        scenery = shapes_in(trial).shape[1], self.task._has_map, n_spare
        layout = ObservationLayout.of(self.settings)
        self._engine = self._sensed = Engine(self.settings, params, layout, self.n_worlds, *scenery)
        self._external: ExternalState | None = None
        self._arrays = self._engine.arrays
        self._achieved = np.zeros(self._engine.agents.shape, bool)
        place(self._arrays, self.settings, slice(1), trial)
        self._after_start(np.zeros(1, int))
        self.observation_layout = with_task_fields(layout, self.world(0))
        self._engine.buffers = Recycler((*self._achieved.shape, self.observation_layout.size))
        self._built, self._monitor = self.settings, Monitor()
        self._monitor.check_settings(self.settings, params)

    def agent_observation_space(self) -> gymnasium.spaces.Box:
        """A new space for one agent's observation."""
        return gymnasium.spaces.Box(*self.observation_layout.bounds(self._built or self.settings))

    def agent_action_space(self) -> gymnasium.Space[Any]:
        """A new space for one agent's action."""
        if self.settings.continuous_actions:
            return gymnasium.spaces.Box(-1.0, 1.0, (3,), np.float32)
        return gymnasium.spaces.Discrete(len(DISCRETE_ACTIONS))

    def set_goals(self, goals: Any) -> np.ndarray:
        """Give new goals in flight. An agent whose fixed goal has changed must arrive anew.

        Args:
            goals: Positions, (agents, 3) for all worlds alike, or (worlds, agents, 3).

        Returns:
            The observations with those goals.
        """
        self.require_reset()
        if self.task.goal not in ("fixed", "waypoints"):
            raise InputError(f"{self.task.name} does not fly to given goals.")
        goals = self.settings.wrapped(self._vectors("goals", goals))
        agents, moved = self._engine.agents, (goals != self.goals).any(axis=-1)
        agents["goal"] = goals
        if self.task.goal == "fixed":
            agents["arrivals"][moved], self._achieved[moved] = 0, False
        self._plan_routes(np.flatnonzero(moved.any(axis=1)))
        observations = self._look(self._engine)
        if self._reference is not None:
            self._reference.after_new_goals(observations)
        return observations

    def observe(
        self, positions: Any, velocities: Any, headings: Any = None, accelerations: Any = None
    ) -> np.ndarray:
        """Observations for an external state, with this batch's goals and obstacles.

        The batch's own episode goes on untouched. The scene's sensor noise and latency are added,
        and each call counts as one step of `dt`, whatever else is called in between.

        Args:
            positions: In the world's axes, (agents, 3) or (worlds, agents, 3).
            velocities: The same, per second.
            headings: The same: where agents face that hover, at under 1% of their top speed. By
                default they face as they last did.
            accelerations: The same, for the estimator. By default, the change in velocity since
                the last call, over `dt`.

        Returns:
            Observations, (worlds, agents, features).
        """
        self.require_reset()
        positions = self._vectors("positions", positions)
        velocities = self._vectors("velocities", velocities)
        headings = None if headings is None else self._vectors("headings", headings)
        if accelerations is not None:
            accelerations = self._vectors("accelerations", accelerations)
        self._external = self._external or ExternalState(self._engine)
        self._external.take(positions, velocities, headings, accelerations)
        return self._look(self._external.engine)

    def look(self) -> np.ndarray:
        """The observations of the present state again, (worlds, agents, features)."""
        self.require_reset()
        return self._look(self._engine)

    def apply_shield(self, actions: Any) -> np.ndarray:
        """What the safety filter makes of actions, in the state of the last observations.

        Args:
            actions: (agents, 3) or (worlds, agents, 3).

        Returns:
            Safe actions, (worlds, agents, 3).
        """
        if not self.settings.shield:
            raise InputError("apply_shield needs an environment with shield=True.")
        self.require_reset()
        actions = self._vectors("actions", actions)
        self._sensed.apply_shield(actions)
        self._monitor.check_flight(self._sensed.agents["doomed"])
        return actions

    def to_world(self, vectors: Any) -> np.ndarray:
        """Turn vectors from the last observations' body frames into the world's axes.

        Args:
            vectors: Such as actions, (agents, 3) or (worlds, agents, 3).

        Returns:
            Vectors of the same lengths, (worlds, agents, 3).
        """
        vectors = self._vectors("vectors", vectors)
        frames_to_world(self.sensed.agents.reshape(-1), vectors.reshape(-1, 3))
        return vectors

    @property
    def sensed(self) -> Arrays:
        """The live records behind the last observations, for compiled rules to read."""
        arrays, steered = self._sensed.arrays, self._sensed.steered
        return arrays if steered is arrays.bodies else arrays._replace(bodies=steered)

    @property
    def routes(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The trees and tables of `navigation.routes`, or two of None without guidance."""
        guidance = self._engine.guidance
        return (None, None) if guidance is None else guidance.tables()[:2]

    def _neighbourhood(self, cutoff: float, agent_cutoff: float = np.inf) -> Neighbourhood:
        """The search for all neighbours within a distance, in the last observations' state."""
        self.require_reset()
        return neighbourhood_in(self.sensed, self._sensed.cell_lists, cutoff, agent_cutoff)

    def _sensed_slots(self) -> np.ndarray:
        """The slots that the last cues or images came with, a row for each agent."""
        slots: Any = self._sensed.slots
        return slots.reshape(-1, slots.shape[-1])

    def _vectors(self, name: str, value: Any) -> np.ndarray:
        return as_vectors(name, value, self.settings, self.n_worlds)

    def _look(self, engine: Engine) -> np.ndarray:
        outputs, self._sensed = engine.new_outputs(), engine
        engine.observe(engine.all_worlds, outputs)
        self._add_task_fields(self._with_arrays(engine.arrays), outputs)
        return outputs.observations

    def _add_task_fields(self, swarm: Swarm, outputs: Outputs) -> None:
        if self.observation_layout.task_fields:
            write_task_fields(self.observation_layout, swarm, outputs.observations)

    def _start(self, seed: Any, options: Any) -> np.ndarray:
        """Lay out new episodes, as `reset` is asked to. Returns a mask of their worlds."""
        restarted = reset_mask(options, self.n_worlds)
        if not restarted.all():
            self.require_reset()
        seeds = None if seed is None and self._started else world_seeds(seed, self.n_worlds)
        seeded = seeded_worlds(seed, self.n_worlds) | (not self._started)
        starts = starts_from_options(options, restarted, self.task, self.settings)
        start_episodes(self._arrays, self.task, self.settings, starts, seeds, seeded)
        self._started, self._sensed = True, self._engine
        self._after_start(np.flatnonzero(restarted))
        return restarted

    def _after_start(self, env_ids: np.ndarray) -> None:
        """Take note of new episodes: their agents' bodies, and their routes."""
        settings, agents = self.settings, self._engine.agents
        radii = self._engine.bodies["radius"][env_ids, : settings.n_agents]
        slower = agents["max_speed"][env_ids].min() < settings.max_speed
        self._mixed = bool(self._mixed or slower or radii.min() < settings.agent_radius)
        self._plan_routes(env_ids)
        if self._external is not None:
            self._external.restart(env_ids)

    @property
    def is_mixed(self) -> bool:
        """Whether the swarm is heterogeneous: any agent smaller or slower than the settings."""
        return self._mixed

    def _plan_routes(self, env_ids: np.ndarray) -> None:
        guidance = self._engine.guidance
        if guidance is not None and not guidance.plan(self._arrays, self.settings, env_ids):
            if self._built is None:
                raise InputError(NO_PLAN)
            warnings.warn(NO_PLAN_IN_FLIGHT, stacklevel=5)

    def change_settings(self, **changes: Any) -> None:
        """Apply `changes` to named settings from the next step on, or raise and apply none."""
        self._adopt(changed(self.task, self._built or self.settings, self.settings, changes))
        self._monitor.check_settings(self.settings, self._engine.params)
        if self.settings.shield and self._started:
            self._monitor.check_flight(self._engine.find_doomed(self._engine.all_worlds))

    def _adopt(self, new: Settings) -> None:
        old = self.settings
        object.__setattr__(self, "settings", new)
        self._engine.params[:] = params_for(self.task, new)
        self._engine.agents["max_speed"] = self.max_speeds / old.max_speed * new.max_speed
        if old.obstacle_speed > 0:  # spheres in flight keep their share of it
            self._engine.bodies["velocity"][:, new.n_agents :] *= (
                new.obstacle_speed / old.obstacle_speed
            )
        self._engine.adopt(new)

    def _check_start(self, env_ids: np.ndarray) -> None:
        if self.settings.shield:
            self._monitor.check_start(self._engine.find_doomed(env_ids))

    def _settings_so_far(self) -> Settings | None:
        return self._built and self.settings

    def _name(self, world: int, agent: int) -> str:
        return agent_name(agent) + (f" in world {world}" if self.n_worlds > 1 else "")
