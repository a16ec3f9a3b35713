"""Try to win without sight: search for the values of `blind`, and train blind networks beside it.

python benchmarks/blind.py search [TASK-LEVEL ...]    # such as crossing-v1-dense
python benchmarks/blind.py networks [TASK ...]

`search` runs CMA-ES on the success rate itself. It starts from any shipped values and from
straight flight, and replaces the shipped ones only with better. `networks` trains by both of
`swarm-env train`'s methods with `dropout=1`.
"""

import json
import sys
import tempfile

import numpy as np
from cmaes import CMA

import baselines
import swarm_env
import training
from baselines.evaluation.episodes import play
from baselines.rules.blind import VALUES, Blind, velocities_for
from baselines.tuning.search import TUNING_SEEDS
from swarm_env.support.files import write_text
from swarm_env.tasks import newest_ids

STRAIGHT = np.array([[0, 0.3, 0.6, 0.8, 0.8, 0.8, 0.8], [0] * 7, [0] * 7])
CANDIDATES, AGENTS = 12, 400
GENERATIONS = {"default": 40, "dense": 20, "hard": 15}
# These change no flight of a blind policy, and make the step cheaper.
UNSEEING = {"observation": "slots", "vision_range": 0.01, "n_slots": 1}


def merit(batch, velocities, seed):
    """The success rate. Where none succeeds yet, arriving and staying clear show the way."""
    metrics = play(batch, Blind(batch, np.reshape(velocities, STRAIGHT.shape)), seed, False)
    nearly = batch._achieved.mean() * (1.1 - metrics["collision_rate"].mean())
    return metrics["success_rate"].mean() + 0.02 * nearly


def worlds_of(task, level, agents):
    n_agents = swarm_env.batch_env(task, level=level).settings.n_agents
    n_worlds = max(1, agents // n_agents)
    return swarm_env.batch_env(task, n_worlds=n_worlds, autoreset=False, level=level, **UNSEEING)


def search(case):
    task, _, level = case.rpartition("-")
    batch, generator = worlds_of(task, level, AGENTS), np.random.default_rng(0)
    shipped = velocities_for(batch.task, level)
    found = [STRAIGHT] if shipped is None else [STRAIGHT, np.array(shipped)]
    for start in found[:]:
        strategy = CMA(start.ravel().astype(float), 0.3, seed=0, population_size=CANDIDATES)
        for _ in range(GENERATIONS[level]):
            seed = TUNING_SEEDS + int(generator.integers(2**39))
            points = [strategy.ask() for _ in range(CANDIDATES)]
            strategy.tell([(point, -merit(batch, point, seed)) for point in points])
        found.append(strategy.mean.reshape(STRAIGHT.shape).round(2))
    more = worlds_of(task, level, 10 * AGENTS)
    merits = [merit(more, each, TUNING_SEEDS) for each in found]
    tables = json.loads(VALUES.read_text())["velocities"] | {
        case: found[np.argmax(merits)].tolist()
    }
    lines = ",\n".join(f' "{name}": {json.dumps(tables[name])}' for name in sorted(tables))
    write_text(VALUES, f'{{"version": 1, "velocities": {{\n{lines}\n}}}}\n')
    print(case, *(f"{each:.1%}" for each in merits), flush=True)


def networks(task):
    blind, rates = {"level": "default", "dropout": 1}, {}
    has_goals = swarm_env.batch_env(task).task.goal != "none"
    for method in ["gradient"] * has_goals + ["ppo"]:
        options = {"steps": 2_000_000, "checkpoint_steps": 500_000, "width": 24}
        options |= {"warm_start": "blind", "warm_start_steps": 100_000}
        with tempfile.TemporaryDirectory() as folder:
            weights = training.train(task, folder, method=method, options=options, **blind)
            rates[method] = baselines.evaluate(weights, task, **blind).success_rate
    rates["blind"] = baselines.evaluate("blind", task).success_rate
    print(task, *(f"{name} {rate:.1%}" for name, rate in rates.items()), flush=True)


if __name__ == "__main__":
    command, *cases = sys.argv[1:] or ["networks"]
    levels = [f"{task}-{level}" for task in newest_ids() for level in GENERATIONS]
    run, every = {"search": (search, levels), "networks": (networks, newest_ids())}[command]
    for case in cases or every:
        run(case)
