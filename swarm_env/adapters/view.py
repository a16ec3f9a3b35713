"""What every adapter of a batch offers."""

from typing import Any, cast

from swarm_env.batch import BatchEnv
from swarm_env.engine.changes import SettingsAsAttributes
from swarm_env.rendering.display import Display
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.world.swarm import swarm_of


class View(SettingsAsAttributes):
    """What the PettingZoo, Gymnasium, TorchRL and RLlib interfaces have in common.

    Attributes:
        batch: The `BatchEnv` behind the interface, which holds the true state.
    """

    batch: BatchEnv
    _displays: tuple[Display, ...] = ()  # of all worlds but the first, which the batch draws

    @property
    def settings(self) -> Settings:
        """The current settings, which are immutable; see `change_settings`."""
        return self.batch.settings

    @property
    def observation_layout(self) -> ObservationLayout:
        """Splits this environment's observations into named fields."""
        return self.batch.observation_layout

    @property
    def render_mode(self) -> str | None:
        """The render mode: "human", "rgb_array" or None. It can be assigned."""
        return self.batch.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode != self.batch.render_mode:
            self.batch.render_mode = mode

    def change_settings(self, **changes: Any) -> None:
        """Apply `changes`, by setting name, from the next step on; or raise and apply none."""
        self.batch.change_settings(**changes)

    def set_goals(self, goals: Any) -> None:
        """Give the agents new `goals`, (agents, 3) or (worlds, agents, 3), from the next step."""
        self.batch.set_goals(goals)

    def _follow_worlds(self, begin: bool = False) -> None:
        """Following every world slows each step, so it waits to be told to `begin`."""
        if begin and not self._displays:
            self._displays = tuple(Display("rgb_array") for _ in range(1, self.batch.n_worlds))
        for world, display in enumerate(self._displays, start=1):
            display.follow(self.batch.world(world))

    def _render_worlds(self) -> tuple[Any, ...] | None:
        if (first := self.batch.render()) is None:
            return None
        self._follow_worlds(begin=True)
        return first, *(display.render() for display in self._displays)

    def _settings_so_far(self) -> Settings | None:
        return self.batch.settings if "batch" in vars(self) else None

    def set_reward_weights(self, **weights: float) -> None:
        """Change the `weights` of some reward terms from the next step on, as when annealing."""
        self.batch.set_reward_weights(**weights)


def batch_of(env: object) -> BatchEnv:
    """The batch behind any interface, however it is wrapped."""
    return cast(BatchEnv, swarm_of(env))
