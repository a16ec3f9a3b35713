"""A small, fast body among close poles: 8 agents, and poles on half the cells of an 8 × 8 grid.

python benchmarks/poles.py
"""

import numpy as np

import baselines
import swarm_env
from baselines.evaluation.tables import markdown

POLICIES, LAYOUTS, CASES = ("pilot", "pilot-v2"), range(100, 104), 6
DRONE = {"vehicle": "drone", "estimator": True}
VEHICLES = {
    "The scene's defaults": {},
    "dt=0.01": {"dt": 0.01},
    "dt=0.01, max_acceleration=5": {"dt": 0.01, "max_acceleration": 5},
    "dt=0.1, which is four radii": {"dt": 0.1},
    "The drone, with the estimator": DRONE,
    "The drone, without it": {"vehicle": "drone"},
}


def poles(seed, **settings):
    generator = np.random.default_rng(seed)
    cells = generator.permutation(np.indices((8, 8)).reshape(2, -1).T - 3.5)
    places = [
        np.column_stack([generator.permutation(cells[32:])[:8], generator.uniform(1, 3, 8)])
        for _ in range(2 * CASES)
    ]
    trunks = [((x, y, 2), generator.uniform(0.3, 0.35), 4) for x, y in cells[:32]]
    room = {"cylinders": trunks, "bounds": [(-5, -5, 0), (5, 5, 4)]}
    body = {"agent_radius": 0.046, "max_speed": 2}
    return swarm_env.Scene(places[:CASES], places[CASES:], **room, **body, **settings)


def success(policy, settings):
    reports = [baselines.evaluate(policy, poles(seed, **settings), CASES) for seed in LAYOUTS]
    return f"{100 * np.mean([report.success_rate for report in reports]):.1f}"


if __name__ == "__main__":
    rows = [[name, *(success(each, its) for each in POLICIES)] for name, its in VEHICLES.items()]
    print(markdown(["Agents that succeed (%)", *POLICIES], rows))
