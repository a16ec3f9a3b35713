"""The papers' equations, and the policies that run on them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import placed

import baselines
import swarm_env
from swarm_env.world.metrics import lyapunov

CASES = [
    (path.stem, case)
    for path in sorted((Path(__file__).parent / "vectors").glob("*.json"))
    for case in json.loads(path.read_text())
]
SEEDS = st.integers(0, 10**6)
# With these, the observation holds all that privileged sensing does.
SEE_ALL = {"vision_half_angle": 180, "vision_range": 100, "n_slots": 16}


@pytest.mark.parametrize(("name", "case"), CASES)
def test_reference_vectors(name, case):
    module, function = name.split(".")
    found = getattr(getattr(baselines, module), function)(**case["arguments"])
    np.testing.assert_allclose(found, case["expected"], rtol=1e-9, atol=1e-13)


def next_velocities(rule, parameters, start):
    """What the environment does under a rule, which must be the same for both kinds of sensing."""
    results = []
    for privileged in (True, False):
        batch, observations, _ = start()
        policy = baselines.make(rule, batch, privileged=privileged, tuned=False, **parameters)
        batch.step(policy(observations))
        results.append(batch.velocities[0])
    np.testing.assert_allclose(*results, atol=1e-4 * np.abs(results[0]).max())
    return results[0]


@given(SEEDS, st.sampled_from(["population", "threats"]))
def test_the_gyroscopic_policy_applies_its_force(seed, normalise):
    x, v, goals = np.random.default_rng(seed).uniform(-1.5, 1.5, (3, 8, 3))
    asked = {"dt": 1e-4, "max_speed": 3, "max_acceleration": 1e3, **SEE_ALL}
    batch, *_ = placed(x, v, goals, **asked)
    policy = baselines.make("gyroscopic", batch, privileged=True, tuned=False, normalise=normalise)
    batch.step(policy.act_on_state())
    pull = (goals - x) / (4 * np.sqrt(1 + ((goals - x) ** 2).sum(axis=1, keepdims=True)))
    expected = baselines.gyroscopic.force(x, v, normalise=normalise) + pull - v / 4
    np.testing.assert_allclose((batch.velocities[0] - v) / 1e-4, expected, atol=0.08)
    coarse = {**asked, "dt": 0.02}
    next_velocities("gyroscopic", {"normalise": normalise}, lambda: placed(x, v, goals, **coarse))


@pytest.mark.parametrize("direction", [[1, 0, 0], [0, 0, 1]])
def test_an_exact_collision_course_still_turns(direction):
    x = np.outer([-1, 1], direction)
    preprint = baselines.gyroscopic.force(x, -x, normalise="threats")
    np.testing.assert_allclose(np.linalg.norm(preprint, axis=1), 8 * np.pi / np.e)
    np.testing.assert_allclose(preprint[0], -preprint[1], atol=1e-12)
    np.testing.assert_allclose(baselines.gyroscopic.force(x, -x), preprint * 1e-6 / 2, atol=1e-18)


@given(SEEDS)
def test_the_mcma_policy_turns_at_its_rate_in_any_plane(seed):
    generator = np.random.default_rng(seed)
    x, angle = generator.uniform(-4.5, 4.5, (8, 3)) * [1, 1, 0], generator.uniform(0, 6.28, 8)
    gains = {"alpha": 1, "gamma": 2}
    asked = {"vehicle": "heading", "max_speed": 1, "dt": 0.01, "max_turn_rate": 300, **SEE_ALL}

    def heading(angle):
        return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)

    def turned(walls, rotation, **space):
        rate = baselines.mcma.turn_rate(x[:, :2], angle, walls, **gains)
        start = rotation.apply(x), rotation.apply(heading(angle))
        found = next_velocities(
            "mcma", {**gains, "homing": 0}, lambda: placed(*start, **asked, **space)
        )
        np.testing.assert_allclose(found, rotation.apply(heading(angle + 0.01 * rate)), atol=1e-6)

    turned([-5, 5], Rotation.identity(), size=10, boundary=("walled", "open", "open"), planar=True)
    turned(None, Rotation.random(rng=generator))


@given(SEEDS, st.booleans(), st.sampled_from([(False, 0), (True, 0), (True, 0.1)]))
def test_the_vicsek_policy_takes_its_next_velocity(seed, planar, variant):
    sizes, axes = {"max_speed": 0.03, "agent_radius": 0.01}, 2 if planar else 3
    parameters = {"radius": 0.1, "adaptive_speed": variant[0], "repulsion": variant[1]}
    asked = {"n_agents": 12, "size": 0.3, "dt": 1, "planar": planar, **sizes, **SEE_ALL}

    def start():
        batch = swarm_env.batch_env("flocking", **asked)
        return batch, *batch.reset(seed)

    x, v = (getattr(start()[0], name)[0, :, :axes] for name in ("positions", "velocities"))
    expected = baselines.vicsek.next_velocity(x, v, 0.3, **sizes, **parameters)
    found = next_velocities("vicsek", parameters, start)
    np.testing.assert_allclose(found[:, :axes], expected, atol=1e-8)


@pytest.mark.parametrize("axes", [2, 3])
def test_vicsek_noise_is_uniform_on_the_angle(axes):
    x, v = np.arange(400.0)[:, None] * np.full(axes, 3), np.tile(0.03 * np.eye(axes)[0], (400, 1))
    steps = baselines.vicsek.next_velocity(x, v, noise=0.5, seed=0)
    np.testing.assert_allclose(np.linalg.norm(steps, axis=1), 0.03)
    np.testing.assert_allclose(
        np.percentile(np.arccos(steps[:, 0] / 0.03), [0, 50, 100]), [0, 0.25, 0.5], atol=0.04
    )
    assert (steps.std(axis=0)[1:] > 0.004).all()


def gathering(seed, **settings):
    batch = swarm_env.batch_env("gathering", n_agents=8, n_obstacles=3, **settings)
    return batch, *batch.reset(seed)


@given(SEEDS, st.booleans())
def test_the_lbcs_policy_descends_its_gradient(seed, exact):
    asked = {"dt": 1e-5, "max_speed": 1000, **SEE_ALL}
    batch = gathering(seed, **asked)[0]
    world = batch.positions[0], 0.25, batch.obstacle_positions[0], 0.7
    slope = baselines.lbcs.gradient(*world, 0.75, 1.25 / 16, 0.005 / 16, exact)
    found = next_velocities("lbcs", {"exact": exact}, lambda: gathering(seed, **asked))
    np.testing.assert_allclose(found, -0.75 * slope, atol=1e-4, rtol=1e-5)


@given(SEEDS)
def test_only_the_exact_lbcs_gradient_equals_finite_differences(seed):
    batch, generator = gathering(seed)[0], np.random.default_rng(seed)
    weights = (
        generator.uniform(0.5, 1, 8),
        generator.uniform(1, 2, (8, 8)),
        generator.random((8, 3)),
    )
    x, world = batch.positions[0], (0.25, batch.obstacle_positions[0], 0.7, *weights)
    nudges = 1e-6 * np.eye(24).reshape(24, 8, 3)
    slope = [(lyapunov(x + h, *world) - lyapunov(x - h, *world)) / 2e-6 for h in nudges]
    exact, printed = (baselines.lbcs.gradient(x, *world, each).ravel() for each in (True, False))
    np.testing.assert_allclose(exact, slope, atol=1e-5, rtol=1e-6)
    assert np.abs(printed - slope).max() > 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: baselines.gyroscopic.force([[0, 0]], [[0, 0]]), r"positions .* shape \(N, 3\)"),
        (lambda: baselines.gyroscopic.force([[0] * 3], np.nan), "velocities must be finite"),
        (
            lambda: baselines.gyroscopic.force([[0] * 3], 0, normalise="n"),
            "'population', 'threats'",
        ),
        (lambda: baselines.mcma.turn_rate([[0, 0]], [0], [3, 1]), "walls must"),
        (lambda: baselines.vicsek.next_velocity([[0, 0]], 0, radius=-1), "radius must"),
        (lambda: baselines.lbcs.gradient([[0] * 3], [1, 1]), "radii must"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(swarm_env.InputError, match=message):
        call()
