"""The papers' experiments, run on the product's own kernels."""

from baselines.experiments import gyroscopic, lbcs, mcma, mean_field, vicsek, visual_field
from baselines.experiments.claims import Experiment
from swarm_env.errors import unknown

_BY_NAME = {
    module.__name__.rpartition(".")[2]: module.EXPERIMENTS
    for module in (gyroscopic, mean_field, mcma, vicsek, lbcs, visual_field)
}


def experiments_named(name: str | None) -> dict[str, list[Experiment]]:
    if name is None:
        return _BY_NAME
    name = name.replace("-", "_")
    if name not in _BY_NAME:
        raise unknown("experiment", name, _BY_NAME)
    return {name: _BY_NAME[name]}
