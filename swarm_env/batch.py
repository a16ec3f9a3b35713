"""Many worlds stepped at once: actions in; observations, rewards and endings out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from swarm_env.engine.actions import as_commands
from swarm_env.engine.engine import Outputs
from swarm_env.engine.reference import Reference
from swarm_env.episodes.starts import start_episodes
from swarm_env.errors import InputError
from swarm_env.observer import Observer
from swarm_env.policies import make_policy
from swarm_env.rendering.display import Display
from swarm_env.rewards.stage import Rewards, outcome_of
from swarm_env.settings import Settings
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

Info = dict[str, np.ndarray]
Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]


class BatchEnv(Observer):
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

    def __init__(
        self,
        task: PathLike | Task = "crossing",
        *,
        n_worlds: int = 1,
        autoreset: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._display = Display(render_mode)
        super().__init__(task, n_worlds, settings)
        self.autoreset, self._render_mode = autoreset, render_mode
        self._rewards, self._keeps_sight = Rewards(self.n_worlds), _needs_sight(self.settings)
        if self.settings.reference is not None:
            self._reference = Reference(make_policy(self.settings.reference, self), self)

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
        restarted = self._start(seed, options)
        self._rewards.restart(np.flatnonzero(restarted))
        outputs = self._engine.new_outputs()
        self._engine.observe(self._engine.all_worlds, outputs)
        info = outcome_of(self).info
        info["collided"][...], self._achieved[...] = False, info["achieved"]
        self._add_task_fields(self, outputs)
        self._check_start(np.flatnonzero(restarted))
        if self._reference is not None:
            self._reference.after_reset(outputs.observations, restarted)
        info |= self._extra_info(info, stepped=False)
        return outputs.observations, self._with_observed(info, outputs, outputs)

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
        settings, reference = self.settings, self._reference
        shape = self._achieved.shape
        commands = as_commands(actions, shape, settings.continuous_actions, self._name)
        self.require_reset()
        imitation_error = None if reference is None else reference.follow(commands)
        outputs = self._engine.step(commands)
        if settings.shield:
            self._monitor.check_flight(self._engine.agents["doomed"])
        if self._external is not None:
            self._sensed = self._engine
        outcome = self._rewards.pay(self, imitation_error)
        info, truncated = outcome.info, outcome.truncated
        self._achieved[...] = info["achieved"]
        self._add_task_fields(self, outputs)
        if settings.extra_info:
            info |= self._extra_info(info, stepped=True)
        latest, restarted = outputs, None
        if outcome.ends and self.autoreset:
            finished = ~(info["alive"] & ~truncated).any(axis=1)
            if finished.any():
                latest, restarted = self._restart(finished, outputs), finished
        if reference is not None:
            reference.after_step(latest.observations, restarted)
        info = self._with_observed(info, outputs, latest)
        return latest.observations, outcome.rewards, outcome.terminated, truncated, info

    def _restart(self, finished: np.ndarray, outputs: Outputs) -> Outputs:
        env_ids = np.flatnonzero(finished)
        start_episodes(self._arrays, self.task, self.settings, [(env_ids, {})])
        self._after_start(env_ids)
        self._rewards.restart(env_ids)
        fresh = self._engine.new_outputs()
        if len(env_ids) < self.n_worlds:
            fresh.observations[:] = outputs.observations
            if fresh.neighbours is not None and outputs.neighbours is not None:
                fresh.neighbours[~finished] = outputs.neighbours[~finished]
        self._engine.observe(env_ids, fresh)
        self._add_task_fields(self, fresh)
        self._check_start(env_ids)
        return fresh

    def _extra_info(self, info: Info, stepped: bool) -> Info:
        """The entries that `extra_info` asks for, which must be taken before any restart."""
        names, extra = self.settings.extra_info, {}
        if "cost" in names:
            extra["cost"] = info["collided"].astype(np.float32)
        if "final_state" in names:
            extra["final_state"] = self.state()
        if "reward_terms" in names:
            terms = self._rewards.breakdown(self) if stepped else {}
            for name in self.settings.reward_weights:
                term = np.zeros(self._achieved.shape) + terms.get(name, 0)
                extra[f"reward_{name}"] = term.astype(np.float32)
        return extra

    def _with_observed(self, info: Info, outputs: Outputs, latest: Outputs) -> Info:
        """The info, with what goes with the `latest` observations: a restart's, or the step's."""
        if latest.neighbours is not None and outputs.neighbours is not None:
            info["neighbours"] = latest.neighbours
            if self.autoreset:
                info["final_neighbours"] = outputs.neighbours
        if self._reference is not None:
            info["reference_action"] = self._reference.actions.copy()
        if self.autoreset:
            info["final_observation"] = outputs.observations
        if self._keeps_sight:
            self._sight = self._readings(latest)
        if self._render_mode is not None:
            self._display.follow(self)
        vars(self)["_last_info"] = info  # past the check for settings, which is slow
        return info

    def _readings(self, outputs: Outputs) -> Info:
        """What the sensors gave, for `sight`."""
        sensed, layout = self._engine.slots_layout, self.observation_layout
        seen = sensed.fields(outputs.slots[..., : sensed.size])
        readings = {"slots": seen.position, "kinds": seen.kind}
        if sensed.n_rays:
            readings["rays"] = seen.rays
        if layout.image_shape:
            readings["image"] = layout.fields(outputs.observations).image
        elif layout.sensor:
            cues = outputs.observations[..., layout.slots_start : layout.slots_end]
            readings["cues"] = cues.reshape(*seen.present.shape, -1)
        return readings

    def set_reward_weights(self, **weights: float) -> None:
        """Change the `weights` of named terms from the next step on, as when annealing one."""
        self.change_settings(reward_weights=weights)

    def _adopt(self, new: Settings) -> None:
        super()._adopt(new)
        self._keeps_sight |= _needs_sight(new)

    @property
    def render_mode(self) -> str | None:
        """The render mode: "human", "rgb_array" or None. It can be assigned."""
        return self._render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        display = Display(mode)
        self._display.close()
        self._display, self._render_mode = display, mode
        if self._started and mode is not None:
            display.follow(self)

    def render(self) -> np.ndarray | None:
        """Draw the first world. For "rgb_array", returns (height, width, 3) bytes."""
        self.require_reset()
        return self._display.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._display.close()


def _needs_sight(settings: Settings) -> bool:
    """Whether a picture could not work out from the state what an agent sees."""
    slots_differ = settings.agent_aspect > 1 or bool(
        settings.n_shape_slots or settings.vision_shares
    )
    has_sensor = settings.n_rays > 0 or settings.observation not in ("slots", "features")
    return settings.sees_imperfectly or settings.estimator or has_sensor or slots_differ
