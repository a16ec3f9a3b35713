"""Published rules and trained weights as policies, and their fair comparison."""

from baselines import gyroscopic, lbcs, mcma, mean_field, vicsek
from baselines.catalogue import make, policy_names, register
from baselines.episodes import record
from baselines.evaluation import compare, evaluate
from baselines.policy import Policy, Rule
from baselines.report import Report
from baselines.tuning import tune

_SWARM_ENV = True  # tells this package from a user's own `baselines`

__all__ = [
    "Policy",
    "Report",
    "Rule",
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
