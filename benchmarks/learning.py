"""The time to a trained policy on dense `crossing`, as whole commands.

python benchmarks/learning.py [install] [gradient] [ppo]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from parts import run_parts

import baselines
from baselines.evaluation.timing import timed

ROOT = Path(__file__).resolve().parent.parent


def run(command, folder, variables=None):
    asked = {"cwd": folder, "env": variables, "check": True, "capture_output": True}
    return timed(lambda: subprocess.run(command, **asked), 1)


def show(what, seconds, folder):
    report = baselines.evaluate(folder / "runs/crossing/policy.npz", "crossing", 100, level="dense")
    print(
        f"  {what}: {seconds:.0f} s; {report.success_rate:.2%} succeed, "
        f"arriving at {report.time_to_goal:.2f} s"
    )


def train(what, *options):
    """With a warm cache."""
    command = [sys.executable, "-P", "-m", "swarm_cli.main", "train", "crossing", *options]
    with tempfile.TemporaryDirectory() as name:
        run([*command, "--steps=1", "--out=warm"], name)
        show(what, run(command, name), Path(name))


def install():
    """A new environment, with nothing compiled."""
    variables = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    with tempfile.TemporaryDirectory() as name:
        installing = run([sys.executable, "-m", "venv", "env"], name, variables)
        installing += run(["env/bin/pip", "install", ROOT], name, variables)
        command = ["env/bin/swarm-env", "train", "crossing", "--method=gradient"]
        seconds = installing + run(command, name, variables)
        show(f"{installing:.0f} s of installing, then training", seconds, Path(name))


def gradient():
    for seed in range(3):
        train(f"seed {seed}", "--method=gradient", f"--seed={seed}")


def ppo():
    train("seed 0")


if __name__ == "__main__":
    run_parts(install, gradient, ppo)
