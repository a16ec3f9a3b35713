"""Start-up, a first evaluation, and the memory of a million agents, each in a fresh process.

python benchmarks/footprint.py
"""

import os
import subprocess
import sys
import tempfile

from release import first_evaluation

from baselines.evaluation.timing import best_seconds, timed

FIRST_STEP = """
import swarm_env
env = swarm_env.parallel_env()
env.reset(seed=0)
env.step(dict.fromkeys(env.agents, [1, 0, 0]))
"""
MILLION = """
import resource, sys, time, numpy, swarm_env
batch = swarm_env.batch_env("traffic", n_agents=1_000_000, max_cycles=5, threads=2)
observations, info = batch.reset(seed=0)
actions, times = numpy.ones((1, 1_000_000, 3), "f"), []
for _ in range(7):  # across a restart
    start = time.perf_counter()
    observations, rewards, terminated, truncated, info = batch.step(actions)
    times.append(time.perf_counter() - start)
unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(f"A million agents: {numpy.median(times):.2f} s a step, {peak:.2f} GB (target: 1.5 or less)")
"""


def process(code, **variables):
    command, environment = [sys.executable, "-c", code], {**os.environ, **variables}
    return lambda: timed(lambda: subprocess.run(command, env=environment, check=True), 1)


with tempfile.TemporaryDirectory() as cache:
    start = process(FIRST_STEP, NUMBA_CACHE_DIR=cache)
    print(f"Cold cache, import to first step: {start():.1f} s (target: under 20)")
    trials = {"warm": start, "imports": process("import numba, gymnasium, pettingzoo")}
    warm, imports = best_seconds(trials, 9).values()
    print(f"Warm: {warm:.2f} s, {warm / imports:.2f} times the imports (target: under 3)")
print(f"A first `evaluate crossing -p orca`: {first_evaluation(os.environ)():.1f} s")
process(MILLION)()
