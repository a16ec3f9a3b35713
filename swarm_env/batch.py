"""Many worlds stepped at once: the only place where a step happens."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from swarm_env.engine.actions import agent_name, as_commands
from swarm_env.engine.buffers import Recycler
from swarm_env.engine.changes import SettingsAsAttributes, changed, expose
from swarm_env.engine.engine import Engine, Outputs
from swarm_env.engine.external_state import ExternalState
from swarm_env.engine.footprint import refuse_if_too_large
from swarm_env.engine.further_rewards import pay_further_terms
from swarm_env.engine.reference import Reference
from swarm_env.episodes.axes import as_vectors, for_each_agent
from swarm_env.episodes.options import given_starts, reset_mask, seeded_worlds, world_seeds
from swarm_env.episodes.placing import place, shapes_in
from swarm_env.episodes.starts import start_episodes, try_layout
from swarm_env.errors import InputError, whole_number
from swarm_env.navigation.guidance import NO_PLAN, NO_PLAN_IN_FLIGHT
from swarm_env.policies import make_policy
from swarm_env.presets import params_for, settings_for
from swarm_env.rendering.display import Display
from swarm_env.rewards import scoring
from swarm_env.rewards.forfeit import Forfeit
from swarm_env.safety.limits import Monitor
from swarm_env.scenes import task_or_scene
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.sensors.task_fields import with_task_fields, write_task_fields
from swarm_env.settings import Settings
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task
from swarm_env.vehicles.actions import DISCRETE_ACTIONS, frames_to_world
from swarm_env.world.state import Arrays
from swarm_env.world.swarm import Swarm

Info = dict[str, np.ndarray]
Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]


class BatchEnv(Swarm, SettingsAsAttributes):
    """A vectorised environment: arrays in and out, with the axes (worlds, agents, ...).

    Args:
        task: A task's name, a `Task`, a `Scene` or the path of a scene's file.
        n_worlds: How many worlds step together.
        autoreset: Whether a finished world starts its next episode within `step`.
        render_mode: None, "rgb_array" or "human".
        **settings: Any of the task's settings.

    Attributes:
        settings: All settings, resolved.
        observation_layout: Splits an observation into named fields.
    """

    task: Task
    _built: Settings | None = None
    _mixed = False
    _n_spare_bodies = 0
    _last_info: Info | None = None  # for policies that read it

    def __init__(
        self,
        task: PathLike | Task = "crossing",
        *,
        n_worlds: int = 1,
        autoreset: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.task = task_or_scene(task, settings)
        self.settings = settings_for(self.task, settings)
        expose(self.task.settings_type)
        self.n_worlds = whole_number("n_worlds", n_worlds)
        self.autoreset = autoreset
        self.render_mode = render_mode
        refuse_if_too_large(self.settings, self.n_worlds)
        trial, params = try_layout(self.task, self.settings), params_for(self.task, self.settings)
        scenery = shapes_in(trial).shape[1], self.task._has_map, self._n_spare_bodies
        layout = ObservationLayout.of(self.settings)
        self._engine = Engine(self.settings, params, layout, self.n_worlds, *scenery)
        self._external: ExternalState | None = None
        self._sensed = self._engine
        self._arrays = self._engine.arrays
        self._achieved = np.zeros(self._engine.agents.shape, bool)
        self._forfeit, self._has_timed_out = Forfeit(), np.zeros((self.n_worlds, 1), bool)
        place(self._arrays, self.settings, slice(1), trial)
        self._take_in_new_episodes(np.zeros(1, int))
        self.observation_layout = with_task_fields(layout, self.world(0))
        self._engine.buffers = Recycler((*self._achieved.shape, self.observation_layout.size))
        name = self.settings.reference
        self._reference = None if name is None else Reference(make_policy(name, self), self)
        self._keeps_sight = _needs_sight(self.settings)
        self._built = self.settings
        self._monitor = Monitor()
        self._monitor.check_settings(self.settings, params)

    @classmethod
    def for_view(
        cls,
        task: PathLike | Task,
        n_worlds: int,
        render_mode: str | None,
        settings: Mapping[str, Any],
    ) -> "BatchEnv":
        """A batch without autoreset, for an interface that restarts its worlds itself.

        `task`, `n_worlds` and `render_mode` are the constructor's, and `settings` its keywords.
        """
        for name in ("n_worlds", "autoreset"):
            if name in settings:
                raise InputError(f"{name} is an argument of batch_env, not a setting.")
        return cls(task, n_worlds=n_worlds, autoreset=False, render_mode=render_mode, **settings)

    def agent_observation_space(self) -> gymnasium.spaces.Box:
        """A new space for one agent's observation."""
        return gymnasium.spaces.Box(*self.observation_layout.bounds(self._built or self.settings))

    def agent_action_space(self) -> gymnasium.Space[Any]:
        """A new space for one agent's action."""
        if self.settings.continuous_actions:
            return gymnasium.spaces.Box(-1.0, 1.0, (3,), np.float32)
        return gymnasium.spaces.Discrete(len(DISCRETE_ACTIONS))

    @property
    def reference_policy(self) -> Callable[..., Any] | None:
        """The policy that the `reference` setting names."""
        return None if self._reference is None else self._reference.policy

    def reset(
        self,
        seed: Any = None,
        options: Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None = None,
    ) -> tuple[np.ndarray, Info]:
        """Start new episodes.

        Args:
            seed: World w takes seed + w, or its entry in a list. With None, its stream goes on.
            options: Any parts of a `Layout`, and a `reset_mask`, (worlds,), of the worlds to
                restart; or a list of such parts for each world.

        Returns:
            Observations, (worlds, agents, features), and the info, whose arrays have the same
            first two axes.
        """
        restarted = reset_mask(options, self.n_worlds)
        if not restarted.all():
            self.require_reset()
        seeds = None if seed is None and self._started else world_seeds(seed, self.n_worlds)
        seeded = seeded_worlds(seed, self.n_worlds) | (not self._started)
        starts = given_starts(options, restarted, self.task, self.settings)
        start_episodes(self._arrays, self.task, self.settings, starts, seeds, seeded)
        self._started, self._sensed = True, self._engine
        self._take_in_new_episodes(np.flatnonzero(restarted))

        outputs = self._engine.new_outputs()
        self._engine.observe(self._engine.all_worlds, outputs)
        outputs.flags[scoring.COLLIDED] = False
        self._judge(outputs)
        self._achieved[...] = outputs.flags[scoring.ACHIEVED]
        self._add_task_fields(self, outputs)
        self._check_start(np.flatnonzero(restarted))
        if self._reference is not None:
            self._reference.after_reset(outputs.observations, restarted)
        return outputs.observations, self._info(outputs, outputs, self._extra_info(outputs, None))

    def step(self, actions: Any) -> Step:
        """Advance every world by `dt` seconds.

        With `autoreset`, a finished world starts its next episode at once. Everything but the
        observation then still describes the finished episode, whose last observation is in
        `info["final_observation"]`.

        Args:
            actions: (worlds, agents, 3) in the body frame, clipped to [−1, 1]; or, with discrete
                actions, (worlds, agents) whole numbers.

        Returns:
            Observations, (worlds, agents, features); rewards, terminated and truncated, each
            (worlds, agents); and the info.
        """
        shape, continuous = self._achieved.shape, self.settings.continuous_actions
        commands = as_commands(actions, shape, continuous, self._name)
        self.require_reset()
        straying = None if self._reference is None else self._reference.follow(commands)
        outputs = self._engine.step(commands)
        if self.settings.shield:
            self._monitor.check_flight(self._engine.agents["doomed"])
        if self._external is not None:
            self._sensed = self._engine
        rewards, flags = outputs.scores[scoring.REWARD], outputs.flags
        terminated, truncated = flags[scoring.TERMINATED], flags[scoring.TRUNCATED]
        self._judge(outputs)
        paid = pay_further_terms(self, self._forfeit, rewards, flags, straying)
        ends = 1 in terminated.tobytes() or 1 in truncated.tobytes()  # any(), without its overhead
        if ends:
            is_due = flags[scoring.SUCCESS] & truncated & ~self._has_timed_out
            self._has_timed_out |= truncated.any(axis=1, keepdims=True)  # a caller may step on
            paid["success"] = self.settings.reward_weights["success"] * is_due
            rewards += paid["success"]
        self._achieved[...] = outputs.flags[scoring.ACHIEVED]
        self._add_task_fields(self, outputs)
        extra = self._extra_info(outputs, paid) if self.settings.extra_info else {}

        latest, restarted = outputs, None
        if ends and self.autoreset:
            finished = ~(flags[scoring.ALIVE] & ~truncated).any(axis=1)
            if finished.any():
                latest, restarted = self._restart(finished, outputs), finished
        if self._reference is not None:
            self._reference.after_step(latest.observations, restarted)
        return (
            latest.observations,
            rewards,
            terminated,
            truncated,
            self._info(outputs, latest, extra),
        )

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
        return (None, None) if guidance is None else (guidance.trees, guidance.routes)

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

    def _take_in_new_episodes(self, chosen: np.ndarray) -> None:
        settings, agents = self.settings, self._engine.agents
        radii = self._engine.bodies["radius"][chosen, : settings.n_agents]
        slower = agents["max_speed"][chosen].min() < settings.max_speed
        self._mixed = bool(self._mixed or slower or radii.min() < settings.agent_radius)
        self._has_timed_out[chosen] = False
        self._plan_routes(chosen)
        if self._external is not None:
            self._external.restart(chosen)

    @property
    def is_mixed(self) -> bool:
        """Whether the swarm is heterogeneous: any agent smaller or slower than the settings."""
        return self._mixed

    def _plan_routes(self, chosen: np.ndarray) -> None:
        guidance = self._engine.guidance
        if guidance is not None and not guidance.plan(self._arrays, self.settings, chosen):
            if self._built is None:
                raise InputError(NO_PLAN)
            warnings.warn(NO_PLAN_IN_FLIGHT, stacklevel=4)

    def _judge(self, outputs: Outputs) -> None:
        achieved = self.task.achieved(self)
        if achieved is not None:
            achieved = for_each_agent("The result of achieved", achieved, self._achieved.shape)
            outputs.flags[scoring.ACHIEVED] = achieved & outputs.flags[scoring.ALIVE]
            outputs.flags[scoring.SUCCESS] = achieved & ~self._engine.agents["touched"]

    def _restart(self, finished: np.ndarray, outputs: Outputs) -> Outputs:
        chosen = np.flatnonzero(finished)
        start_episodes(self._arrays, self.task, self.settings, [(chosen, {})])
        self._take_in_new_episodes(chosen)
        fresh = self._engine.new_outputs()
        if len(chosen) < self.n_worlds:
            fresh.observations[:] = outputs.observations
            if fresh.neighbours is not None and outputs.neighbours is not None:
                fresh.neighbours[~finished] = outputs.neighbours[~finished]
        self._engine.observe(chosen, fresh)
        self._add_task_fields(self, fresh)
        self._check_start(chosen)
        return fresh

    def _extra_info(self, outputs: Outputs, paid: Info | None) -> Info:
        """What must be taken before any restart. At a reset, nothing has been `paid`."""
        asked, extra = self.settings.extra_info, {}
        if "cost" in asked:
            extra["cost"] = outputs.flags[scoring.COLLIDED].astype(np.float32)
        if "final_state" in asked:
            extra["final_state"] = self.state()
        if "reward_terms" in asked:
            own, zeros = (
                {} if paid is None else self._engine.reward_terms(),
                np.zeros_like(outputs.scores[0]),
            )
            for name in self.settings.reward_weights:
                term = zeros + own.get(name, 0) + (paid or {}).get(name, 0)
                extra[f"reward_{name}"] = term.astype(np.float32)
        return extra

    def _info(self, outputs: Outputs, latest: Outputs, extra: Info) -> Info:
        """`latest` holds the observations that go with it: after a restart, the new episode's."""
        flags = outputs.flags
        info = {
            "collided": flags[scoring.COLLIDED],
            "achieved": flags[scoring.ACHIEVED],
            "success": flags[scoring.SUCCESS],
            "alive": flags[scoring.ALIVE],
            "shielded": flags[scoring.SHIELDED],
            "gap": outputs.scores[scoring.GAP],
            **extra,
        }
        if latest.neighbours is not None and outputs.neighbours is not None:
            info["neighbours"] = latest.neighbours
            if self.autoreset:
                info["final_neighbours"] = outputs.neighbours
        if self._reference is not None:
            info["reference_action"] = self._reference.actions.copy()
        if self.autoreset:
            info["final_observation"] = outputs.observations
        if self._keeps_sight:
            layout = self._engine.layout.slots
            seen = layout.fields(latest.slots[..., : layout.size])
            self._sight = {"slots": seen.position, "kinds": seen.kind} | (
                {"rays": seen.rays} if self.settings.n_rays else {}
            )
        if self._render_mode is not None:
            self._display.follow(self)
        self._last_info = info
        return info

    def set_reward_weights(self, **weights: float) -> None:
        """Change the `weights` of named terms from the next step on, as when annealing one."""
        self.change_settings(reward_weights=weights)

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
        self._keeps_sight |= _needs_sight(new)

    def _check_start(self, chosen: np.ndarray) -> None:
        if self.settings.shield:
            self._monitor.check_start(self._engine.find_doomed(chosen))

    def _settings_so_far(self) -> Settings | None:
        return self._built and self.settings

    @property
    def render_mode(self) -> str | None:
        """None, "rgb_array" or "human". It can be assigned."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        display = Display(mode)
        if self._built:
            self._display.close()
        self._display: Display = display
        self._render_mode = mode
        if self._started and mode is not None:
            display.follow(self)

    def render(self) -> np.ndarray | None:
        """Draw the first world. For "rgb_array", returns (height, width, 3) bytes."""
        self.require_reset()
        return self._display.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._display.close()

    def _name(self, world: int, agent: int) -> str:
        return agent_name(agent) + (f" in world {world}" if self.n_worlds > 1 else "")


def _needs_sight(settings: Settings) -> bool:
    """Whether a picture could not work out from the state what an agent sees."""
    slots_differ = settings.agent_aspect > 1 or settings.n_shape_slots is not None
    return settings.sees_imperfectly or settings.estimator or settings.n_rays > 0 or slots_differ
