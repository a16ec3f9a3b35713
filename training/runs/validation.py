"""How good a policy is, on episodes that training never flies."""

import math
from typing import Any

import numpy as np

import baselines
from baselines.evaluation.episodes import play
from baselines.rules import RULES
from swarm_env.presets import settings_for
from swarm_env.support.files import PathLike
from training.gradient import mixture
from training.runs.run_folder import Run
from training.runs.seeds import VALIDATION_SEED

#: Enough to tell 99.5% from 99.8%.
AGENTS = 4096
_AS_GOOD_AS_ALL = 0.999  # a lead of four agents among those is luck
_MAX_AGENT_STEPS = 1_500_000
_DRAWS_OF_A_KIND = 2
_METRICS = "mean_return", "success_rate"


def episodes_for(run: Run, agents: int = AGENTS) -> int:
    s = settings_for(run.task, run.settings)
    agents = min(agents, _MAX_AGENT_STEPS // s.max_cycles)
    episodes = max(1, math.ceil(agents / max(s.n_agents, 16)))
    is_random = s.noise or s.wind_speed or s.position_noise or s.velocity_noise or s.dropout
    if run.task._n_cases and not is_random:  # a case goes the same way every time
        return min(episodes, run.task._n_cases)
    return episodes


def report_of(policy: PathLike, run: Run, agents: int = AGENTS) -> baselines.Report:
    settings: dict[str, Any] = {**run.settings, "residual": False}
    if policy in RULES and settings.get("observation") in ("cues", "depth", "retina"):
        settings["observation"] = "features"  # the rules need positions
    return baselines.evaluate(
        policy, run.task, episodes_for(run, agents), VALIDATION_SEED, **settings
    )


def validate(weights: PathLike, run: Run) -> dict[str, float]:
    """The mean return and the success rate; on the mixture, their means over its kinds."""
    if not isinstance(run.task, mixture.Mixture):
        report = report_of(weights, run)
        return {name: report.mean(name) for name in _METRICS}
    generator, metrics = np.random.default_rng(VALIDATION_SEED), []
    kinds = [kind for kind in mixture.SCENARIOS for _ in range(kind.weight)]
    for number, kind in enumerate(kinds * _DRAWS_OF_A_KIND):
        batch = mixture.draw(kind, generator)
        metrics.append(play(batch, baselines.make(weights, batch), VALIDATION_SEED + number, False))
    return {name: float(np.mean([each[name].mean() for each in metrics])) for name in _METRICS}


def rank(point: dict[str, float]) -> tuple[float, float]:
    """A key that sorts validations: by success, and among the near perfect the later first."""
    success = min(point["success_rate"], _AS_GOOD_AS_ALL)
    return success, math.inf if success == _AS_GOOD_AS_ALL else point["mean_return"]
