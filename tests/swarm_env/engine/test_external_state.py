"""New goals in flight, and observations for a state from elsewhere."""

import numpy as np
import pytest
from support import placed, random_actions, rollout

import baselines
import swarm_env
from swarm_env import InputError, batch_env


@pytest.mark.parametrize("task", ["crossing", "doorway", "forest", "flocking"])
def test_observe_gives_what_a_step_to_that_state_gave_and_disturbs_nothing(task):
    asked = {"n_worlds": 2, "shield": True, "agent_aspect": 1.2}
    flown, observer, calm = (batch_env(task, **asked) for _ in range(3))
    expected = rollout(flown, 9)["observations"][-1]
    observer.reset(0), calm.reset(0)
    observations = observer.observe(flown.positions, flown.velocities, flown.headings)
    np.testing.assert_allclose(observations, expected, atol=1e-5)
    for privileged in (False, True):
        here, there = (
            baselines.make("orca", each, privileged=privileged) for each in (observer, flown)
        )
        np.testing.assert_allclose(here(observations), there(expected), atol=1e-3)
    actions = next(random_actions(calm))
    np.testing.assert_equal(observer.step(actions), calm.step(actions))


def test_another_simulator_flies_our_rule_through_observe_and_to_world():
    batch = batch_env(n_agents=8, vehicle="velocity", planar=True)
    batch.reset(0)
    policy, x, v = baselines.make("orca", batch), batch.positions[0, :, :2].copy(), np.zeros((8, 2))
    for _ in range(100):
        v = 2 * batch.to_world(policy(batch.observe(x, v)))[0, :, :2]
        x += 0.1 * v
    assert np.linalg.norm(x - batch.goals[0, :, :2], axis=1).max() < 1
    assert batch.steps[0] == 0


def test_a_new_goal_is_seen_at_once_pays_no_false_progress_and_must_be_reached():
    weights = {"time": 0, "effort": 0}
    batch, *_ = placed([[0, 0, 0], [0, 5, 0]], goals=[[0, 0, 0], [0, 5, 0]], reward_weights=weights)
    still = np.zeros((1, 2, 3))
    assert batch.step(still)[-1]["achieved"].all()
    seen = batch.observation_layout.fields(batch.set_goals([[3, 4, 0], [0, 5, 0]]))
    assert seen.goal_distance[0].tolist() == [5, 0]
    _, rewards, _, _, info = batch.step(still)
    assert (rewards.tolist(), info["achieved"].tolist()) == ([[0, 0]], [[False, True]])


def test_a_new_goal_gets_a_new_route_in_any_view():
    env = swarm_env.parallel_env("doorway", n_agents=1)
    env.reset(0, {"positions": [-3, 3, 0], "goals": [-4, 3, 0]})
    env.set_goals([[3, 3, 0]])
    seen = env.observation_layout.fields(env.step({"agent_0": [0, 0, 0]})[0]["agent_0"])
    assert seen.goal_distance == pytest.approx(2 * np.hypot(3, 2.3), rel=0.05)


def test_bad_input_is_named_and_changes_nothing():
    batch = batch_env(n_agents=2)
    batch.reset(0)
    before = batch.state()
    with pytest.raises(InputError, match="goals of agent_1 must be finite"):
        batch.set_goals([[0, 0, 0], [np.nan, 0, 0]])
    with pytest.raises(InputError, match="positions must be numbers of shape"):
        batch.observe(np.zeros((3, 3)), 0)
    np.testing.assert_array_equal(batch.state(), before)
    flock = batch_env("flocking")
    flock.reset(0)
    with pytest.raises(InputError, match="given goals"):
        flock.set_goals(0)


@pytest.mark.parametrize("level", ["default", "hard"])
def test_look_repeats_the_first_observations_and_disturbs_nothing(level):
    batch, twin = (swarm_env.batch_env("traffic", level=level, n_agents=20) for _ in range(2))
    first, actions = batch.reset(0)[0], np.full((1, 20, 3), 0.5)
    twin.reset(0)
    np.testing.assert_array_equal(batch.look(), first)
    np.testing.assert_array_equal(batch.step(actions)[0], twin.step(actions)[0])


