"""Run GIL-free kernels side by side.

Numba's own parallel loops kill forked children and change torch's thread count; a plain pool
that is dropped at a fork does neither.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

# Waking a thread costs about as much as stepping this many agents.
_LEAST_SHARE = 400


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="swarm-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def worthwhile(threads: int, agents: int) -> int:
    """How many of the allowed threads pay off for this many agents."""
    return max(1, min(threads, agents // _LEAST_SHARE))


def run_parts(work: Callable[[int], object], parts: int) -> None:
    """Call `work(part)` for each part at once, the first on this thread."""
    if parts == 1:
        work(0)
        return
    others = [_pool().submit(work, part) for part in range(1, parts)]
    try:
        work(0)
    finally:
        wait(others)
    for other in others:
        other.result()


def share(count: int, part: int, parts: int) -> slice:
    """One of `parts` near-equal runs of `count` items."""
    return slice(count * part // parts, count * (part + 1) // parts)
