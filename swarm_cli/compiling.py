"""A first run: saying that kernels compile, and compiling those of policies on another core.

As a program, this compiles the named policies, which leaves them in the cache.
"""

import atexit
import gc
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core import event

import baselines
import swarm_env
from baselines.rules import RULES
from swarm_cli.output import notes
from swarm_env.rewards.scoring import score

_COMPILED = (*RULES, "learned", "pilot")


class _Listener(event.Listener):
    def __init__(self) -> None:
        self.policies: list[str] = []
        self.helper: subprocess.Popen[bytes] | None = None
        self.has_begun = False

    def on_start(self, _: Any) -> None:
        if self.has_begun:
            return
        self.has_begun = True
        atexit.register(gc.freeze)  # or the way out would walk over all that Numba made
        notes.print("Compiling the kernels that are not cached yet; this can take 20 seconds.")
        if self.policies and (os.cpu_count() or 1) > 1:
            # Last first, so that the two processes meet in the middle.
            command = [sys.executable, "-P", "-m", __name__, *reversed(self.policies)]
            quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            self.helper = subprocess.Popen(command, **quiet)

    def on_end(self, ended: Any) -> None:
        # The policy comes next, and the helper is nearly through with it.
        if self.helper and len(self.policies) == 1 and ended.data["dispatcher"] is score:
            self.helper.wait()


_listeners: list[_Listener] = []


@contextmanager
def watched() -> Iterator[None]:
    _listeners.append(listener := _Listener())
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        _listeners.pop()
        if listener.helper:  # Numba writes its cache atomically
            listener.helper.kill()
            listener.helper.wait()


def expect(policies: Iterable[str]) -> None:
    """Name the policies that the command is going to fly."""
    if _listeners:
        _listeners[-1].policies = [name for name in policies if name in _COMPILED]


if __name__ == "__main__":
    batch = swarm_env.batch_env()
    for name in sys.argv[1:]:
        baselines.make(name, batch)(np.zeros((1, batch.observation_layout.size), np.float32))
    gc.freeze()
