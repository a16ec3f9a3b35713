import numpy as np
import pytest
from numpy.linalg import norm
from support import ROOT, RULES, placed, rollout, run_python

import baselines
import swarm_env
from swarm_env import InputError


def drones(count=1, **settings):
    far_apart = np.outer(range(count), [0, 1e4, 0])
    return placed(far_apart, goals=np.add(far_apart, [9, 0, 0]), vehicle="drone", **settings)[0]


def test_with_the_same_commands_it_stays_within_2_cm_of_drone_models():
    tilt, error = map(float, run_python(ROOT / "benchmarks" / "drone_model.py").split()[-2:])
    assert tilt > 0.5
    assert error < 0.02


def test_it_hovers_lags_keeps_its_height_and_its_top_speed():
    batch = drones()
    batch.step([[[0, 0, 0]]])
    np.testing.assert_allclose(batch.positions, 0, atol=1e-12)
    speeds = []
    for _ in range(40):
        forward = batch.headings[0, 0]
        batch.step([[[forward[0], 0, -forward[2]]]])  # level, along x
        speeds.append(norm(batch.velocities))
    assert speeds[0] < 0.1
    assert speeds[-1] == pytest.approx(2, abs=0.02)
    assert max(speeds) < 2.05
    assert abs(batch.positions[0, 0, 2]) < 0.05
    assert np.tan(batch.tilts[0, 0, 1]) == pytest.approx(2 * 0.01472 / 0.0319 / 9.81, rel=0.03)


def test_tilt_and_thrust_are_limited_by_the_airframe():
    batch = drones(
        2, max_acceleration=50, max_speed=1e3, drone_max_tilt=20, drone_drag=(0, 0), dt=0.02
    )
    batch.reset(0, {"positions": batch.positions, "velocities": [[1, 0, 0], [0, 0, 1]]})
    for _ in range(100):
        before = batch.velocities[0]
        batch.step([[[1, 0, -batch.headings[0, 0, 2]], [1, 0, 0]]])
    sideways, upward = (batch.velocities[0] - before) / 0.02
    assert sideways[0] / (sideways[2] + 9.81) == pytest.approx(np.tan(np.radians(20)), rel=0.01)
    assert upward[2] == pytest.approx(0.98325 * 0.48 / 0.0319 - 9.81, rel=0.01)


def test_wind_carries_it_and_gusts_have_their_stated_size():
    steady, gusty = (
        drones(n, wind=(0, 1.5, 0), gustiness=g, max_cycles=999) for n, g in ((1, 0), (3000, 0.3))
    )
    for _ in range(150):
        steady.step([[[0, 0, 0]]])
    np.testing.assert_allclose(steady.velocities[0, 0], [0, 1.5, 0], atol=0.01)
    gusts = []
    for _ in range(21):
        gusty.step(np.zeros((1, 3000, 3)))
        gusts.append(gusty.arrays.vehicle_states["gust"].ravel().copy())
    assert np.std(gusts[0]) == pytest.approx(0.45, rel=0.03)
    assert np.corrcoef(gusts[0], gusts[20])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_a_wind_speed_takes_a_level_direction_for_each_episode():
    batch = swarm_env.batch_env(n_worlds=50, n_agents=1, vehicle="drone", wind=1, gustiness=0)
    rollout(batch, 100, actions=iter(lambda: [[[0, 0, 0]]] * 50, None))
    np.testing.assert_allclose(norm(batch.velocities[..., :2], axis=-1), 1, atol=0.02)
    assert norm(batch.velocities.mean(axis=0)) < 0.3


@pytest.mark.parametrize("policy", [*RULES, "learned"])
def test_every_policy_flies_it_to_its_goal(policy):
    report = baselines.evaluate(policy, "crossing", 3, vehicle="drone", n_agents=2, max_cycles=250)
    assert report.success_rate > 0.6


def test_what_it_cannot_do_is_named():
    for asked, message in (
        ({"wind": 1}, "needs vehicle='drone'"),
        ({"vehicle": "drone", "drone_mass": 1}, "hover"),
    ):
        with pytest.raises(InputError, match=message):
            swarm_env.batch_env(**asked)
    for asked, message in (({"shield": True}, "cannot rule out"), ({"dt": 0.5}, "Lower dt")):
        with pytest.warns(UserWarning, match=message):
            swarm_env.batch_env(vehicle="drone", **asked)
