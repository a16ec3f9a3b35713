"""Ray, on 127.0.0.1 alone."""

import ipaddress
import os
import signal

import numpy as np
import pytest
from support import ROOT, run_python

import baselines
from baselines.evaluation.cluster import Cluster, local_ray

pytestmark = pytest.mark.heavy


def test_results_are_the_same_even_when_a_worker_is_killed(tmp_path):
    driver, mark = os.getpid(), tmp_path / "killed"

    def policy(observations):
        if os.getpid() != driver and observations[0, 0, 0] > 1 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return observations[..., 1:4]

    with Cluster() as runner:
        spread = [baselines.evaluate(p, "traffic", 70, runner=runner) for p in (policy, "random")]
    assert mark.exists()
    for each, found in zip((policy, "random"), spread, strict=True):
        np.testing.assert_equal(
            found.per_episode, baselines.evaluate(each, "traffic", 70).per_episode
        )


def test_a_local_cluster_stays_on_loopback():
    import psutil

    with Cluster() as runner:
        baselines.evaluate("straight", episodes=2, runner=runner)
        children = [p for p in psutil.Process().children(recursive=True) if p.status() != "zombie"]
        sockets = [each for child in children for each in child.net_connections("inet")]
        commands = " ".join(word for child in children for word in child.cmdline())
    hosts = {
        ipaddress.ip_address(end.ip) for each in sockets for end in (each.laddr, each.raddr) if end
    }
    assert hosts
    assert all((getattr(host, "ipv4_mapped", None) or host).is_loopback for host in hosts), hosts
    assert "dashboard.py" not in commands


def test_the_command_sends_a_users_task_and_rule_along(tmp_path):
    own = [f"--import={ROOT / 'examples' / name}.py" for name in ("tunnel", "sidestep")]
    command = "-m", "swarm_cli.main", "evaluate", "tunnel", *own, "-p", "sidestep", "--episodes=40"
    run_python(*command, "--ray", "--out", tmp_path / "ray.json")
    run_python(*command, "--out", tmp_path / "here.json")
    assert (tmp_path / "ray.json").read_text() == (tmp_path / "here.json").read_text()


def test_the_command_joins_a_running_cluster():
    import ray

    command = "-m", "swarm_cli.main", "evaluate", "-p", "orca", "--episodes=4"
    with local_ray():
        spread = run_python(*command, "--ray", ray.get_runtime_context().gcs_address)
    table = run_python(*command).partition("Further measures")[0]
    assert table in spread


def test_one_real_rllib_iteration():
    assert "Iteration 0" in run_python(ROOT / "examples" / "rllib_ppo.py", 1)


def test_rllib_is_told_of_a_mixed_last_step_and_may_write_into_what_it_gets():
    from swarm_env.adapters.rllib import SwarmRLlibEnv

    env = SwarmRLlibEnv({"n_agents": 3, "max_cycles": 1, "on_collision": "terminate"})
    for _ in range(2):
        env.reset(options={"positions": [[0, 0, 0], [0.1, 0, 0], [4, 0, 0]]})
        step = env.step(dict.fromkeys(env.agents, np.zeros(3)))
        assert list(step[2].values()) == [True, True, False, False]
        assert list(step[3].values()) == [False, False, True, True]
        for part in step:
            part.clear()


def test_a_package_that_workers_cannot_import_is_sent(tmp_path, monkeypatch):
    (package := tmp_path / "far_package").mkdir()
    (package / "gains.py").write_text("GAIN = 0.5")
    (package / "rules.py").write_text(
        "import far_package.gains\ndef act(seen): return far_package.gains.GAIN * seen[..., 1:4]"
    )
    asked = {"policy": "far_package.rules:act", "episodes": 2, "reference": "far_package.rules:act"}
    with Cluster() as runner:
        monkeypatch.syspath_prepend(tmp_path)
        spread = baselines.evaluate(**asked, runner=runner)
    np.testing.assert_equal(spread.per_episode, baselines.evaluate(**asked).per_episode)
