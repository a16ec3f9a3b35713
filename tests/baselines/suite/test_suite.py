import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import baselines
import swarm_env
from baselines.suite.benchmarks import BENCHMARKS
from baselines.suite.rvo2 import Rvo2
from swarm_cli.main import main

# Agents, half the side that they start in, and their least distance apart.
RECIPES = {
    "cube-256": (256, 2, 0.2),
    "cube-1024": (1024, 2, 0.2),
    "transition-20": (20, 4 ** (1 / 3) / 2, 0.35),
    "transition-200": (200, 200 ** (1 / 3) / 2, 0.35),
    "circle": (250, 200, 5),
    "sphere": (812, 100, 10),
}


@pytest.mark.parametrize("benchmark", BENCHMARKS[: len(RECIPES)], ids=lambda each: each.name)
def test_a_scene_follows_its_recipe(benchmark):
    batch = swarm_env.batch_env(benchmark.task, n_worlds=3, **benchmark.settings)
    batch.reset(0)
    count, half, apart = RECIPES[benchmark.name]
    for places in (batch.positions, batch.goals):
        assert places.shape[1] == count
        assert 0.97 * half < np.abs(places).max() <= half * (1 + 1e-9)
        squashed = places / [1, 1, batch.settings.agent_aspect]
        assert apart <= min(pdist(world).min() for world in squashed) < 1.1 * apart


def test_rvo2_flies_here_as_it_does_by_itself():
    pyrvo, circle = pytest.importorskip("pyrvo"), BENCHMARKS[4].task
    flown = baselines.record(Rvo2, circle, n_agents=5, size=20, max_cycles=12)
    peer = pyrvo.RVOSimulator(0.25, 15, 10, 10, 10, 1.5, 2)
    for start in flown.positions[0, :, :2].tolist():
        peer.add_agent(start)
    for _ in range(12):
        for i, goal in enumerate(flown.goals[0, :, :2]):
            way = goal - peer.get_agent_position(i).to_tuple()
            peer.set_agent_pref_velocity(i, (2 * way / np.linalg.norm(way)).tolist())
        peer.do_step()
    ends = [peer.get_agent_position(i).to_tuple() for i in range(5)]
    np.testing.assert_allclose(flown.positions[-1, :, :2], ends, atol=1e-3)


def test_the_command_prints_and_writes_a_policy_beside_the_published_figure(tmp_path, capsys):
    command = ["suite", "transition-20", "-p", "straight,cbf", "--episodes", "3", "--out"]
    assert [main([*command, str(tmp_path / name)]) for name in ("a.md", "a.json")] == [0, 0]
    printed = capsys.readouterr().out
    assert all(each in printed for each in ("DMPC", "96%", "set-ups differ", "cbf"))
    assert "| straight |" in (tmp_path / "a.md").read_text(encoding="utf-8")
    straight, cbf = json.loads((tmp_path / "a.json").read_text())["reports"]
    assert cbf["success_rate"] > straight["success_rate"]
    assert main(["suite", "cub"]) == 2
    assert "did you mean 'cube'" in capsys.readouterr().err
