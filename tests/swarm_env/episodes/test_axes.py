"""No array is spread over an axis that it was not meant for."""

import numpy as np
import pytest

import baselines
import swarm_env
from swarm_env import InputError, batch_env


def started(*task, **settings):
    batch = batch_env(*task, **settings)
    batch.reset(0)
    return batch


@pytest.mark.parametrize("shape", [(1, 3), (1, 1, 3), (3, 1), (2, 3)])
def test_a_state_needs_a_whole_row_for_each_agent(shape):
    batch, short = started(n_agents=3, shield=True), np.ones(shape)
    x = batch.positions[0]
    for call in (
        lambda: batch.observe(short, 0),
        lambda: batch.observe(x, short),
        lambda: batch.observe(x, 0, short),
        lambda: batch.apply_shield(short),
        lambda: batch.reset(0, {"positions": short}),
    ):
        with pytest.raises(InputError, match="shape"):
            call()


def test_all_may_share_a_goal_but_not_a_position():
    batch = started(n_agents=2, n_worlds=2)
    batch.set_goals([1, 2, 3])
    batch.set_goals([[[1, 1, 1]], [[2, 2, 2]]])
    assert batch.goals[..., 0].tolist() == [[1, 1], [2, 2]]
    with pytest.warns(UserWarning, match="not a row for each of the 2 agents"):
        batch.set_goals([[1, 2, 3]])
    with pytest.raises(InputError, match="not a row for each"):
        batch.observe([1, 2, 3], 0)


class Team(swarm_env.Task):
    name, defaults, reward_weights = "team", {"n_agents": 3}, {"team": 1.0}

    def layout(self, sample, settings):
        return swarm_env.Layout(4 * np.eye(3), goals=4 * np.eye(3))

    def rewards(self, swarm):
        return {"team": 100.0 * swarm.seeds}

    def achieved(self, swarm):
        return swarm.seeds == 1


def test_a_value_for_each_world_goes_to_that_worlds_agents_or_is_refused():
    _, rewards, *_, info = started(Team(), n_worlds=2).step(np.zeros((2, 3, 3)))
    assert rewards.tolist() == [[1] * 3, [101] * 3]
    assert info["achieved"].tolist() == [[False] * 3, [True] * 3]
    with pytest.raises(InputError, match="for each world or for each agent"):
        started(Team(), n_worlds=3)


@pytest.mark.parametrize("part", ["goals", "agent_radii"])
def test_a_layouts_row_for_each_world_is_not_dealt_to_as_many_agents(part):
    class Drawn(swarm_env.Task):
        name, defaults = "drawn", {"n_agents": 3}

        def layout(self, sample, settings):
            drawn = sample.uniform(0.1, 0.2, *[3] * (part == "goals"))
            return swarm_env.Layout(np.eye(3), **{"goals": 0.0, part: drawn})

    started(Drawn())
    with pytest.raises(InputError, match=f"one row of {part} for each world"):
        started(Drawn(), n_worlds=3)


def test_a_reference_must_answer_for_every_world(monkeypatch):
    monkeypatch.setitem(baselines.names.factories, "flat", lambda env: lambda seen: seen[0, :, 1:4])
    with pytest.raises(InputError, match=r"shape \(2, 16, 3\), not \(16, 3\)"):
        started(n_worlds=2, reference="flat")


def test_a_planar_world_needs_no_z():
    pairs = {"size": (8, 6), "boundary": ("walled", "open"), "vehicle": "drone", "wind": (1, 0)}
    batch = batch_env(planar=True, n_agents=2, **pairs)
    batch.reset(0, {"positions": [[0, 1], [2, 3]], "goals": [1, -1]})
    assert batch.positions[0].tolist() == [[0, 1, 0], [2, 3, 0]]
    assert batch.goals[0].tolist() == [[1, -1, 0]] * 2
    assert batch.settings.walls[1].tolist() == [4, np.inf, np.inf]
    scene = swarm_env.Scene([[0, 0]], [[3, 0]], size=(9, 4), centre=(1, 0), boundary="walled")
    assert batch_env(scene).settings.walls[:, :2].tolist() == [[-3.5, -2], [5.5, 2]]
    with pytest.raises(InputError, match="size"):
        batch_env(size=(8, 6))
