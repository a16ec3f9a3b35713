"""How much more memory this process may take."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from swarm_env.errors import InputError

_ROOT = Path("/")
_SMALL = 16 * 2**20  # not worth asking the system about
_WHERE_UNKNOWN = 16 * 2**30


def require_memory(needed: int, what: str, advice: str = "") -> None:
    """Refuse `what` if it needs more bytes than are left."""
    if needed < _SMALL:
        return
    left, limit = memory_left()
    if needed > left:
        raise InputError(
            f"{what} would need about {_in_words(needed)} of memory; "
            f"{limit} leaves {_in_words(max(left, 0))}. {advice}".rstrip()
        )


def memory_left() -> tuple[int, str]:
    """The bytes that the tightest limit leaves, and its name."""
    if sys.platform == "win32":
        return _WHERE_UNKNOWN, "the limit on Windows"
    import resource

    used = _in_use()
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [(physical, "RssAnon", "this machine")]
    limits += [(each, "RssAnon", "the container's limit (cgroup)") for each in _cgroup_limits()]
    for kind, counted, name in (
        (resource.RLIMIT_AS, "VmSize", "the limit on address space (ulimit -v)"),
        (resource.RLIMIT_DATA, "VmData", "the limit on data (ulimit -d)"),
    ):
        if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append((soft, counted, name))
    return min((limit - used.get(counted, 0), name) for limit, counted, name in limits)


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []


def _in_use() -> dict[str, int]:
    rows = [line.split() for line in _lines(_ROOT / "proc/self/status")]
    return {row[0].rstrip(":"): 1024 * int(row[1]) for row in rows if row[2:] == ["kB"]}


def _cgroup_limits() -> Iterator[int]:
    """The memory limits of this process's cgroup and of each above it, in either version."""
    for line in _lines(_ROOT / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = Path(group.lstrip("/"))
        # A container may see its own group as the root, so missing folders are passed over.
        for folder in (own, *own.parents):
            with suppress(IndexError, ValueError):  # no file, or "max"
                yield int(_lines(_ROOT / "sys/fs/cgroup" / mount / folder / name)[0])


def _in_words(size: int) -> str:
    if size < 2**30:
        return f"{size // 2**20:,} MiB"
    return f"{size / 2**30:.1f} GiB" if size < 10 * 2**30 else f"{size // 2**30:,} GiB"
