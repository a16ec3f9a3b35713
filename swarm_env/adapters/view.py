"""What every view of a batch offers."""

from swarm_env.batch import BatchEnv
from swarm_env.settings import Settings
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
    inner = getattr(env, "unwrapped", env)
    batch = getattr(inner, "batch", inner)
    if not isinstance(batch, BatchEnv):
        raise TypeError(f"Expected a swarm-env environment, not {type(env).__name__}.")
    return batch
