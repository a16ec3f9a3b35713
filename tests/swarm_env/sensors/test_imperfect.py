"""Occlusion and rays against a ray marcher in NumPy; the statistics of noise; delay."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.linalg import norm
from reference import frame, shortest
from support import placed, random_actions, rollout

import swarm_env
from swarm_env import InputError, Scene

NOISY = {"position_noise": 0.03, "velocity_noise": 0.05, "dropout": 0.1, "delay": 0.25}


class Cluttered(swarm_env.Task):
    name = "cluttered"
    defaults = {"n_agents": 12, "n_obstacles": 3, "size": 8.0, "agent_radius": 0.35}

    def layout(self, sample, settings):
        boxes = np.stack([sample.uniform(-3, 3, 3, 3), sample.uniform(0.05, 2.5, 3, 3)], axis=2)
        cylinders = np.concatenate([sample.uniform(-3, 3, 3, 3), sample.uniform(0.1, 1, 3, 2)], -1)
        spheres = {"obstacle_positions": sample.uniform(-3, 3, 3, 3), "obstacle_radii": 0.6}
        positions = sample.scatter(settings.n_agents, -3.5, 3.5)
        shapes = {"boxes": boxes, "cylinders": cylinders}
        return swarm_env.Layout(
            positions, sample.uniform(-3, 3, settings.n_agents, 3), **spheres, **shapes
        )


def distances(batch, offsets):
    """From points, as offsets from agent 0, to each surface but its own: (..., things)."""
    settings, eye = batch.settings, batch.positions[0, 0]

    def from_centres(centres):
        return offsets[..., None, :] - shortest(settings, centres * settings.axes - eye)

    balls = np.vstack([batch.positions[0, 1:], batch.obstacle_positions[0]])
    radii = np.hstack([batch.agent_radii[0, 1:], batch.obstacle_radii[0]])
    boxes, cylinders, p = (
        batch.boxes[0],
        batch.cylinders[0],
        from_centres(batch.cylinders[0, :, :3]),
    )
    beyond = np.stack(
        [norm(p[..., :2], axis=-1) - cylinders[:, 3], abs(p[..., 2]) - cylinders[:, 4] / 2], -1
    )
    walls = (4 - abs(eye + offsets))[..., settings.axes_that_are("walled")]
    to_boxes = (abs(from_centres(boxes[:, 0])) - boxes[:, 1] / 2).max(axis=-1)
    return np.concatenate(
        [norm(from_centres(balls), axis=-1) - radii, to_boxes, beyond.max(-1), walls], -1
    )


def depths(batch, rays):
    """By marching, and whether each ray stays clear of grazing anything on its way."""
    steps = np.linspace(0, batch.settings.vision_range, 2001)
    along = distances(batch, rays[:, None] * steps[:, None])
    inside = along.min(axis=-1) < 0
    found = np.where(inside.any(axis=1), steps[inside.argmax(axis=1)], steps[-1])
    return found, (np.abs(along.min(axis=1)) > 3e-3).all(axis=-1)


WORLDS = st.fixed_dictionaries(
    {
        "boundary": st.sampled_from(["open", "walled", "periodic"]),
        "planar": st.booleans(),
        "vision_half_angle": st.sampled_from([30.0, 90.0, 180.0]),
        "neighbour_search": st.sampled_from(["all_pairs", "cells"]),
    }
)


@given(st.integers(0, 10**6), WORLDS)
def test_rays_equal_a_march_along_them(seed, world):
    batch = swarm_env.batch_env(Cluttered(), n_rays=21, **world)
    found = batch.observation_layout.fields(batch.reset(seed)[0]).rays[0, 0]
    directions = batch.settings.ray_directions
    assert directions[:, 0].min() > np.cos(np.radians(world["vision_half_angle"]))
    expected, clear = depths(batch, directions @ frame(batch.headings[0, 0]))
    np.testing.assert_allclose(found[clear], expected[clear], atol=2.1e-3)


@given(st.integers(0, 10**6), WORLDS)
def test_occlusion_leaves_the_nearest_things_that_a_ray_meets_first(seed, world):
    everything, batch = (
        swarm_env.batch_env(Cluttered(), **world, **each)
        for each in ({"n_slots": 30}, {"n_slots": 5, "occlusion": True})
    )
    all_rows, rows = (each.reset(seed)[0][0, 0, 5:].reshape(-1, 13) for each in (everything, batch))
    all_rows = all_rows[all_rows[:, 0] > 0].astype(float)
    z, axes = all_rows[:, 4:7], frame(batch.headings[0, 0])
    to_surfaces = z @ axes * (1 - all_rows[:, 10] / norm(z, axis=1))[:, None]
    along = distances(batch, to_surfaces[:, None] * np.linspace(0, 0.999, 1500)[:, None])
    # Only the thing looked at comes near to 0 without crossing it.
    assume(((np.abs(along.min(axis=1)) < 5e-3).sum(axis=-1) <= 1).all())
    visible = all_rows[along.min(axis=(1, 2), initial=1) > 0][:5]
    np.testing.assert_allclose(rows[: len(visible)], visible, atol=1e-4)
    assert not rows[len(visible) :].any()


def pairs(**settings):
    """The slot of agent 0 in many worlds, each with one neighbour 3 ahead."""
    scene = Scene([[0, 0, 0], [3, 0, 0]], [[9, 0, 0], [9, 5, 0]], vehicle="velocity")
    batch = swarm_env.batch_env(scene, n_worlds=6000, n_slots=1, **settings)
    observations = batch.reset(0, {"velocities": [[1, 0, 0], [0, 0, 0]]})[0]
    return batch.observation_layout.fields(observations[:, 0])


def test_noise_has_its_stated_size_and_tau_follows_from_the_noisy_values():
    seen = pairs(position_noise=0.03, velocity_noise=0.05)
    z, u = seen.position[:, 0].astype(float), seen.velocity[:, 0].astype(float)
    errors = np.hstack([(z - [3, 0, 0]) / 0.09, (u - [-1, 0, 0]) / 0.1])
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.05)
    np.testing.assert_allclose(np.cov(errors.T), np.eye(6), atol=0.06)
    assert (errors**4).mean() == pytest.approx(3, abs=0.15)
    tau = -(z * u).sum(axis=1) / (u * u).sum(axis=1)
    np.testing.assert_allclose(seen.tau[:, 0], tau, rtol=1e-5)
    np.testing.assert_allclose(
        seen.miss_distance[:, 0], norm(z + tau[:, None] * u, axis=1), atol=1e-5
    )


def test_dropout_has_its_stated_chance():
    assert pairs(dropout=0.2).present.mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("delay", [0.1, 0.25, 0.04])
def test_slots_are_late_by_the_delay_and_in_the_present_frame(delay):
    batch, *_ = placed(
        [[0, 0, 0], [3, 1, 0]], goals=9, vehicle="velocity", vision_half_angle=180, delay=delay
    )
    offsets = [[3, 1, 0]]
    for step, actions in zip(range(1, 9), random_actions(batch), strict=False):
        seen = batch.observation_layout.fields(batch.step(actions / 2)[0])
        offsets.append(batch.positions[0, 1] - batch.positions[0, 0])
        then = [np.interp(step - delay / 0.1, range(step + 1), x) for x in np.transpose(offsets)]
        np.testing.assert_allclose(batch.to_world(seen.position[:, :, 0])[0, 0], then, atol=1e-5)


def test_contacts_rewards_and_state_stay_true():
    asked = {"level": "dense", "boundary": "walled", "max_cycles": 12}
    true, noisy = (
        rollout(swarm_env.batch_env("traffic", **asked, **each), 15)
        for each in ({}, {**NOISY, "occlusion": True})
    )
    assert true["collided"].any()
    for name in true:
        assert np.array_equal(true[name], noisy[name]) == (
            name not in ("first", "observations", "final_observation")
        )


@pytest.mark.parametrize("task", ["traffic", "doorway"])
def test_results_depend_on_neither_search_nor_threads_nor_batch(task):
    asked = {"level": "hard", "wind": 1, "n_rays": 9, "max_cycles": 5, "agent_aspect": 1.2, **NOISY}
    asked |= {"extra_fields": ["time_left", "thrust"], "on_collision": "terminate"}
    count = 4100 // swarm_env.batch_env(task, **asked).settings.n_agents + 1
    many = swarm_env.batch_env(task, n_worlds=count, threads=2, neighbour_search="cells", **asked)
    together, actions = rollout(many, 7), (each[-1:] for each in random_actions(many))
    alone = rollout(
        swarm_env.batch_env(task, neighbour_search="all_pairs", **asked), 7, count - 1, actions
    )
    np.testing.assert_equal({name: values[:, -1:] for name, values in together.items()}, alone)
    space = many.agent_observation_space()
    assert (
        (space.low <= together["observations"]) & (together["observations"] <= space.high)
    ).all()


def test_extra_fields_come_after_the_slots_and_only_on_request():
    names = ["time_left", "up", "thrust", "agent_radius", "max_speed"]
    asked = {"vehicle": "drone", "agent_radius": [0.1, 0.2], "max_speed": [2, 1], "max_cycles": 10}
    plain, batch = (swarm_env.batch_env(**asked, **each) for each in ({}, {"extra_fields": names}))
    short, full = (rollout(each, 4)["observations"][-1, 0] for each in (plain, batch))
    np.testing.assert_array_equal(full[:, :83], short)
    seen, (roll, pitch) = batch.observation_layout.fields(full), batch.tilts[0].T
    assert np.array([seen.time_left, seen.agent_radius, seen.max_speed]).ravel() == pytest.approx(
        [0.6, 0.6, 0.1, 0.2, 2, 1]
    )
    np.testing.assert_allclose(batch.to_world(seen.up)[0], [[0, 0, 1]] * 2, atol=1e-6)
    thrust = batch.to_world(seen.thrust)[0]
    np.testing.assert_allclose(
        thrust[:, 2] / norm(thrust, axis=1), np.cos(roll) * np.cos(pitch), atol=1e-6
    )
    with pytest.raises(InputError, match="time_left"):
        swarm_env.batch_env(extra_fields=["time"])
