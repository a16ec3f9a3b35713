"""Observations and contacts against the plain NumPy reference, and hand-placed geometry."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from support import VEHICLES, placed

HALF = 3.0


@st.composite
def scenes(draw):
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    count, n_spheres = draw(st.integers(1, 12)), draw(st.integers(0, 3))
    x, v = generator.uniform(-HALF, HALF, (count, 3)), generator.uniform(-1, 1, (count, 3))
    for i in range(count):
        kind = draw(st.sampled_from(["any", "rest", "up", "down", "edge", "twin"]))
        v[i] = {"rest": 0, "up": [0, 0, 1.5], "down": [0, 0, -2], "twin": v[0]}.get(kind, v[i])
        if kind == "edge":
            x[i, i % 3] = np.sign(x[i, i % 3]) * (HALF - generator.uniform(0, 0.1))
    spheres = {
        "obstacle_positions": generator.uniform(-2, 2, (n_spheres, 3)),
        "obstacle_radii": generator.uniform(0.2, 1, n_spheres),
        "obstacle_velocities": generator.uniform(-0.5, 0.5, (n_spheres, 3)),
    }
    boundary = st.sampled_from(["open", "walled", "periodic"])
    settings = {
        "boundary": draw(boundary | st.tuples(boundary, boundary, boundary)),
        "planar": draw(st.booleans()),
        "vehicle": draw(st.sampled_from(VEHICLES)),
        "n_slots": draw(st.sampled_from([1, 3, 6, 14])),
        "vision_half_angle": draw(st.sampled_from([40, 120, 180])),
        "vision_range": draw(st.sampled_from([1.0, 2.5, 9.0])),
        "neighbour_search": draw(st.sampled_from(["all_pairs", "cells"])),
        "dt": draw(st.sampled_from([0.1, 0.5])),
    }
    goals = generator.uniform(-HALF, HALF, (count, 3))
    start = placed(x, v, goals, spheres, size=2 * HALF, obstacle_speed=1, **settings)
    return *start[:2], generator.uniform(-1, 1, (1, count, 3)) * draw(st.sampled_from([0, 1]))


@given(scenes())
def test_observations_equal_the_reference(scene):
    batch, observations, actions = scene
    for _ in range(2):
        for me, row in enumerate(observations[0]):
            expected, margin = reference.observation(batch, me)
            assert batch.agent_observation_space().contains(row)
            if margin > 1e-6:
                np.testing.assert_allclose(row, expected, atol=2e-5, rtol=1e-5)
        observations = batch.step(actions)[0]


@given(scenes())
def test_contacts_equal_the_reference(scene):
    batch, _, actions = scene
    for _ in range(3):
        info = batch.step(actions)[-1]
        for me in range(batch.settings.n_agents):
            gap = reference.least_gap_in_last_step(batch, me)
            assert abs(gap) < 1e-3 or info["collided"][0, me] == (gap < 0)


def test_the_cone_ends_at_its_half_angle_and_range():
    def sees(degrees, distance):
        other = distance * np.array([np.cos(np.radians(degrees)), 0, np.sin(np.radians(degrees))])
        batch, observations, _ = placed([[0, 0, 0], other], [1, 0, 0])
        return batch.observation_layout.fields(observations).present[0, 0].sum()

    assert [sees(119, 2), sees(121, 2), sees(0, 4.24), sees(0, 4.26)] == [1, 0, 1, 0]


def test_named_fields_describe_an_encounter():
    x, v = [[0, 0, 0], [-1, 3, 0]], [[0, 1, 0], [0, -1, 0]]
    batch, observations, _ = placed(x, v, [[0, 0, 5], [0, 0, 0]])
    seen = batch.observation_layout.fields(observations[0, 0])
    assert (seen.speed, seen.goal_distance, seen.tau[0], seen.miss_distance[0]) == (1, 5, 1.5, 1)
    np.testing.assert_allclose(seen.goal_direction, [0, 0, 1])
    np.testing.assert_allclose([seen.position[0], seen.velocity[0]], [[3, 1, 0], [-2, 0, 0]])


def test_fast_agents_cannot_pass_through_each_other_unseen():
    fast = {"max_speed": 50, "vision_range": 0.01, "vision_half_angle": 1}
    batch, *_ = placed([[-2, 0, 0], [2, 0.4, 0]], [[50, 0, 0], [-50, 0, 0]], **fast)
    info = batch.step(np.zeros((1, 2, 3)))[-1]
    assert info["collided"].all()
    np.testing.assert_allclose(info["gap"], -0.1, atol=1e-6)
    assert np.ptp(batch.positions[0, :, 0]) > 5


def test_contact_across_a_periodic_edge():
    batch, *_ = placed([[2.9, 0, 0], [-2.9, 0, 0]], size=6, boundary="periodic")
    assert batch.step(np.zeros((1, 2, 3)))[-1]["collided"].all()


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_a_lone_agent_never_collides(vehicle):
    batch, *_ = placed([[0, 0, 0]], size=0.8, boundary="periodic", vehicle=vehicle)
    assert not any(batch.step([[[1, 0.2, 0]]])[-1]["collided"] for _ in range(20))
