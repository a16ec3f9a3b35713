"""Published rules and trained weights as policies, and their fair comparison."""

import sys

from baselines.catalogue import make
from baselines.evaluation import cluster, demonstrations, report, tables
from baselines.evaluation.comparison import compare, evaluate
from baselines.evaluation.episodes import record
from baselines.evaluation.report import Report
from baselines.learned import network
from baselines.names import policy_names, register
from baselines.policy import Policy, Rule
from baselines.rules import boids, gyroscopic, lbcs, mcma, mean_field, orca, vicsek
from baselines.tuning.search import tune

# Programs and stored files name these modules by their short paths, as in `baselines.cluster`.
_RULE_FILES = boids, gyroscopic, lbcs, mcma, mean_field, orca, vicsek
for _module in (*_RULE_FILES, cluster, demonstrations, network, report, tables):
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
