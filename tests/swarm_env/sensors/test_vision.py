"""Cues and images, against sphere tracing in NumPy and against finite differences."""

import numpy as np
import pytest
from support import in_units, placed, random_actions, rollout

import swarm_env
from swarm_env import InputError, Scene

RATE = 4.0  # per second, by which looming and flow are squashed at the tasks' scales


def clutter():
    generator = np.random.default_rng(0)
    starts = np.array([(x, y, 1 + x % 3) for x in (-3, -1, 1, 3) for y in (-2, 0, 2)])
    places = [(x, y, 2) for x in (-2, 0, 2) for y in (-1, 1)]
    return Scene(
        starts,
        generator.permutation(starts),
        boxes=[(place, (0.6, 1, 2)) for place in places[::3]],
        cylinders=[(place, 0.4, 2) for place in places[1::3]],
        spheres=[(place, 0.5) for place in places[2::3]],
        bounds=[(-4, -3, 0), (4, 3, 4)],
    )


WORLDS = {
    "spheres": ("obstacles", {}),
    "trunks": ("forest", {"size": (10, 6, 4), "n_trunks": 8, "n_agents": 6}),
    "every shape": (clutter(), {}),
    "periodic": ("traffic", {"n_agents": 12, "size": 9, "n_obstacles": 3}),
    "planar": ("doorway", {"planar": True, "size": (6, 4, 3), "guidance": "straight"}),
    "cells": ("crossing-v1", {"n_agents": 200, "vision_range": 1.5, "vision_half_angle": 180}),
}


def in_flight(world, **settings):
    task, own = WORLDS[world]
    batch = swarm_env.batch_env(task, **own, **settings)
    batch.reset(0)
    push = 0.4 * next(random_actions(batch))
    for _ in range(2):
        observations = batch.step(push)[0]
    return batch, batch.observation_layout.fields(observations[0])


def frame_of(batch, agent):
    forward = batch.headings[0, agent]
    left = np.cross([0, 0, 1], forward) / np.hypot(*forward[:2])
    return np.array([forward, left, np.cross(forward, left)])


def objects_around(batch, agent):
    """A signed distance function, a width and a velocity for each, relative to the agent."""
    settings, here, own = batch.settings, batch.positions[0, agent], batch.velocities[0, agent]

    def solid(centre, beyond):
        def distance(points):
            q = beyond((points - settings.wrapped(centre - here)) * settings.axes)
            return np.linalg.norm(np.maximum(q, 0), axis=-1) + np.minimum(q.max(axis=-1), 0)

        return distance

    def length(p):
        return np.linalg.norm(p, axis=-1, keepdims=True)

    spheres = zip(
        np.vstack([np.delete(batch.positions[0], agent, 0), batch.obstacle_positions[0]]),
        np.append(np.delete(batch.agent_radii[0], agent), batch.obstacle_radii[0]),
        np.vstack([np.delete(batch.velocities[0], agent, 0), batch.obstacle_velocities[0]]),
        strict=True,
    )
    found = [(solid(c, lambda p, r=r: length(p) - r), r, v - own) for c, r, v in spheres]
    for centre, sides in batch.boxes[0]:
        width = sides[:2].max() if settings.planar else np.median(sides)
        found.append((solid(centre, lambda p, s=sides: np.abs(p) - s / 2), width / 2, -own))
    for *centre, r, h in batch.cylinders[0]:

        def beyond(p, r=r, h=h):
            return np.concatenate([length(p[..., :2]) - r, np.abs(p[..., 2:]) - h / 2], axis=-1)

        found.append((solid(np.array(centre), beyond), r, -own))
    for side, axis in np.argwhere(np.isfinite(settings.walls)):

        def to_wall(p, axis=axis, side=side):
            return (2 * side - 1) * (settings.walls[side, axis] - here[axis] - p[..., axis])

        found.append((to_wall, np.median(settings.box) / 2, -own))
    return [each for each in found if each[0](np.zeros(3)) <= settings.vision_range]


def traced(distance, rays, cutoff):
    """The depth of a convex object along each ray, by Newton's method from outside."""
    depths = np.zeros(rays.shape[:-1])
    for _ in range(25):
        gap, nudged = (distance((depths + d)[..., None] * rays) for d in (0, 1e-7))
        slope = np.maximum((gap - nudged) / 1e-7, 1e-9)
        depths = np.minimum(depths + np.maximum(gap, 0) / slope, cutoff)
    return depths


