"""Spreading evaluation over a Ray cluster. Needs the `ray` extra."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from baselines.evaluation.blocks import Job
from baselines.evaluation.episodes import Metrics
from baselines.evaluation.worker_payload import WorkerPayload, own_code_by_value
from swarm_env.errors import InputError, require_extra

# Ray turns 127.0.0.1 into the machine's outward address unless it is told to form no cluster.
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
_RETRIES = 5


@contextmanager
def local_ray(**options: Any) -> Iterator[None]:
    """Run a Ray cluster on 127.0.0.1, which contacts no other address, for a `with` block.

    Args:
        **options: Go to `ray.init`, such as `num_cpus`.
    """
    from unittest import mock  # slow to import

    require_extra("ray", "ray")
    with mock.patch.dict(os.environ, _LOOPBACK_ONLY):
        import ray
        from ray._private import node, ray_constants

        if ray.is_initialized():
            raise InputError("Ray is running already. Use Cluster() to work on it.")
        # Even with the dashboard and usage reports off, Ray starts a server whose one job then
        # is to ask the clouds' metadata addresses where it runs. No option turns that off.
        with (
            mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
            mock.patch.object(node.Node, "start_api_server", lambda *_, **__: None),
        ):
            quiet = {"include_dashboard": False, "logging_level": "ERROR", **options}
            ray.init("local", _node_ip_address="127.0.0.1", **quiet)
            try:
                yield
            finally:
                ray.shutdown()


class Cluster:
    """A `runner` for `evaluate` and `compare`, to be used in a `with` block.

    Args:
        address: Of a Ray cluster, as "host:port" or "auto". With None it uses the Ray that this
            process has joined, or else starts a local one.
    """

    def __init__(self, address: str | None = None) -> None:
        require_extra("ray", "ray")
        self._address, self._stack = address, ExitStack()

    def __enter__(self) -> Self:
        from unittest import mock

        with mock.patch.dict(os.environ, {"RAY_USAGE_STATS_ENABLED": "0"}):
            import ray

        if self._address is not None:
            ray.init(self._address, logging_level="ERROR")
            self._stack.callback(ray.shutdown)
        elif not ray.is_initialized():
            self._stack.enter_context(local_ray())
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __call__(self, jobs: Sequence[Job]) -> Iterable[Metrics]:
        """Run blocks of episodes on the workers, and yield their metrics in order."""
        import ray

        if not ray.is_initialized():  # or Ray would start itself, with its own defaults
            raise InputError("Use the cluster inside its block: `with Cluster() as runner:`.")
        # A job is a pure function of its seeds, so one whose worker died is simply run again.
        remote = ray.remote(max_retries=_RETRIES)(lambda payload, job: payload.run(job))
        with own_code_by_value():
            payload = WorkerPayload()
            packed = [payload.pack(job) for job in jobs]
        shared = ray.put(payload)
        pending = [remote.remote(shared, job) for job in packed]
        try:
            yield from map(ray.get, pending)
        except ray.exceptions.RayTaskError as error:
            raise error.cause if isinstance(error.cause, InputError) else error from None
