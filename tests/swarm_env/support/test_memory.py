import os

import pytest
from support import run_python

import swarm_env
from swarm_env.support import memory


@pytest.mark.parametrize(
    ("group", "limits"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 2**28}),
        ("0::/", {"memory.max": 2**28}),
        ("5:cpu:/\n4:memory:/docker/1", {"memory/memory.limit_in_bytes": 2**28}),
    ],
)
def test_a_containers_limit_counts_less_what_is_in_use(tmp_path, monkeypatch, group, limits):
    files = {"proc/self/cgroup": group, "proc/self/status": "RssAnon:\t 57344 kB"}
    for name, text in (files | {f"sys/fs/cgroup/{k}": v for k, v in limits.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    with pytest.raises(swarm_env.InputError, match=r"\(cgroup\) leaves 200 MiB"):
        swarm_env.batch_env(n_worlds=20_000)
    assert swarm_env.batch_env(n_worlds=2_000).n_worlds == 2_000


def test_with_no_other_limit_the_machine_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 2**24, "SC_PAGE_SIZE": 4096}.get)
    assert memory.memory_left() == (64 * 2**30, "this machine")


def test_the_limits_of_the_process_count():
    code = """
import resource
from swarm_cli.main import main
for kind, cap in (resource.RLIMIT_AS, 4 * 10**9), (resource.RLIMIT_DATA, 2 * 10**9):
    resource.setrlimit(kind, (cap, cap))
    assert main("evaluate traffic --set n_agents=9000000".split()) == 2
"""
    first, second = run_python("-c", code).splitlines()
    assert "ulimit -v" in first and "ulimit -d" in second


@pytest.mark.parametrize(
    "asked, cause",
    [
        ({"delay": 100000, "n_worlds": 64}, "delay=100000"),
        ({"delay": 0.5, "dt": 1e-6}, "delay=0.5 and dt=1e-06"),
        ({"n_rays": 16384, "n_worlds": 100, "n_agents": 64}, "n_rays=16384"),
        ({"n_obstacles": 10**6, "n_worlds": 10}, "n_obstacles=1000000"),
        ({"n_slots": 256, "n_worlds": 4, "delay": 0.1, "n_agents": 4000}, "n_agents=4000"),
        ({"n_worlds": 10**6}, "n_worlds=1000000"),
    ],
)
def test_the_setting_at_fault_is_named(monkeypatch, asked, cause):
    monkeypatch.setattr(memory, "memory_left", lambda: (2**27, "this machine"))
    with pytest.raises(swarm_env.InputError, match=f"due to {cause}"):
        swarm_env.batch_env(**asked)
