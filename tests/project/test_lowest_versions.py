"""Every command, on the lowest version of each dependency that pyproject.toml allows."""

import os
import subprocess
import sys
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement
from support import ROOT
from typer.main import get_command

from swarm_cli.main import app

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = {"core": [], **PROJECT["optional-dependencies"]}
SHORT = "--set max_cycles=10"
COMMANDS = {
    "core": [
        "tasks",
        "tasks room.toml",
        "tasks pair.yaml",
        f"evaluate room.toml -p orca,pilot --episodes 2 --out report.csv {SHORT}",
        *(f"render -p orca --out a.{end} {SHORT}" for end in ("gif", "mp4", "png", "html", "npz")),
        f"train --method gradient --steps 1000 --out gradient {SHORT}",
        "train --out gradient --resume",
        f"tune -p orca --generations 2 --out tuned.json {SHORT}",
        f"sweep --over noise=0,1 --episodes 2 --out sweep.csv --figure sweep.pdf {SHORT}",
        f"render -p orca --out a.svg {SHORT}",
        "suite transition-20 -p orca --episodes 1",
        "trajectories room.toml --out flight",
        "reproduce gyroscopic",
        "benchmark --worlds 2 --rounds 1",
        "leaderboard --episodes 1 --out board.md --import one_task",
    ],
    "maps": ["tasks room.toml --map far.pcd --set map_resolution=0.1"],
    "onnx": ["export pilot"],
    "dataset": [f"dataset -p orca --episodes 1 --out datasets {SHORT}"],
    "train": [
        f"train --steps 1000 --warm-start orca --option warm_start_steps=1000 --out ppo {SHORT}",
        "train --out ppo --resume",
    ],
    "torchrl": ["torchrl_rollout.py"],
    "ray": [f"evaluate -p orca --episodes 4 {SHORT} --ray"],
    "rllib": ["rllib_ppo.py 1"],
}


def lowest(declared):
    requirement = Requirement(declared)
    (bound,) = (each.version for each in requirement.specifier if each.operator == ">=")
    if requirement.name == "torch":  # an older one would be a CUDA build, of several gigabytes
        bound = version("torch").partition("+")[0]
    return f"{declared.partition('>')[0]}=={bound}"


def test_every_command_and_extra_is_tried():
    tried = {line.split()[0] for lines in COMMANDS.values() for line in lines}
    assert get_command(app).commands.keys() <= tried
    # BenchMARL would bring a CUDA build of torch. `make test-benchmarl` has its lowest version.
    assert COMMANDS.keys() == EXTRAS.keys() - {"benchmarl"}


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lowest")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder / "bin"


@pytest.mark.heavy
@pytest.mark.parametrize("extra", COMMANDS)
def test_the_lowest_versions_work(programs, tmp_path, extra):
    bare = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=bare, capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"

    pins = [lowest(each) for each in (*PROJECT["dependencies"], *EXTRAS[extra])]
    if extra == "rllib":  # which asks for a newer one itself
        pins = [pin for pin in pins if not pin.startswith("pydantic")]
    run(programs / "pip", "install", "-q", *pins, ROOT)
    for name in ("room.toml", "rllib_ppo.py", "torchrl_rollout.py"):
        (tmp_path / name).write_bytes((ROOT / "examples" / name).read_bytes())
    (tmp_path / "pair.yaml").write_text(
        "environment: {min: [0, 0], max: [3, 3]}\n"
        "robots: [{type: double_integrator_0, start: [1, 1], goal: [2, 2]}]"
    )
    (tmp_path / "far.pcd").write_text(
        "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 2\nHEIGHT 1\n"
        "VIEWPOINT 0 0 0 1 0 0 0\nPOINTS 2\nDATA ascii\n0 0 9\n0 1 9\n"
    )
    (tmp_path / "one_task.py").write_text(
        "import swarm_env\nswarm_env.task_names = lambda: ['crossing']"
    )
    for line in COMMANDS[extra]:
        run(programs / ("python" if ".py" in line else "swarm-env"), *line.split())
