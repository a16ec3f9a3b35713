"""Boxes, cylinders, and mixed and tall agents, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.linalg import norm
from reference import frame, shortest
from support import random_actions, rollout

import swarm_env

HALF = 4.0


class Given(swarm_env.Task):
    name = "given"

    def __init__(self, **shapes):
        self.shapes = shapes

    def layout(self, sample, settings):
        return swarm_env.Layout(30.0 * (settings.boundary == "open"), 0.0, **self.shapes)

    _is_exact = True


def world(seed, boundary="open", planar=False, n_agents=5, **settings):
    random, axes = np.random.default_rng(seed), np.array([1, 1, not planar])
    boxes = np.stack([random.uniform(-3, 3, (6, 3)), 10 ** random.uniform(-3, 0.6, (6, 3))], 1)
    cylinders = np.hstack([random.uniform(-3, 3, (5, 3)), 10 ** random.uniform(-2, 0.2, (5, 2))])
    asked = {"size": 2 * HALF, "boundary": boundary, "planar": planar, "n_agents": n_agents}
    task = Given(boxes=boxes, cylinders=cylinders)
    batch = swarm_env.batch_env(task, autoreset=False, **asked, **settings)
    x, v = random.uniform(-1, 1, (2, n_agents, 3)) * axes
    start = {
        "positions": 3.5 * x,
        "velocities": v,
        "agent_radii": random.uniform(0.05, 0.25, n_agents),
    }
    return batch, *batch.reset(0, start)


def to_shapes(batch, points):
    """The offsets from points (..., 3) to each shape's nearest point, (..., shapes, 3)."""
    settings, boxes, cylinders = batch.settings, batch.boxes[0], batch.cylinders[0]
    p = shortest(settings, points[..., None, :] - boxes[:, 0] * settings.axes)
    to_boxes = np.clip(p, -boxes[:, 1] / 2, boxes[:, 1] / 2) - p
    p = shortest(settings, points[..., None, :] - cylinders[:, :3] * settings.axes)
    level = p[..., :2] * np.minimum(1, cylinders[:, 3] / norm(p[..., :2], axis=-1))[..., None]
    height = np.clip(p[..., 2], -cylinders[:, 4] / 2, cylinders[:, 4] / 2)
    return np.concatenate([to_boxes, np.concatenate([level, height[..., None]], -1) - p], axis=-2)


WORLDS = st.integers(0, 10**6), st.sampled_from(["open", "periodic"]), st.booleans()


@given(*WORLDS, st.sampled_from([40.0, 120.0, 180.0]), st.sampled_from([0.7, 3.0, 50.0]))
def test_slots_and_gaps(seed, boundary, planar, angle, reach):
    asked = {"vision_half_angle": angle, "vision_range": reach, "n_slots": 4}
    batch, observations, info = world(seed, boundary, planar, n_agents=1, **asked)
    z, heading, v = (
        to_shapes(batch, batch.positions[0, 0]),
        batch.headings[0, 0],
        batch.velocities[0, 0],
    )
    distances = norm(z, axis=1)
    assume(distances.min() > 0)
    in_cone = z @ heading >= np.cos(np.radians(angle)) * distances - 1e-12
    nearest = [k for k in np.argsort(distances) if in_cone[k] and distances[k] <= reach][:4]
    expected = np.zeros((4, 13))
    for slot, k in zip(expected, nearest, strict=False):
        tau, axes = np.clip(z[k] @ v / (v @ v), 0, 10), frame(heading)
        slot[:] = 1, 0, 1, 0, *axes @ z[k], *axes @ -v, 0, tau, norm(z[k] - tau * v)
    np.testing.assert_allclose(observations[0, 0, 5:], expected.ravel(), atol=1e-5)
    gap = min(distances.min(), reach) - batch.agent_radii[0, 0]
    assert info["gap"][0, 0] == pytest.approx(gap, abs=1e-6)


