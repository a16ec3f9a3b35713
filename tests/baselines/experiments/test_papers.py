"""Quick versions of the papers' experiments, through the environment."""

import numpy as np
import pytest

import baselines
import swarm_env
from baselines import mean_field
from baselines.experiments import gyroscopic, lbcs, mcma, vicsek
from baselines.experiments.mean_field import sliced_wasserstein, two_clouds


@pytest.mark.parametrize(("count", "least"), [(2, 1.20), (3, 1.02), (4, 1.04), (9, 1.01)])
def test_the_circle_stays_symmetric_and_energy_never_rises(count, least):
    paths = gyroscopic.follow(gyroscopic.circle(count))
    assert paths.least_distance == pytest.approx(least, abs=0.02)
    assert gyroscopic.asymmetry(paths) < 1e-9
    assert np.diff(paths.energy).max() < 0
    assert paths.left_to_go < 0.5


def test_the_leader_flies_straight_until_it_sees_someone():
    paths = gyroscopic.follow(gyroscopic.overtaking(3), dt=0.01)
    assert paths.least_distance == pytest.approx(1, abs=0.02)
    assert gyroscopic.leader_swerve(paths)[0] < 1e-9


def test_agents_keep_clear_of_the_two_balls():
    start = gyroscopic.two_balls()
    paths = gyroscopic.follow(start)
    assert gyroscopic.clearance(start, paths) == pytest.approx(1, abs=0.1)
    assert paths.left_to_go < 2.5


def test_mcma_keeps_j_c_above_d_and_lines_up():
    series = mcma.follow(8, 2 * np.pi)
    assert series["J_c"].min() >= series["least"].min() - 1e-5 > 1
    assert np.median(series["J_a_hat"][-1]) < 0.06


@pytest.mark.parametrize(("count", "steps"), [(300, 150), (2000, 30)])
@pytest.mark.parametrize("repulsion", [0, 0.1])
def test_adaptive_speed_never_lets_agents_within_2a(count, steps, repulsion):
    assert vicsek.follow(1, count, steps, repulsion=repulsion)["d_min"].min() > 0.02 - 1e-8


def test_plain_vicsek_does_let_them():
    assert vicsek.follow(3, 300, 50, **vicsek.PLAIN)["d_min"].min() < 0.019


@pytest.mark.parametrize(("repulsion", "v_b", "speed"), [(0, 0.57, 0.0152), (0.1, 0.078, 0.0278)])
def test_the_order_parameters_at_step_500(repulsion, v_b, speed):
    last = {k: v[-1].mean() for k, v in vicsek.follow(3, 300, 500, repulsion=repulsion).items()}
    assert last["V_a"] > 0.995
    assert (last["V_b"], last["mean_speed"]) == pytest.approx((v_b, speed), rel=0.15)


def test_v_never_rises_under_the_exact_gradient_but_does_as_printed():
    exact, printed = (lbcs.follow(20, each, 100).potential for each in (True, False))
    assert np.isfinite(exact).all()
    assert np.isfinite(printed).all()
    assert (np.diff(exact) < 1e-7 * exact[1:]).all()
    assert (np.diff(printed) > 1e-5 * printed[1:]).any()


def test_mean_field_energy_falls_by_what_friction_takes():
    run = two_clouds(1000, np.linspace(0, 6, 31))
    friction = np.trapezoid((run.velocities**2).sum(axis=-1).mean(axis=1), run.times) / 4
    assert run.energy[0] - run.energy[-1] == pytest.approx(friction, rel=0.02)
    free = two_clouds(1000, [6], gain=0)
    assert run.positions[-1, :, 1].std() > 1.3 * free.positions[-1, :, 1].std()


def test_mean_field_noise_reaches_its_variance():
    rest = np.zeros((3000, 3))
    run = mean_field.solve(rest, rest, [8], noise=0.2, friction=0.5, gain=0, attraction=0)
    np.testing.assert_allclose(run.velocities[0].var(axis=0), 0.4, rtol=0.08)


def test_mean_field_turning_with_all_others_is_the_particle_force():

    x, v = np.random.default_rng(0).uniform(-1, 1, (2, 30, 3))
    alone = {"attraction": 0, "friction": 0, "dt": 1e-5, "batch": 29}
    found = (mean_field.solve(x, v, [1e-5], **alone).velocities[0] - v) / 1e-5
    np.testing.assert_allclose(found * 29 / 30, baselines.gyroscopic.force(x, v), atol=0.01)


def test_mean_field_converges_as_n_grows():
    small, middle, large = (two_clouds(n, [2], seed=n).positions[0] for n in (50, 2000, 8000))
    assert sliced_wasserstein(middle, large) < sliced_wasserstein(small, large) / 2
    with pytest.raises(swarm_env.InputError, match="times"):
        two_clouds(5, [2, 1])