def sight_of(batch, agent):
    """Each pixel's depth and relative velocity, and whether a thin object may be drawn in it."""
    settings, frame = batch.settings, frame_of(batch, agent)
    rays, (_, rows, columns) = settings.pixel_directions @ frame, settings.image_shape
    height = min(settings.vision_half_angle, 90) / rows * (not settings.planar)
    pixel = np.sin(np.radians(np.hypot(settings.vision_half_angle / columns, height)))
    depths, velocities = np.full((rows, columns), settings.vision_range), np.zeros(rays.shape)
    may_be_widened = np.zeros((rows, columns), bool)
    for distance, width, velocity in objects_around(batch, agent):
        own = traced(distance, rays, settings.vision_range)
        velocities[own < depths], depths = frame @ velocity, np.minimum(own, depths)
        if (grown := (distance(np.zeros(3)) + width) * pixel - width) > 0:
            wider = traced(lambda p, d=distance, by=2 * grown: d(p) - by, rays, 99)
            may_be_widened |= (wider < 99) & (own == settings.vision_range)
    return depths, velocities, may_be_widened


def unsquashed(rates):
    return RATE * rates / np.sqrt(1 - (rates**2).sum(axis=-1, keepdims=True))


@pytest.mark.parametrize("image_size", [(12, 16), (37, 51)])
@pytest.mark.parametrize("world", WORLDS)
def test_depth_is_that_of_a_plain_ray_caster(world, image_size):
    batch, seen = in_flight(world, observation="depth", image_size=image_size)
    compared = 0
    for agent in range(4):
        expected, _, may_be_widened = sight_of(batch, agent)
        depths = (1 - seen.image[agent, 0] ** (1 / 8)) * batch.settings.vision_range
        assert (depths <= expected + 2e-3).all()
        np.testing.assert_allclose(depths[~may_be_widened], expected[~may_be_widened], atol=2e-3)
        compared += (expected[~may_be_widened] < batch.settings.vision_range).sum()
    assert compared > 5


@pytest.mark.parametrize("world", WORLDS)
def test_the_retinas_rates_are_those_of_the_surface_points(world):
    batch, seen = in_flight(world, observation="retina", image_size=(31, 42))
    rays, h = batch.settings.pixel_directions, 1e-6
    for agent in range(4):
        depths, velocities, may_be_widened = sight_of(batch, agent)
        is_hit = (depths < batch.settings.vision_range - 1e-2) & ~may_be_widened
        x, y, z = np.moveaxis(
            depths[..., None] * rays + np.multiply.outer([0, h], velocities), -1, 0
        )
        elevation = np.arctan2(z, np.hypot(x, y))
        angles = -np.log(np.sqrt(x * x + y * y + z * z)), np.unwrap(np.arctan2(y, x), axis=0)
        looming, azimuth, up = (np.diff(each, axis=0)[0] / h for each in (*angles, elevation))
        expected = np.stack([looming, azimuth * np.cos(elevation[0]), up], axis=-1)
        rates = unsquashed(np.moveaxis(seen.image[agent, 1:], 0, -1))
        np.testing.assert_allclose(rates[is_hit], expected[is_hit], atol=2e-3, rtol=5e-3)
        assert (seen.image[agent, 0][is_hit] > 0).all()


@pytest.mark.parametrize("world", WORLDS)
def test_cues_are_finite_differences_of_size_and_direction(world):
    batch, seen = in_flight(world, observation="cues")
    assert (np.diff(seen.size) <= 0).all() and seen.size[:4].any()

    def size_and_direction(distance, width, point):
        slope = np.array([distance(point - e) - distance(point + e) for e in 1e-5 * np.eye(3)])
        return width / (width + distance(point)), slope / np.linalg.norm(slope)

    for agent in range(4):
        expected, frame = [], frame_of(batch, agent)
        for distance, width, velocity in objects_around(batch, agent):
            (a, u), (size, direction), (b, v) = (
                size_and_direction(distance, width, -t * velocity) for t in (-1e-4, 0, 1e-4)
            )
            rates = np.log(b / a) / 2e-4, *(frame @ (v - u) / 2e-4)
            expected.append([size, *(frame @ direction), *rates])
        rates = unsquashed(np.column_stack([seen.looming[agent], seen.bearing_rate[agent]]))
        cues = np.column_stack([seen.size[agent], seen.direction[agent], rates])
        for cue in cues[seen.size[agent] > 0]:
            assert np.abs(cue - expected).max(axis=1).min() < 1e-3


@pytest.mark.parametrize("observation", ["cues", "retina"])
def test_an_object_twice_as_far_large_and_fast_looks_the_same(observation):
    def seen(k):
        sphere = {"obstacle_positions": [[1.5 * k, 0.3 * k, 0]], "obstacle_radii": 0.4 * k}
        sphere["obstacle_velocities"] = [[-0.5 * k, 0.1 * k, 0.2 * k]]
        settings = {"obstacle_speed": 2, "observation": observation}
        return placed([[0, 0, 0]], goals=[9, 0, 0], spheres=sphere, **settings)[1]

    np.testing.assert_allclose(seen(1), seen(2), atol=1e-5)
    assert np.count_nonzero(seen(1)) > 15


