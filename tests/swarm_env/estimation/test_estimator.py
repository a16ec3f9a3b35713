"""The estimator, against the true state that it never reads."""

import warnings

import numpy as np
import pytest
from support import in_units, placed, random_actions, rollout

import baselines
import swarm_env
from swarm_env.engine import engine

DRONE = {"vehicle": "drone", "estimator": True}
SEES_ALL = {"vision_half_angle": 180, "vision_range": 50}


def in_world(batch, observations, field="position", slot=0):
    seen = getattr(batch.observation_layout.fields(observations), field)
    return batch.to_world(seen[:, :, slot])[0]


def test_it_reads_only_the_agents_own_observation_and_state(monkeypatch):
    estimate, checked = engine.estimate, []

    def with_others_unknown(state, *arrays):
        *of_agents, scratch, expected, observations, indices, span = arrays
        of_agents = [each.copy() for each in (*state[2:], *of_agents, observations)]
        for each in of_agents:
            each[0, 1:].view(np.uint8)[...] = 255  # which makes every number a NaN
        bodies, agents, *memory, alone = of_agents
        work = scratch, expected, alone, indices, (span[0], 0, 1)
        estimate((*state[:2], bodies, agents), *memory, *work)
        raw = observations[0, 0].copy()
        estimate(state, *arrays)
        np.testing.assert_array_equal(alone[0, 0], observations[0, 0])
        checked.append((raw != observations[0, 0]).any())

    monkeypatch.setattr(engine, "estimate", with_others_unknown)
    rollout(swarm_env.batch_env("forest", level="hard", estimator=True), 20)
    assert sum(checked) >= 20


def test_what_is_out_of_sight_or_too_recent_leaves_no_trace():
    def flight(behind, swerve):
        starts, goals = [[0, 0, 0], [3, 0, 0], [behind, 0, 0]], [[9, 0, 0]] * 3
        batch = placed(starts, [1, 0, 0], goals, delay=0.2, vision_half_angle=90, **DRONE)[0]
        actions = [[[0.2, 0, 0], [0, swerve, 0], [0, 0, 0]]]
        return np.array([batch.step(actions)[0][0, 0] for _ in range(4)])

    np.testing.assert_array_equal(flight(-2, 0), flight(-3, 0))
    assert (flight(-2, 0) != flight(-2, 1)).any(axis=1).tolist() == [False, False, True, True]


def test_the_drone_that_a_policy_steers_is_a_point_mass():
    batch, observations, _ = placed([[0, 0, 0]], goals=[[9, 0, 0]], max_speed=50, **DRONE)
    settings, generator, errors = batch.settings, np.random.default_rng(0), []
    drag = settings.drone_drag[0] / settings.drone_mass

    def state(observations):
        seen = batch.observation_layout.fields(observations)
        to_goal = batch.to_world(seen.goal_direction * seen.goal_distance[..., None])
        return batch.goals - to_goal, batch.headings * seen.speed[..., None]

    for _ in range(60):
        (q, w), action = state(observations), generator.uniform(-0.57, 0.57, (1, 1, 3))
        w = w + (settings.max_acceleration * batch.to_world(action) - drag * w) * settings.dt
        observations = batch.step(action)[0]
        errors.append(
            np.abs(np.subtract(state(observations), (q + w * settings.dt, w))).max((1, 2, 3))
        )
    # With no estimator, a step's velocity is off by up to 0.3.
    assert (np.max(errors, axis=0) < (0.006, 0.05)).all()


@pytest.mark.parametrize("delay", [0.1, 0.25, 0.03])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_odometry_undoes_the_latency(delay, boundary):
    """The observer swerves, and its neighbour flies straight on."""
    starts, velocities = [[5, 0, 0], [5, 1.5, 0]], [[1, 0, 0], [1.2, 0.1, 0.1]]
    settings = {"delay": delay, "boundary": boundary, "estimator": True, "vision_half_angle": 180}
    batch = placed(starts, velocities, **settings)[0]
    for action in np.random.default_rng(0).uniform(-0.5, 0.5, (15, 3)):
        observations = batch.step([[action, [0, 0, 0]]])[0]
        for field, true in ("position", batch.positions), ("velocity", batch.velocities):
            expected = batch.settings.wrapped(true[0, 1] - true[0, 0])
            np.testing.assert_allclose(in_world(batch, observations, field)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("shape", "nearest"),
    [
        ({"boxes": [((0, 1.5, 0), (20, 1, 20))]}, lambda p: np.array([0, 1 - p[1], 0])),
        (
            {"cylinders": [((2, 1, 0), 0.4, 20)]},
            lambda p: (z := np.array([2 - p[0], 1 - p[1], 0])) * (1 - 0.4 / np.linalg.norm(z)),
        ),
    ],
)
def test_the_nearest_point_of_a_surface_slides_along(shape, nearest):
    scene = swarm_env.Scene(
        [[-1, 0, 0]], [[9, 0, 0]], delay=0.2, estimator=True, **shape, **SEES_ALL
    )
    batch = swarm_env.batch_env(scene, agent_radius=0.25)
    batch.reset(seed=0)
    for step in range(25):
        observations = batch.step([[[1, 0, 0.05]]])[0]
        if step > 4:
            expected = nearest(batch.positions[0, 0])
            np.testing.assert_allclose(in_world(batch, observations)[0], expected, atol=0.01)


