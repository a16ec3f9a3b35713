"""Faults that users of other environments have reported."""

import copy
import pickle
import random

import numpy as np
import pytest
from support import ALL_TASKS, placed, random_actions, rollout, run_python

import swarm_env
from swarm_env import InputError, batch_env

assert_equal = np.testing.assert_equal


def small(task="traffic", **settings):
    return batch_env(task, **{"n_agents": 8, "max_cycles": 5, "noise": 0.1, **settings})


def test_seeds_differ_and_replay_over_several_episodes():
    seeds = [0, 1, 2**32, 2**32 + 1, 2**64 - 1, np.int64(7), np.uint64(2**63)]
    runs = [rollout(small(), 12, seed) for seed in seeds]
    assert len({run["observations"][-1].tobytes() for run in runs}) == len(seeds)
    assert_equal(runs, [rollout(small(), 12, int(seed)) for seed in seeds])
    assert not np.array_equal(runs[0]["first"][0], runs[0]["observations"][4])


@pytest.mark.parametrize("seed", [-1, 2**64, 1.5, "1", True])
def test_bad_seeds_are_refused(seed):
    with pytest.raises(InputError, match="seed must be"):
        small().reset(seed)


def test_copies_of_an_unseeded_environment_differ():
    env = swarm_env.parallel_env()
    copies = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert len({each.reset()[0]["agent_0"].tobytes() for each in copies}) == 3


def test_a_copy_made_in_flight_goes_on_alike():
    batch = small(render_mode="rgb_array", reference="orca")
    rollout(batch, 3)
    twin, actions = pickle.loads(pickle.dumps(batch)), next(random_actions(batch))
    for _ in range(6):
        assert_equal(twin.step(actions), batch.step(actions))


def test_global_generators_are_neither_read_nor_changed():
    runs = []
    for seed in (1, 2):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        before = random.getstate(), np.random.get_state()  # noqa: NPY002
        runs.append(rollout(small(), 8))
        small().reset()
        assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002
    assert_equal(*runs)


@pytest.mark.parametrize("task", ALL_TASKS)
def test_a_used_environment_equals_a_new_one(task):
    used = small(task, on_collision="terminate")
    rollout(used, 13, seed=5)
    assert_equal(rollout(used, 8), rollout(small(task, on_collision="terminate"), 8))


@pytest.mark.parametrize("task", ALL_TASKS)
def test_a_world_does_not_depend_on_its_batch(task):
    three, one = small(task, n_worlds=3), small(task)
    together = rollout(three, 12, seed=10)
    alone = rollout(one, 12, seed=12, actions=(each[2:] for each in random_actions(three)))
    assert_equal({name: values[:, 2:] for name, values in together.items()}, alone)


@pytest.mark.parametrize("task", ALL_TASKS)
def test_restarting_one_world_leaves_the_others_alone(task):
    asked = {"n_worlds": 2, "max_cycles": 60, "on_collision": "terminate", "level": "dense"}
    disturbed, calm = batch_env(task, **asked), batch_env(task, **asked)
    disturbed.reset(0), calm.reset(0)
    for actions, _ in zip(random_actions(calm), range(30), strict=False):
        expected, found = calm.step(actions), disturbed.step(actions)
        assert_equal([part[0] for part in found[:4]], [part[0] for part in expected[:4]])
        observations, _ = disturbed.reset(options={"reset_mask": np.array([False, True])})
        assert_equal(observations[0], expected[0][0])
    assert list(disturbed.steps) == [30, 0]


def test_what_step_returned_never_changes():
    batch = small(reference="orca")
    kept = [batch.reset(0), batch.positions]
    copies = copy.deepcopy(kept)
    for actions, _ in zip(random_actions(batch), range(12), strict=False):
        kept.append(batch.step(actions))
        copies.append(copy.deepcopy(kept[-1]))
    assert_equal(kept, copies)


def test_actions_may_be_lists_or_read_only_and_are_clipped_and_left_alone():
    wild = 3 * next(random_actions(small()))
    wild[0, 0, 0] = np.inf
    before = wild.copy()
    wild.flags.writeable = False
    forms = wild, before, wild.tolist(), np.asfortranarray(wild), wild.clip(-1, 1)
    runs = [rollout(small(shield=True, noise=0), 1, actions=iter([each])) for each in forms]
    assert_equal(runs[1:], runs[:-1])
    assert_equal(before, wild)


