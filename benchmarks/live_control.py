"""Twenty crossings and landings of examples/rotorpy_circle.py under each fault of the tracker.

python benchmarks/live_control.py [CASE ...]

It flies all at once in RotorPy's batched model, which needs torch, torchdiffeq and roma.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import torch
from rotorpy.vehicles.multirotor import BatchedMultirotor, BatchedMultirotorParams

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
from rotorpy_circle import FAULTS, GRAVITY, HOVERING, circles, fly, quad_params

CASES = {fault: {"fault": fault} for fault in FAULTS}
CASES |= {"10-hz": {"rate": 10}, "route": {"latency": 0.1}, "plan": {"fault": "frozen"}}


def all_at_once(starts):
    count, cpu = len(starts), torch.device("cpu")
    state = {name: torch.tensor(np.tile(each, (count, 1))) for name, each in HOVERING.items()}
    state["x"] = torch.tensor(starts)
    airframes = BatchedMultirotorParams([quad_params] * count, count, cpu)
    drones = BatchedMultirotor(airframes, count, state, cpu, "cmd_acc", integrator="rk4")

    def advance(thrusts, seconds):
        command = {"cmd_acc": torch.tensor(thrusts + GRAVITY)}
        state.update(drones.step(state, command, float(seconds), torch.arange(count)))
        return state["x"].numpy()

    return advance


torch.set_num_threads(1)
warnings.filterwarnings("ignore", ".*The usual period is assumed")
for case in sys.argv[1:] or CASES:
    scene = circles(20, 8, shield=True, window=case in ("route", "plan"), guidance=case)
    flown = fly("pilot", scene, drones=all_at_once, **CASES[case])
    print(
        f"{case}: all succeed in {sum(each.succeeded.all() for each in flown)} of 20; least gap "
        f"{min(each.least.min() for each in flown):.3f} m; slowest call "
        f"{1000 * max(each.slowest for each in flown):.1f} ms",
        flush=True,
    )
