"""Run GIL-free kernels side by side.

Numba's own parallel loops kill forked children and change torch's thread count; a plain pool
that is dropped at a fork does neither.
"""

import functools
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

# Waking a thread costs about as much as stepping this many agents.
_MIN_SHARE = 2000


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="swarm-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def worthwhile(threads: int, agents: int) -> int:
    """How many of the allowed threads pay off for this many agents."""
    return max(1, min(threads, agents // _MIN_SHARE))


def parallel_for(
    work: Callable[[int, slice], object], count: int, threads: int, agents_each: int = 1
) -> None:
    """Call `work(thread, items)` for runs of `count` items, on this thread and the pool's.

    A thread takes the next run when it is free, so a slow core or a crowded region holds no one up.
    """
    if threads == 1:
        work(0, slice(0, count))
        return
    runs: deque[slice] = deque()
    first, minimum = 0, max(1, _MIN_SHARE // agents_each)
    while first < count:  # long runs first, and short ones to even out the end
        last = min(count, first + max(minimum, (count - first) // (2 * threads)))
        runs.append(slice(first, last))
        first = last

    def take_runs(thread: int) -> None:
        while True:
            try:
                run = runs.popleft()
            except IndexError:
                return
            work(thread, run)

    others = [_pool().submit(take_runs, thread) for thread in range(1, threads)]
    try:
        take_runs(0)
    finally:
        wait(others)
    for other in others:
        other.result()
