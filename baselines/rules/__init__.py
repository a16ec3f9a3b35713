"""One file for each rule, what they share, and their tuned values."""

from baselines.rules.boids import Boids
from baselines.rules.cbf import Cbf
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.gyroscopic import Gyroscopic
from baselines.rules.lbcs import Lbcs
from baselines.rules.mcma import Mcma
from baselines.rules.orca import Orca
from baselines.rules.vicsek import Vicsek

RULES: dict[str, type[CompiledRule]] = {
    "gyroscopic": Gyroscopic,
    "mcma": Mcma,
    "vicsek": Vicsek,
    "lbcs": Lbcs,
    "orca": Orca,
    "boids": Boids,
    "cbf": Cbf,
}