@given(*WORLDS, st.sampled_from([0.1, 1.0, 12.0]), st.sampled_from([1.0, 3.0]))
def test_contacts_equal_those_of_many_instants(seed, boundary, planar, dt, aspect):
    batch, *_ = world(seed, boundary, planar, dt=dt, agent_aspect=aspect)
    paths = batch.positions[0] + np.linspace(0, dt, 3001)[:, None, None] * batch.velocities[0]
    radii, info = batch.agent_radii[0], batch.step(np.zeros((1, 5, 3)))[-1]
    apart = shortest(batch.settings, paths[:, :, None] - paths[:, None]) / [1, 1, aspect]
    to_agents = norm(apart, axis=-1).min(axis=0) - radii + np.diag([np.inf] * 5)
    gaps = np.minimum(
        norm(to_shapes(batch, paths), axis=-1).min(axis=(0, 2)), to_agents.min(axis=1)
    )
    clear = np.abs(gaps - radii) > dt / 1000
    assert info["collided"][0, clear].tolist() == (gaps < radii)[clear].tolist()
    outside = (gaps < radii) & (gaps > dt / 1000)
    np.testing.assert_allclose(info["gap"][0, outside], (gaps - radii)[outside], atol=dt / 1000)


@pytest.mark.parametrize("speed", [2.0, 500.0])
def test_a_thin_wall_is_touched_once_at_any_speed(speed):
    wall, weights = [((0, 0, 0), (1e-6, 9, 9))], {"collision": 1, "contact": 0, "progress": 0}
    asked = {"vehicle": "velocity", "max_speed": speed, "dt": 1.0, "agent_radius": 0.01}
    task = Given(boxes=wall)
    batch = swarm_env.batch_env(
        task, n_agents=1, reward_weights=weights | {"time": 0, "effort": 0}, **asked
    )
    batch.reset(0, {"positions": [-1.5 * speed, 0, 0], "goals": [1e4, 0, 0]})
    assert [batch.step([[[1, 0, 0]]])[1].item() for _ in range(3)] == [0, -1, 0]


def test_a_tall_agent_overhead_has_the_least_gap_and_the_first_slot():
    starts = [[0, 0, 0], [0.9, 0, 0], [0, 0, 1.5]]
    batch = swarm_env.batch_env(n_agents=3, agent_aspect=2, n_slots=1, neighbour_search="cells")
    observations, info = batch.reset(0, {"positions": starts, "headings": [1, 0, 0]})
    assert info["gap"][0] == pytest.approx([0.25, 0.4, 0.25])
    assert batch.observation_layout.fields(observations).position[0, 0, 0] == pytest.approx(
        [0, 0, 1.5]
    )


@pytest.mark.parametrize("vehicle", ["acceleration", "velocity", "heading"])
def test_each_agent_keeps_to_its_own_size_and_speed(vehicle):
    radii, speeds = [0.1, 0.2, 0.3], [2.0, 0.5, 1.0]
    batch = swarm_env.batch_env(
        agent_radius=radii, max_speed=speeds, vehicle=vehicle, vision_range=30
    )
    seen = batch.observation_layout.fields(batch.reset(0)[0])
    assert sorted(seen.radius[0, 0, :2]) == pytest.approx(radii[1:])
    for _ in range(8):
        batch.step([[[1, 0, 0]] * 3])
    assert norm(batch.velocities[0], axis=1) == pytest.approx(speeds)
    twin = swarm_env.batch_env(**dict(batch.settings))
    np.testing.assert_equal(rollout(twin, 3), rollout(batch, 3))
    with pytest.raises(swarm_env.InputError, match="3 values, but n_agents is 4"):
        swarm_env.batch_env(agent_radius=radii, n_agents=4)


@pytest.mark.parametrize("task", ["forest", "doorway"])
def test_results_depend_on_neither_search_nor_threads_nor_batch(task):
    asked = {"level": "dense", "agent_aspect": 1.5, "shield": True, "max_cycles": 8}
    many = swarm_env.batch_env(task, n_worlds=101, threads=2, neighbour_search="cells", **asked)
    together, actions = rollout(many, 10), (each[-1:] for each in random_actions(many))
    alone = rollout(swarm_env.batch_env(task, **asked), 10, 100, actions)
    np.testing.assert_equal({name: values[:, -1:] for name, values in together.items()}, alone)
