"""The two ends of the score's scale."""

from dataclasses import dataclass, field

from baselines.catalogue import prepare
from baselines.evaluation.blocks import Runner, play_in_blocks, run_here
from baselines.rules import RULES
from swarm_env.batch import BatchEnv
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.tasks.base import Task


@dataclass
class ScoreReferences:
    """The returns that scores are scaled by. Each is run once, and only when asked for."""

    task: Task
    settings: Settings
    episodes: int
    seed: int
    returns: dict[str, float] = field(default_factory=dict)

    def ends(self, runner: Runner = run_here) -> tuple[float, float]:
        """The return of `random` and of the best tuned rule."""
        for name in [name for name in ("random", *RULES) if name not in self.returns]:
            # A rule is judged on its own, not as a residual on top of another.
            settings = dict(self.settings) | {"residual": False}
            if ObservationLayout.of(self.settings).sensor:  # which most rules cannot read
                settings["observation"] = "features"
            like = BatchEnv.for_view(self.task, 1, None, settings)
            metrics = play_in_blocks(prepare(name, like), like, self.episodes, self.seed, runner)
            self.returns[name] = float(metrics["mean_return"].mean())
        return self.returns["random"], max(self.returns[name] for name in RULES)