@pytest.mark.parametrize("bad", [[0, np.nan, 0], [0, 0], "left", None, [[0, 0, 0]]])
def test_a_bad_action_names_the_agent_and_leaves_the_state(bad):
    env, twin = swarm_env.parallel_env(noise=0.1), swarm_env.parallel_env(noise=0.1)
    env.reset(seed=0), twin.reset(seed=0)
    actions = dict.fromkeys(env.agents, (1, 0, 0))
    with pytest.raises(InputError, match="agent_3"):
        env.step({**actions, "agent_3": bad})
    assert_equal(env.step(actions), twin.step(actions))


def test_a_bad_start_leaves_the_state():
    batch = small()
    rollout(batch, 2)
    before = batch.state()
    for options in ({"goals": np.zeros((3, 3))}, {"positions": np.nan}, {"velocities": 9.0}):
        with pytest.raises(InputError, match=next(iter(options))):
            batch.reset(1, options)
    assert_equal((batch.state(), batch.steps), (before, [2]))


def test_an_episode_lasts_exactly_max_cycles_and_ends_in_truncation():
    run = rollout(small(), 15)
    assert np.flatnonzero(run["truncated"][:, 0, 0]).tolist() == [4, 9, 14]
    assert not run["terminated"].any()


def test_a_crash_on_the_last_step_is_termination():
    x, v = [[0, 0, 0], [0.6, 0, 0], [5, 0, 0]], [[2, 0, 0], [0, 0, 0], [0, 0, 0]]
    batch, *_ = placed(x, v, max_cycles=1, on_collision="terminate")
    _, _, terminated, truncated, _ = batch.step(np.zeros((1, 3, 3)))
    assert (terminated.tolist(), truncated.tolist()) == ([[1, 1, 0]], [[0, 0, 1]])


def test_info_has_the_same_numeric_keys_and_shapes_throughout():
    batch = small(reference="orca", on_collision="terminate")
    infos = [batch.reset(0)[1]] + [batch.step(np.ones((1, 8, 3)))[-1] for _ in range(7)]
    kinds = [{name: (value.shape, value.dtype) for name, value in info.items()} for info in infos]
    assert all(each == kinds[0] for each in kinds)
    assert all(dtype.kind in "bf" for _, dtype in kinds[0].values())


DEGENERATE = """
import itertools, numpy as np, baselines, swarm_env
cases = (1, 2, 9), ("all_pairs", "cells"), ("acceleration", "heading")
for count, search, vehicle in itertools.product(*cases):
    env = swarm_env.batch_env(
        "gathering", n_agents=count, n_obstacles=1, max_cycles=3, boundary="walled", n_slots=7,
        neighbour_search=search, vehicle=vehicle, shield=vehicle != "heading")
    for name, privileged in [*zip(baselines.policy_names()[:7], [False] * 7), ("orca", True)]:
        policy = baselines.make(name, env, privileged=privileged)
        start = dict(positions=0, goals=0, velocities=0, obstacle_positions=0)
        observations, _ = env.reset(0, start)
        for _ in range(4):
            observations, rewards, _, _, info = env.step(policy(observations))
            assert all(np.isfinite(x).all() for x in (observations, rewards, info["gap"]))
print("finite")
"""


@pytest.mark.heavy
def test_degenerate_scenes_stay_finite_with_bounds_checked():
    assert "finite" in run_python("-c", DEGENERATE, NUMBA_BOUNDSCHECK="1")


@pytest.mark.parametrize("task", ALL_TASKS)
def test_a_swarm_too_dense_is_refused_at_once_with_advice(task):
    with pytest.raises(InputError, match=r"no room.*Raise size"):
        batch_env(task, n_agents=100_000, size=8)


def test_frames_do_not_alter_the_run():
    watched = small(render_mode="rgb_array")

    def actions():
        for each in random_actions(watched):
            assert watched.render().shape == (480, 640, 3)
            yield each

    assert_equal(rollout(watched, 7, actions=actions()), rollout(small(), 7))
