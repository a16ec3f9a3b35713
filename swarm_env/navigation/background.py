"""A graph planner that works in another process, for a control loop that cannot wait.

A thread would not do: the planner would hold Python's lock for many milliseconds at a time.
"""

import os
import pickle
import subprocess
import sys
import warnings
import weakref
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import numpy as np

from swarm_env.navigation.graph_planner import NO_PLAN_IN_FLIGHT, GraphPlanner
from swarm_env.navigation.paths.pibt import NOBODY
from swarm_env.settings import Settings
from swarm_env.world.state import Arrays

_GRACE = 0.002  # seconds a step, so that a simulation faster than real time does not hover for long


class BackgroundPlanner(GraphPlanner):
    """Plans for one world, whose agents hover until a new plan is ready."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self._worker, self._thread = _Worker(), ThreadPoolExecutor(1)
        self._pending: tuple[Future[Any], np.ndarray] | None = None

    def plan_anew(self, arrays: Arrays, settings: Settings) -> None:
        """Replace any paths by ones from where the agents are now."""
        if self.followers is not None and self.followers["count"].any():
            self._plan_paths(arrays, settings, 0, np.arange(settings.n_agents))

    def follow(self, arrays: Arrays, settings: Settings, env_ids: np.ndarray) -> None:
        self.collect(arrays, _GRACE)
        super().follow(arrays, settings, env_ids)

    def _plan_paths(self, arrays: Arrays, settings: Settings, world: int, who: np.ndarray) -> bool:
        """Plan for all agents, whoever is named, so that a request can replace the one before."""
        return super()._plan_paths(arrays, settings, world, np.arange(settings.n_agents))

    def _answer(self, request: Any, world: int, who: np.ndarray, step: int) -> bool:
        if self._pending:
            self._pending[0].cancel()
        self._pending = self._thread.submit(self._worker.answer, request), who
        stays = np.zeros((len(who), 1), self._paths.dtype)
        stays["position"][:, 0], stays["after"] = request.starts, NOBODY
        self._adopt(list(stays), world, who, step)
        return True

    def collect(self, arrays: Arrays, seconds: float | None) -> None:
        """Adopt the pending plan, if it is ready within so many seconds."""
        if self._pending and wait([self._pending[0]], seconds).done:
            (future, who), self._pending = self._pending, None
            paths, is_joint = future.result()
            self._adopt(paths, 0, who, int(arrays.worlds["step"][0]))
            if not is_joint:
                warnings.warn(NO_PLAN_IN_FLIGHT, stacklevel=2)


class _Worker:
    """The planner's process. It ends when its input closes, so it never outlives this one."""

    _process: Any = None

    def answer(self, request: Any) -> Any:
        try:
            self._process = self._process or self._start()
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError):
            warnings.warn("The planner's process has failed, so plans slow the loop.", stacklevel=1)
            return request.answer()

    def _start(self) -> Any:
        # Not multiprocessing, which would run the user's script again.
        process = subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as planner; planner.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Ctrl-C may be the signal to land
        )
        weakref.finalize(self, _stop, process)
        return process


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def serve() -> None:
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer).answer(), sys.stdout.buffer)
            sys.stdout.flush()