def test_tracks_smooth_noise_and_bridge_dropouts():
    errors, missing = [], []
    for estimator in False, True:
        noise = {"position_noise": 0.05, "velocity_noise": 0.05, "dropout": 0.2, **SEES_ALL}
        batch = placed([[0, 0, 0], [0, 2, 0]], [1, 0, 0], estimator=estimator, **noise)[0]
        seen = [in_world(batch, batch.step(np.zeros((1, 2, 3)))[0])[0] for _ in range(100)]
        is_there = np.any(seen, axis=1)
        errors.append(np.std(np.array(seen)[is_there] - [0, 2, 0]))
        missing.append((~is_there[3:]).sum())
    assert errors[1] < 0.5 * errors[0]
    assert missing[0] > 10 > 2 > missing[1]


def test_a_track_is_dropped_four_steps_after_its_last_sighting():
    batch = placed([[0, 0, 0], [2, 0, 0]], goals=[9, 0, 0], dropout=1e-9, estimator=True)[0]
    batch.change_settings(dropout=1)
    seen = [batch.observation_layout.fields(batch.step(np.zeros((1, 2, 3)))[0]) for _ in range(6)]
    assert [each.present[0, 0].sum() for each in seen] == [1, 1, 1, 1, 0, 0]


def test_with_nothing_to_make_up_for_it_changes_nothing():
    off, on = (rollout(swarm_env.batch_env(estimator=each), 10) for each in (False, True))
    np.testing.assert_equal(on, off)


def test_looking_again_and_other_worlds_change_nothing():
    settings = {"level": "hard", "estimator": True, "max_cycles": 12, "n_agents": 20}
    alone, both = (swarm_env.batch_env("forest", n_worlds=n, **settings) for n in (1, 2))
    alone.reset(5), both.reset(5)
    for step, actions in zip(range(30), random_actions(both), strict=False):
        expected, found = alone.step(actions[:1])[0], both.step(actions)[0]
        np.testing.assert_array_equal(both.look(), found)
        np.testing.assert_array_equal(found[:1], expected)
        assert all(map(both.agent_observation_space().contains, found[0]))
        if step % 7 == 0:
            both.reset(options={"reset_mask": [False, True]})


def test_a_restart_forgets_the_last_episode():
    used, new = (swarm_env.batch_env("forest", level="hard", estimator=True) for _ in range(2))
    rollout(used, 7, seed=1)
    np.testing.assert_equal(rollout(used, 7), rollout(new, 7))


def test_other_units_give_the_same_flight():
    usual = swarm_env.batch_env("forest", level="hard", vehicle="acceleration", estimator=True)
    other = swarm_env.batch_env("forest", **in_units(usual.settings, 1024, 0.25))
    first, second = (rollout(each, 12)["observations"][-1] for each in (usual, other))
    fields = usual.observation_layout.fields
    np.testing.assert_allclose(fields(second).position / 1024, fields(first).position, atol=1e-4)


def test_observe_gives_what_the_step_gives():
    batch = swarm_env.batch_env("forest", level="hard", estimator=True)
    observations, actions = batch.reset(seed=0)[0], random_actions(batch)
    for _ in range(8):
        again = batch.observe(batch.positions, batch.velocities)
        np.testing.assert_allclose(again, observations, atol=1e-4)
        observations = batch.step(next(actions))[0]


def test_observe_looks_ahead_by_a_given_or_a_differenced_acceleration():
    batch = placed([[0, 0, 0]], goals=[[0, 0, 9]], **DRONE)[0]
    lag, speed_of = batch.settings.drone_thrust_lag, lambda rows: rows[0, 0, 0]
    assert speed_of(batch.observe([[0, 0, 1]], [0, 0, 1.0])) == pytest.approx(1, abs=0.02)
    assert speed_of(batch.observe([[0, 0, 1]], [0, 0, 1.2])) == pytest.approx(
        1.2 + 2 * lag, abs=0.02
    )
    given = batch.observe([[0, 0, 1]], [0, 0, 1.2], accelerations=[0, 0, -3])
    assert speed_of(given) == pytest.approx(1.2 - 3 * lag, abs=0.02)


def test_the_index_of_a_neighbour_follows_its_track():
    batch = swarm_env.batch_env(delay=0.2, estimator=True, extra_info="neighbours", n_agents=40)
    policy, (observations, _) = baselines.make("orca", batch), batch.reset(seed=0)
    for _ in range(25):
        observations, *_, info = batch.step(policy(observations))
    named = batch.positions[0, info["neighbours"][0, :, 0]] - batch.positions[0]
    assert np.quantile(np.linalg.norm(in_world(batch, observations) - named, axis=1), 0.9) < 0.2


@pytest.mark.parametrize("task", ["forest", "doorway"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"dt": 0.04, "agent_aspect": 2}, {"drone_thrust_lag": 0.03, "drone_tilt_damping": 40}],
)
def test_the_shield_holds_on_the_drone(task, settings):
    with warnings.catch_warnings(action="error"):
        batch = swarm_env.batch_env(task, n_worlds=3, n_agents=24, shield=True, **DRONE, **settings)
        observations, generator = batch.reset(seed=0)[0], np.random.default_rng(0)
        for _ in range(150):
            seen = batch.observation_layout.fields(observations)
            actions = generator.uniform(-1, 1, seen.goal_direction.shape)
            actions[0] += 30 * seen.position[0, :, 0]  # ramming
            actions[1] += 3 * seen.goal_direction[1]
            observations = batch.step(actions)[0]
    assert not batch.touched.any()
    assert batch.arrays.agents["shielded"].any()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"estimator": False}, "estimator=True"),
        ({"wind": 1}, "wind"),
        ({"max_acceleration": 9}, "4.98"),
    ],
)
def test_the_shield_says_what_it_cannot_promise(settings, said):
    with pytest.warns(UserWarning, match=said):
        swarm_env.batch_env(shield=True, **DRONE | settings)
