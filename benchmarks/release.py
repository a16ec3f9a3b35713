"""The step, two policies and a first compile, beside those of a release from this clone's history.

python benchmarks/release.py [COMMIT]
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from baselines.evaluation.timing import best_seconds, timed

ROOT, LAST_RELEASE = Path(__file__).resolve().parent.parent, "325258d"
SERVER = """
import sys
from baselines.evaluation import timing
rollout = (getattr(timing, "Rollout", None) or timing.Flight)("crossing", 1024)
trial = rollout.stepping() if sys.argv[1] == "step" else rollout.deciding(sys.argv[1])
for _ in sys.stdin:
    print(trial(), flush=True)
"""


def served(what, variables):
    command, pipe = [sys.executable, "-P", "-c", SERVER, what], subprocess.PIPE
    server = subprocess.Popen(command, env=variables, stdin=pipe, stdout=pipe, text=True)

    def trial():
        print(file=server.stdin, flush=True)
        return float(server.stdout.readline())

    trial()  # so that it is ready before anything is timed
    return trial


def first_evaluation(variables):
    command = [sys.executable, "-P", "-m", "swarm_cli.main", "evaluate", "crossing", "-p", "orca"]

    def trial():
        with tempfile.TemporaryDirectory() as empty:
            asked = {"env": {**variables, "NUMBA_CACHE_DIR": empty}, "capture_output": True}
            return timed(lambda: subprocess.run(command, check=True, **asked), 1)

    return trial


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else LAST_RELEASE
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        sys.exit(f"This benchmark needs a clone with its history, which holds {commit}.")
    folder = ROOT / "out" / f"release-{commit}"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    sides = {tree: {**os.environ, "PYTHONPATH": str(tree)} for tree in (ROOT, folder)}
    for what in ("step", "pilot", "orca", "first evaluation"):
        cold = what == "first evaluation"
        trials = {t: first_evaluation(v) if cold else served(what, v) for t, v in sides.items()}
        now, before = best_seconds(trials, 3 if cold else 9).values()
        print(f"{what}: {now / before:.2f} times the time at {commit}")
