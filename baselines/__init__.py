"""Published rules and trained weights as policies, and their fair comparison."""

from baselines.catalogue import make
from baselines.compat import MOVED
from baselines.control.controller import Controller
from baselines.evaluation import cluster
from baselines.evaluation.comparison import compare, evaluate
from baselines.evaluation.episodes import record
from baselines.evaluation.report import Report
from baselines.evaluation.tables import write_table
from baselines.names import policy_names, register
from baselines.policy import Policy, Rule
from baselines.rules import gyroscopic, lbcs, mcma, mean_field, vicsek
from baselines.sweeps.grid import Sweep, sweep
from baselines.tuning.search import tune
from swarm_env.compat import alias_modules

alias_modules(MOVED)

__all__ = [
    "Controller",
    "Policy",
    "Report",
    "Rule",
    "Sweep",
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
    "sweep",
    "tune",
    "vicsek",
    "write_table",
]
