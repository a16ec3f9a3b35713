"""What every view of a batch offers."""

from typing import Any, cast

from swarm_env.batch import BatchEnv
from swarm_env.engine.changes import SettingsAsAttributes
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.world.swarm import swarm_of


class View(SettingsAsAttributes):
    batch: BatchEnv

    @property
    def settings(self) -> Settings:
        return self.batch.settings

    @property
    def observation_layout(self) -> ObservationLayout:
        return self.batch.observation_layout

    @property
    def render_mode(self) -> str | None:
        return self.batch.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode != self.batch.render_mode:
            self.batch.render_mode = mode

    def change_settings(self, **changes: Any) -> None:
        """Change settings from the next step on, or raise and change none."""
        self.batch.change_settings(**changes)

    def set_goals(self, goals: Any) -> None:
        """Give all agents new goals in flight. The next step's observations have them."""
        self.batch.set_goals(goals)

    def _settings_so_far(self) -> Settings | None:
        return self.batch.settings if "batch" in vars(self) else None

    def set_reward_weights(self, **weights: float) -> None:
        """Change some reward weights from the next step on, as when annealing one."""
        self.batch.set_reward_weights(**weights)


def batch_of(env: object) -> BatchEnv:
    """The batch behind any view, however it is wrapped."""
    return cast(BatchEnv, swarm_of(env))
