"""Many worlds stepped at once: the only place where a step happens."""

import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from swarm_env.errors import InputError, whole_number
from swarm_env.physics.state import laws_of
from swarm_env.physics.vehicles import DISCRETE_ACTIONS
from swarm_env.rendering.display import Display
from swarm_env.support.hooks import make_policy, seed_policy
from swarm_env.tasks import endings, find_task, settings_for
from swarm_env.tasks.base import Task
from swarm_env.tasks.swarm import Swarm
from swarm_env.vision.layout import ObservationLayout
from swarm_env.world import stages
from swarm_env.world.actions import agent_name, as_commands
from swarm_env.world.engine import Engine, Outputs
from swarm_env.world.starts import start_episodes, world_seeds

Info = dict[str, np.ndarray]
Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]


class BatchEnv(Swarm):
    """Arrays in and out, with the axes (worlds, agents, ...)."""

    task: Task

    def __init__(
        self,
        task: str | Task = "crossing",
        *,
        n_worlds: int = 1,
        autoreset: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.task = find_task(task)
        self.settings = settings_for(self.task, settings)
        self.n_worlds = whole_number("n_worlds", n_worlds)
        self.autoreset = autoreset
        self.render_mode = render_mode
        self.observation_layout = ObservationLayout(self.settings.n_slots)
        self._display = Display(render_mode)
        self._engine = Engine(self.settings, self.task.goal, self.n_worlds)
        self._arrays = self._engine.arrays
        reference = self.settings.reference
        #: The policy that the `reference` setting names.
        self.reference_policy = None if reference is None else make_policy(reference, self)
        self._reference_actions: np.ndarray = np.empty(0)
        self._residual_agents = slice(None)
        # A trial layout refuses a swarm that cannot be placed now, not at the first reset.
        first_world = np.zeros(1, dtype=int)
        start_episodes(self._engine, self.task, self.settings, first_world, np.zeros(1, "u8"), {})
        if self.settings.shield:
            self._warn_of_shield_limits()

    @classmethod
    def for_view(
        cls, task: str | Task, n_worlds: int, render_mode: str | None, settings: Mapping[str, Any]
    ) -> "BatchEnv":
        """A batch whose restarts are left to the view that owns it."""
        for name in ("n_worlds", "autoreset"):
            if name in settings:
                raise InputError(f"{name} is an argument of batch_env, not a setting.")
        return cls(task, n_worlds=n_worlds, autoreset=False, render_mode=render_mode, **settings)

    def agent_observation_space(self) -> gymnasium.spaces.Box:
        """A new space for one agent's observation."""
        return gymnasium.spaces.Box(*self.observation_layout.bounds(self.settings))

    def agent_action_space(self) -> gymnasium.Space[Any]:
        """A new space for one agent's action."""
        if self.settings.continuous_actions:
            return gymnasium.spaces.Box(-1.0, 1.0, (3,), np.float32)
        return gymnasium.spaces.Discrete(len(DISCRETE_ACTIONS))

    def reset(
        self, seed: Any = None, options: Mapping[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start new episodes. World w takes seed + w; with no seed, streams go on.

        `options` may hold any part of a `Layout`, and a `reset_mask` of the worlds to restart.
        """
        options = options or {}
        chosen = self._engine.all_worlds
        if options.get("reset_mask") is not None:
            mask = np.asarray(options["reset_mask"])
            if mask.shape != (self.n_worlds,) or mask.dtype != bool or not mask.any():
                raise InputError(f"reset_mask must be {self.n_worlds} booleans, not all false.")
            if not mask.all():
                self.require_reset()
            chosen = np.flatnonzero(mask)
        seeds = None if seed is None and self._started else world_seeds(seed, self.n_worlds)
        start_episodes(self._engine, self.task, self.settings, chosen, seeds, options)
        self._started = True
        seed_policy(self.reference_policy, None if seeds is None else seeds[0])

        outputs = self._engine.new_outputs()
        self._engine.observe(self._engine.all_worlds, outputs)
        self._judge(outputs)
        if self.settings.shield and not self._engine.starts_safely(chosen):
            warnings.warn("The shield needs a safe start: room for all to brake.", stacklevel=2)
        return outputs.observations, self._info(outputs, outputs.observations)

    def step(self, actions: Any) -> Step:
        """Advance every world. With `autoreset`, a finished world starts its next episode at once.

        Everything but the observation then still describes the finished episode, whose last
        observation is in `info["final_observation"]`.
        """
        shape, continuous = self._engine.agents.shape, self.settings.continuous_actions
        commands = as_commands(actions, shape, continuous, self._name)
        self.require_reset()
        straying = None if self.reference_policy is None else self._follow_reference(commands)
        outputs = self._engine.step(commands)
        observations, rewards = outputs.observations, outputs.scores[stages.REWARD]
        terminated, truncated = outputs.flags[endings.TERMINATED], outputs.flags[endings.TRUNCATED]

        self._judge(outputs)
        weights = self.settings.reward_weights
        terms = self.task.rewards(self)
        if straying is not None:
            terms = {**terms, "imitation": -straying * self.settings.dt}
        for name, term in terms.items():
            if name not in weights:
                raise InputError(f"{self.task.name} lacks {name!r} in its reward_weights.")
            rewards += weights[name] * term * (outputs.flags[endings.ALIVE] | terminated)
        if 1 in terminated.tobytes() or 1 in truncated.tobytes():  # any(), without its overhead
            rewards += weights["success"] * (outputs.flags[endings.SUCCESS] & truncated)
            if self.autoreset:
                observations = self._restart_finished(outputs)
        return observations, rewards, terminated, truncated, self._info(outputs, observations)

    def _follow_reference(self, commands: np.ndarray) -> np.ndarray:
        """Add the reference's action if control is residual. Returns the squared distance to it."""
        reference = self._reference_actions
        if not self.settings.continuous_actions:
            reference = DISCRETE_ACTIONS[reference]
        np.clip(commands, -1, 1, out=commands)
        if self.settings.residual:
            commands[:, self._residual_agents] += reference[:, self._residual_agents]
            np.clip(commands, -1, 1, out=commands)
        return ((commands - reference) ** 2).sum(axis=-1)

    def _judge(self, outputs: Outputs) -> None:
        achieved = self.task.achieved(self)
        if achieved is not None:
            outputs.flags[endings.ACHIEVED] = achieved & outputs.flags[endings.ALIVE]
            outputs.flags[endings.SUCCESS] = achieved & ~self._engine.agents["touched"]

    def _restart_finished(self, outputs: Outputs) -> np.ndarray:
        flying = outputs.flags[endings.ALIVE] & ~outputs.flags[endings.TRUNCATED]
        finished = np.flatnonzero(~flying.any(axis=1))
        if len(finished) == 0:
            return outputs.observations
        start_episodes(self._engine, self.task, self.settings, finished, None, {})
        fresh = self._engine.new_outputs()
        if len(finished) < self.n_worlds:
            fresh.observations[:] = outputs.observations
        self._engine.observe(finished, fresh)
        return fresh.observations

    def _info(self, outputs: Outputs, observations: np.ndarray) -> Info:
        flags = outputs.flags
        info = {
            "collided": flags[endings.COLLIDED],
            "achieved": flags[endings.ACHIEVED],
            "success": flags[endings.SUCCESS],
            "alive": flags[endings.ALIVE],
            "shielded": flags[endings.SHIELDED],
            "gap": outputs.scores[stages.GAP],
        }
        if self.reference_policy is not None:
            self._reference_actions = np.array(self.reference_policy(observations))
            info["reference_action"] = self._reference_actions.copy()
        if self.autoreset:
            info["final_observation"] = outputs.observations
        self._achieved = info["achieved"]
        if self.render_mode is not None:
            self._display.follow(self)
        return info

    def set_reward_weights(self, **weights: float) -> None:
        """Change some reward weights from the next step on, as when annealing one."""
        self._change(reward_weights={**self.settings.reward_weights, **weights})

    def _change(self, **changes: Any) -> None:
        self.settings = settings_for(self.task, {**dict(self.settings), **changes})
        self._engine.laws[:] = laws_of(self.settings, self.task.goal)

    def render(self) -> np.ndarray | None:
        """Draw the first world as `render_mode` says."""
        self.require_reset()
        return self._display.render()

    def close(self) -> None:
        self._display.close()

    def _name(self, world: int, agent: int) -> str:
        return agent_name(agent) + (f" in world {world}" if self.n_worlds > 1 else "")

    def _warn_of_shield_limits(self) -> None:
        if self.settings.noise > 0:
            warnings.warn("With noise, the shield cannot rule out contacts.", stacklevel=3)
        if self.settings.n_obstacles > 0 and self.settings.obstacle_speed > 0:
            warnings.warn("The shield cannot keep moving obstacles off an agent.", stacklevel=3)