def test_the_shield_keeps_apart_agents_that_fly_elsewhere():
    starts = np.array([[-2.0, 0, 0], [2, 0, 0]])
    scene = swarm_env.Scene(starts, -starts, vehicle="velocity")
    batch, bare = swarm_env.batch_env(scene, shield=True), swarm_env.batch_env(scene)
    batch.reset(seed=0)
    x, v, settings = starts, 0 * starts, batch.settings
    for _ in range(30):
        ramming = batch.observation_layout.fields(batch.observe(x, v)).goal_direction
        v = settings.max_speed * batch.to_world(batch.apply_shield(ramming))[0]
        x = x + v * settings.dt
    assert 0 < x[1, 0] - x[0, 0] - 2 * settings.agent_radius < 0.01
    np.testing.assert_array_equal(batch.positions[0], starts)
    with pytest.raises(swarm_env.InputError, match="shield=True"):
        bare.apply_shield(ramming)


def pair(**settings):
    scene = swarm_env.Scene([[0, 0, 0], [2, 0, 0]], [[9, 0, 0], [-9, 0, 0]], dt=0.1, **settings)
    batch = batch_env(scene, n_worlds=2, vision_range=8)
    batch.reset(0)
    return batch


def refused(batch):
    with pytest.raises(InputError):
        batch.observe(np.nan, 0)


BETWEEN = {
    "look": lambda batch: batch.look(),
    "set_goals": lambda batch: batch.set_goals(batch.goals),
    "step": lambda batch: batch.step(np.ones((2, 2, 3))),
    "change_settings": lambda batch: batch.change_settings(personal_space=0.1),
    "another world's reset": lambda batch: batch.reset(options={"reset_mask": [False, True]}),
    "a refused call": refused,
}


@pytest.mark.parametrize("call", BETWEEN)
def test_observe_keeps_its_own_history(call):
    quiet, busy = (pair(delay=0.3, position_noise=0.01) for _ in range(2))
    for tick in range(10):
        state = [[0, 0, 0], [2 + 0.1 * tick, 0, 0]], [[0, 0, 0], [1, 0, 0]]
        expected = quiet.observe(*state)[0]
        np.testing.assert_array_equal(busy.observe(*state)[0], expected)
        BETWEEN[call](busy)
    ahead = quiet.observation_layout.fields(expected).position[0, 0, 0]
    assert ahead == pytest.approx(2.9 - 0.3, abs=0.09)


def test_a_reset_starts_the_history_of_observe_anew():
    batch = pair(delay=0.3)
    for _ in range(5):
        batch.observe([[0, 0, 0], [5, 0, 0]], 0)
    batch.reset(0)
    seen = batch.observation_layout.fields(batch.observe([[0, 0, 0], [3, 0, 0]], 0))
    assert seen.position[0, 0, 0].tolist() == [3, 0, 0]


def test_a_heading_survives_a_hover():
    batch, x, noise = pair(), [[0, 1, 0], [2, 1, 0]], np.random.default_rng(0)
    batch.observe(x, [0, 1, 0])
    left, up = [0, 1, 0], [0, 0, 1]
    for facing, expected in ((None, left), (None, left), (up, up), (None, up)):
        batch.observe(x + noise.normal(0, 1e-3, (2, 3)), noise.normal(0, 3e-3, (2, 3)), facing)
        assert (batch.to_world([1, 0, 0]) == expected).all()


def test_the_shield_stops_a_hovering_agent_that_drifts_backwards():
    scene = swarm_env.Scene([[0, 0, 0]], [[3, 0, 0]], bounds=[(-0.26, -9, -9), (9, 9, 9)])
    batch, x, v = batch_env(scene, shield=True), np.zeros((1, 3)), np.array([[-0.015, 0, 0]])
    batch.reset(0)
    for _ in range(30):
        batch.observe(x, v, [1, 0, 0])
        thrust = batch.to_world(batch.apply_shield(0))[0] * batch.settings.max_acceleration
        v = v + thrust * batch.settings.dt
        x = x + v * batch.settings.dt
        assert x[0, 0] > -0.01
