"""Release 0.1.0, unpacked from this clone's history, to be timed beside the present code."""

import functools
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
COMMIT, NAME = "55e8595", "0.1.0"
SERVER = """
import sys
from baselines.timing import Flight, timed
names = {"Flight": Flight, "timed": timed}
exec(sys.argv[1], names)
for _ in sys.stdin:
    print(names["trial"](), flush=True)
"""


@functools.cache
def variables():
    """The environment in which Python imports the release."""
    folder = ROOT / "out" / f"release-{NAME}"
    if not folder.exists():
        archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True)
        if archive.returncode:
            sys.exit(f"The benchmarks need a clone with its history, which holds {COMMIT}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return {**os.environ, "PYTHONPATH": str(folder)}


def trial_of(code):
    """Runs in the release. `code` defines `trial`, and may use `Flight` and `timed`."""
    command, pipe = [sys.executable, "-P", "-c", SERVER, code], subprocess.PIPE
    server = subprocess.Popen(command, env=variables(), stdin=pipe, stdout=pipe, text=True)

    def trial():
        print(file=server.stdin, flush=True)
        return float(server.stdout.readline())

    trial()  # so that it is ready before anything is timed
    return trial
