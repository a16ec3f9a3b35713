"""A task's own observations, and the further entries of the info."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from support import random_actions, rollout

import baselines
import swarm_env
from swarm_env import InputError, batch_env

ALL = "neighbours", "cost", "final_state", "reward_terms"
WORLDS = {
    "small": {"task": "obstacles", "on_collision": "terminate"},
    "walls and trunks": {"task": "forest"},
    "cells": {"task": "traffic", "n_agents": 200, "n_slots": 9},
    "late, lossy and occluded": {
        "task": "crossing",
        "delay": 0.2,
        "dropout": 0.3,
        "occlusion": True,
    },
    "noisy": {"task": "crossing", "position_noise": 0.2, "delay": 0.1},
}


@pytest.mark.parametrize("world", WORLDS)
def test_neighbours_name_the_agent_in_each_slot(world):
    count = batch_env(**WORLDS[world]).settings.n_agents
    radii = np.linspace(0.2, 0.25, count, dtype=np.float32)  # which tell the agents apart
    batch = batch_env(
        n_worlds=3, agent_radius=radii, max_cycles=7, extra_info="neighbours", **WORLDS[world]
    )
    batch.reset(0)
    actions, named = random_actions(batch), 0
    for step in range(12):
        if step == 3:
            batch.reset(options={"reset_mask": [False, True, False]})
        observations, *_, info = batch.step(next(actions))
        for rows, key in (
            (observations, "neighbours"),
            (info["final_observation"], "final_neighbours"),
        ):
            seen, indices = batch.observation_layout.fields(rows), info[key]
            is_agent = seen.kind[..., 0] == 1
            assert (indices[~is_agent] == -1).all() and (indices[is_agent] >= 0).all()
            np.testing.assert_allclose(radii[indices[is_agent]], seen.radius[is_agent], rtol=1e-6)
            named += is_agent.sum()
    assert named > 100


def test_an_edge_list_numbers_the_agents_through_all_worlds():
    neighbours = [[[1, -1], [-1, -1]], [[-1, 1], [0, -1]]]
    assert swarm_env.edge_list(neighbours).tolist() == [[1, 3, 2], [0, 2, 3]]
    assert swarm_env.edge_list([[-1]]).shape == (2, 0)
    with pytest.raises(InputError, match="indices of agents"):
        swarm_env.edge_list([[0.5]])


@pytest.mark.parametrize("task", ["crossing", "traffic", "corridor"])
def test_the_terms_sum_to_the_reward_and_nothing_else_changes(task):
    asked = {
        "n_worlds": 2,
        "max_cycles": 40,
        "on_collision": "terminate",
        "reward_weights": {"proximity": 1},
    }
    plain, full = (rollout(batch_env(task, extra_info=extra, **asked), 50) for extra in ((), ALL))
    np.testing.assert_equal({name: full[name] for name in plain}, plain)
    terms = {name: full[name] for name in full if name.startswith("reward_")}
    np.testing.assert_allclose(sum(terms.values()), full["rewards"], atol=1e-4)
    assert ((terms["reward_contact"] < 0) == full["collided"]).all()
    assert (full["cost"] == full["collided"]).all()
    assert (terms["reward_effort"] < 0).any()


def test_the_final_state_is_from_before_the_restart_and_may_hold_the_shapes():
    asked = {"max_cycles": 1, "extra_info": "final_state", "shapes_in_state": True}
    restarting, staying = (batch_env("forest", autoreset=on, **asked) for on in (True, False))
    final = [rollout(batch, 1)["final_state"][0] for batch in (restarting, staying)]
    np.testing.assert_array_equal(final, [staying.state()] * 2)
    assert (restarting.state() != final[0]).any()
    np.testing.assert_allclose(final[0][0, 13 * 16 :], staying.cylinders.ravel())
    assert staying.world_state_space().contains(final[0][0])


class Told(swarm_env.Crossing):
    name = "told"

    def extra_observations(self, swarm):
        return {"height": swarm.positions[..., 2:], "target": swarm.goals}


def test_a_tasks_fields_follow_every_observation_and_shipped_policies_ignore_them():
    asked = {"n_worlds": 2, "max_cycles": 3, "extra_fields": "up"}
    batch, plain = batch_env(Told(), **asked), batch_env("crossing", **asked)

    def check(observations, positions):
        seen = batch.observation_layout.fields(observations)
        np.testing.assert_allclose(seen.height, positions[..., 2:], atol=1e-6)
        np.testing.assert_allclose(observations[..., -3:], batch.goals, atol=1e-6)

    check(batch.reset(0)[0], batch.positions)
    plain.reset(0)
    for _ in range(4):
        observations, bare = (each.step(np.ones((2, 16, 3)))[0] for each in (batch, plain))
        check(observations, batch.positions)
    for name in ("pilot", "orca"):
        np.testing.assert_array_equal(
            baselines.make(name, batch, tuned=False)(observations),
            baselines.make(name, plain, tuned=False)(bare),
        )
    check(batch.set_goals([1, 2, 3]), batch.positions)
    check(batch.observe(batch.positions + 1, 0), batch.positions + 1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (lambda swarm: {"z": swarm.positions[..., 2]}, r"shape \(worlds, agents, size\)"),
        (lambda swarm: {"speed": swarm.positions}, "a new name"),
        (lambda swarm: {"z": swarm.positions * np.nan}, "must be finite"),
        (lambda swarm: {"z": swarm.positions[..., : len(swarm.seeds)]}, "at first"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    task = Told()
    task.extra_observations = fields
    with pytest.raises(InputError, match=message):
        batch_env(task, n_worlds=2).reset(0)


@pytest.mark.filterwarnings("error")
def test_the_libraries_checkers_pass_with_all_of_it():
    asked = {"task": Told(), "extra_info": ALL, "max_cycles": 3, "n_agents": 4}
    env = swarm_env.parallel_env(**asked)
    parallel_api_test(env, 10)
    info = env.reset(0)[1]["agent_1"]
    assert (info["neighbours"].shape, info["cost"]) == ((6,), 0)
    np.testing.assert_array_equal(info["final_state"], env.state())
    for control in ("one", "all"):
        single = gym.make("swarm_env/Crossing-v0", control=control, **asked).unwrapped
        check_env(single, skip_render_check=True)
        assert single.reset()[1]["final_state"].shape == (13 * 4,)
    many = gym.make_vec("swarm_env/Crossing-v0", 2, autoreset_mode="SameStep", **asked)
    many.reset(seed=0)
    infos = [many.step(many.action_space.sample())[-1] for _ in range(3)]
    assert infos[-1]["final_info"]["cost"].shape == (2,)
