"""Published rules and trained weights as policies, and their fair comparison."""

import sys

from baselines.catalogue import make, policy_names, register
from baselines.evaluation import cluster
from baselines.evaluation.comparison import compare, evaluate
from baselines.evaluation.episodes import record
from baselines.evaluation.report import Report
from baselines.evaluation.tuning import tune
from baselines.learned import network
from baselines.policy import Policy, Rule
from baselines.rules import gyroscopic, lbcs, mcma, mean_field, vicsek

_SWARM_ENV = True  # tells this package from a user's own `baselines`

# Programs and stored files name these modules by their short paths, as in `baselines.cluster`.
for _module in (cluster, gyroscopic, lbcs, mcma, mean_field, network, vicsek):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module

__all__ = [
    "Policy",
    "Report",
    "Rule",
    "cluster",
    "compare",
    "evaluate",
    "gyroscopic",
    "lbcs",
    "make",
    "mcma",
    "mean_field",
    "policy_names",
    "record",
    "register",
    "tune",
    "vicsek",
]
