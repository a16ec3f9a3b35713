"""The package as a user installs it: outside the checkout, and without torch."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import ROOT, run_python

pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_works_read_only_with_no_home(source):
    with tempfile.TemporaryDirectory() as name:
        folder, work = Path(name), Path(name) / "work"
        requirement = f"git+{ROOT.resolve().as_uri()}"
        if source == "wheel":
            run_python("-m", "build", "--wheel", "--outdir", folder, ROOT)
            requirement = next(folder.glob("*.whl"))
        subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
        subprocess.run([folder / "env/bin/pip", "install", "-q", requirement], check=True)
        subprocess.run(["chmod", "-R", "a-w", folder / "env"], check=True)
        work.mkdir()

        def run(line):
            # Root may write anywhere, unless it gives up that right.
            bound = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
            command = [*bound, folder / "env/bin/swarm-env", *line.split()]
            bare = {"HOME": str(folder / "env"), "PATH": os.defpath}
            return subprocess.run(command, cwd=work, env=bare, capture_output=True, text=True)

        assert "learned" in run("evaluate -p learned --episodes 2").stdout
        assert run("render -p learned --out a.html").returncode == 0
        assert (work / "a.html").stat().st_size > 10_000
        assert 'pip install ".[train]"' in run("train").stderr
        assert not list((folder / "env").rglob("*.nbi"))
