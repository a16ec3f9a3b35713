"""What every view of a batch offers."""

from typing import cast

from swarm_env.batch import BatchEnv
from swarm_env.settings import Settings
from swarm_env.tasks.swarm import swarm_of
from swarm_env.vision.layout import ObservationLayout


class View:
    batch: BatchEnv

    @property
    def settings(self) -> Settings:
        return self.batch.settings

    @property
    def observation_layout(self) -> ObservationLayout:
        return self.batch.observation_layout

    def set_reward_weights(self, **weights: float) -> None:
        """Change some reward weights from the next step on, as when annealing one."""
        self.batch.set_reward_weights(**weights)


def batch_of(env: object) -> BatchEnv:
    """The batch behind any view, however it is wrapped."""
    return cast(BatchEnv, swarm_of(env))