@pytest.mark.parametrize("observation", ["cues", "depth", "retina"])
@pytest.mark.parametrize("task", ["obstacles-v1", "forest-v1", "doorway-v1"])
def test_a_world_scaled_by_three_looks_the_same(task, observation):
    batch = swarm_env.batch_env(task, observation=observation, guidance="straight")
    scaled = swarm_env.batch_env(task, **in_units(batch.settings, 3, 1))
    small, large = (rollout(each, 10)["observations"] for each in (batch, scaled))
    assert (np.abs(small - large) > 1e-4).mean() < 1e-4  # a ray may graze an edge


@pytest.mark.parametrize("planar", [False, True])
def test_a_tiny_body_neither_vanishes_nor_flickers(planar):
    turns = np.linspace(0, 1, 60)[:, None] * [1.5, 0.4 * (not planar)]
    x, y = np.cos(turns[:, 0]) * np.cos(turns[:, 1]), np.sin(turns[:, 0]) * np.cos(turns[:, 1])
    places = 3 * np.stack([x, y, np.sin(turns[:, 1])], axis=1)
    start = {"positions": np.stack([0 * places, places], axis=1), "headings": [1, 0, 0]}

    def images(observation):
        tiny = {"n_agents": 2, "agent_radius": 0.01, "planar": planar, "observation": observation}
        batch = swarm_env.batch_env(n_worlds=len(places), **tiny)
        return batch.observation_layout.fields(batch.reset(0, start)[0]).image[:, 0, 0]

    assert images("depth").shape[1:] == (1 if planar else 12, 16)
    np.testing.assert_allclose(images("depth").max(axis=(1, 2)), (1 - 2.99 / 4) ** 8, rtol=0.06)
    areas = 1 if planar else np.cos(np.radians(np.arange(-82.5, 90, 15)))[:, None]
    coverage = (images("retina") * areas).sum(axis=(1, 2))
    assert 0.85 * coverage.max() < coverage.min()


def test_a_thin_pole_shows_from_every_heading():
    scene = Scene([[0, 0, 1]], [[0, 5, 1]], cylinders=[((3, 0, 1), 0.01, 4)], agent_radius=0.25)
    angles = np.linspace(-1, 1, 40)
    batch = swarm_env.batch_env(scene, n_worlds=40, observation="depth")
    headings = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)[:, None]
    images = batch.observation_layout.fields(batch.reset(0, {"headings": headings})[0]).image
    assert ((images[:, 0, 0] > 0).any(axis=2).sum(axis=1) >= 4).all()


@pytest.mark.parametrize("observation", ["depth", "retina"])
def test_noise_dropout_and_latency_apply(observation):
    def images(**settings):
        batch = swarm_env.batch_env("transit-v1", observation=observation, **settings)
        return batch.observation_layout.fields(rollout(batch, 6)["observations"]).image

    exact = images()
    np.testing.assert_array_equal(images(delay=0.2)[2:], exact[:-2])
    is_shown = exact[..., 0, :, :] > 0
    assert (images(dropout=0.3)[..., 0, :, :][is_shown] == 0).mean() == pytest.approx(0.3, abs=0.02)
    if observation == "depth":
        noisy, true = (1 - each ** (1 / 8) for each in (images(position_noise=0.03), exact))
        errors = (noisy / true)[true < 0.8]
        assert np.nanstd(errors) == pytest.approx(0.03, rel=0.05)
    else:
        assert (images(velocity_noise=0.1) != exact)[..., 1, :, :][is_shown].mean() > 0.9


@pytest.mark.parametrize("observation", ["cues", "depth", "retina"])
def test_observations_stay_in_their_space_and_do_not_depend_on_threads(observation):
    settings = {"observation": observation, "level": "hard", "on_collision": "terminate"}
    settings |= {"n_worlds": 64, "n_rays": 3, "extra_fields": "up", "image_size": (5, 7)}
    batches = [swarm_env.batch_env("forest-v1", threads=k, **settings) for k in (1, 2)]
    one, two = (rollout(batch, 8)["observations"] for batch in batches)
    space = batches[0].agent_observation_space()
    assert ((space.low <= one) & (one <= space.high)).all()
    np.testing.assert_array_equal(one, two)


def test_an_image_that_would_not_fit_is_refused_with_its_cause():
    with pytest.raises(InputError, match=r"image_size=\(1024, 1024\)"):
        swarm_env.batch_env(n_worlds=4000, observation="retina", image_size=(1024, 1024))
    with pytest.raises(InputError, match="image_size must be"):
        swarm_env.batch_env(observation="depth", image_size=(0, 16))


def test_slots_cannot_be_had_from_cues():
    batch = swarm_env.batch_env(observation="cues")
    with pytest.raises(InputError, match="no object's position or velocity"):
        batch.observation_layout.as_slots(batch.reset(0)[0])
