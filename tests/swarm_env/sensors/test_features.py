import copy
import pickle

import numpy as np
import pytest
from support import in_units, placed, rollout

import baselines
import swarm_env

FURTHER = {"n_rays": 5, "extra_fields": ["up", "agent_radius", "max_speed", "thrust", "time_left"]}
WORLDS = {
    "spheres": ("obstacles", {"n_agents": 11}),
    "periodic": ("traffic", {"n_agents": 9, "n_slots": 9, "on_collision": "terminate"}),
    "no goal": ("corridor", {"n_slots": 1}),
    "drone": ("forest", {"level": "hard", "n_agents": 7, "estimator": True, **FURTHER}),
}


def twins(task, settings, n_worlds=3):
    return [
        swarm_env.batch_env(task, n_worlds=n_worlds, observation=each, **settings)
        for each in ("slots", "features")
    ]


def squashed(vectors, size):
    return vectors / np.sqrt(size**2 + (vectors**2).sum(axis=-1, keepdims=True))


def test_features_follow_the_manuals_formulas():
    slots, features = twins(
        "forest", {"n_obstacles": 12, "obstacle_speed": 1, "size": (12, 7, 3), "n_trunks": 4}
    )
    seen = slots.observation_layout.fields(rollout(slots, 20)["observations"].astype(float))
    got = features.observation_layout.fields(rollout(features, 20)["observations"])
    r, top, seconds, sight = 0.25, 2, 1, 4

    radii = seen.radius + r
    distance = np.maximum(np.linalg.norm(seen.position, axis=-1), radii)
    direction = seen.position / distance[..., None]
    near = seen.present * (1 + (distance - radii) / (1.5 * top * seconds)) ** -4
    closing = np.maximum(-(direction * seen.velocity).sum(axis=-1), 0)
    threat = (1 + seen.tau / (4 * seconds)) ** -4 * closing / (closing + top / 10)
    threat *= (1 + np.maximum(seen.miss_distance - radii, 0) / (8 * r)) ** -4
    threat *= np.maximum(1 - ((distance - seen.radius) / sight) ** 4, 0)
    miss = seen.position + seen.tau[..., None] * seen.velocity
    miss /= (seen.miss_distance + r / 5)[..., None]

    def pooled(weights, vectors):
        total = np.einsum("...k,...ki", weights, vectors)
        return total / np.sqrt(0.25 + weights.sum(axis=-1, keepdims=True) ** 2)

    ones = np.ones_like(near)[..., None]
    expected = {
        "speed": squashed(seen.speed[..., None], top)[..., 0],
        "goal_direction": seen.goal_direction,
        "goal_distance": seen.goal_distance / (seen.goal_distance + 2 * top * seconds),
        "goal_offset": squashed(seen.goal_direction * seen.goal_distance[..., None], 0.6),
        "crowding": pooled(near**4, ones)[..., 0],
        "crowding_direction": pooled(near**4, direction),
        "threat": pooled(threat, ones)[..., 0],
        "threat_direction": pooled(threat, direction),
        "threat_miss": pooled(threat, miss),
        "nearness": near,
        "direction": near[..., None] * direction,
        "velocity": near[..., None] * squashed(seen.velocity, top),
        "size": near * seen.radius / radii,
        "kind": near * (seen.kind @ [0, 1, -1]),
    }
    assert vars(got).keys() == expected.keys()
    assert seen.kind.any(axis=(0, 1, 2, 3)).all()
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(got, name), values, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("world", WORLDS)
def test_features_are_bounded_and_give_the_slots_back(world):
    task, settings = WORLDS[world]
    slots, features = twins(task, settings | {"max_cycles": 25})
    exact, encoded = rollout(slots, 40), rollout(features, 40)
    space = features.agent_observation_space()
    assert np.abs([space.low, space.high]).max() <= 1.001
    for name in ("first", "observations", "final_observation"):
        assert ((space.low <= encoded[name]) & (encoded[name] <= space.high)).all()
        decoded = features.observation_layout.as_slots(encoded[name])
        np.testing.assert_allclose(decoded, exact[name], rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(encoded["rewards"], exact["rewards"])


@pytest.mark.parametrize(("length", "time"), [(3, 1), (0.01, 40), (500, 0.1)])
def test_features_are_free_of_units(length, time):
    batch = swarm_env.batch_env("obstacles-v1", n_worlds=2, n_rays=3, extra_fields="max_speed")
    other = swarm_env.batch_env(
        "obstacles-v1", n_worlds=2, **in_units(batch.settings, length, time)
    )
    one, two = rollout(batch, 15), rollout(other, 15)
    np.testing.assert_allclose(two["observations"], one["observations"], atol=1e-4)
    np.testing.assert_allclose(two["rewards"], one["rewards"], atol=1e-4)


def test_an_object_fades_as_it_recedes_even_head_on():
    def largest(distance):
        places, closing = [[0, 0, 0], [distance, 0, 0]], [[1, 0, 0], [-2, 0, 0]]
        batch, observations, _ = placed(places, closing, observation="features")
        seen = vars(batch.observation_layout.fields(observations[0, 0]))
        others = [each for name, each in seen.items() if not name.startswith(("goal", "speed"))]
        return max(abs(each).max() for each in others)

    sizes = [largest(distance) for distance in (0.5, 1, 2, 3, 4, 4.249, 4.3)]
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[0], sizes[-1]) == (1, 0)
    assert sizes[-2] < 0.04


def test_a_far_object_in_a_vast_range_is_not_lost():
    batch, features, _ = placed(
        [[0, 0, 0], [9e4, 0, 0]], [1, 0, 0], observation="features", vision_range=1e5
    )
    layout = batch.observation_layout
    assert layout.slots.fields(layout.as_slots(features)).position[0, 0, 0, 0] == pytest.approx(9e4)


@pytest.mark.parametrize("world", WORLDS)
def test_shipped_policies_act_on_features_as_on_slots(world):
    task, settings = WORLDS[world]
    batches = twins(task, {name: settings[name] for name in settings.keys() - {"n_slots"}})
    observations = [rollout(batch, 12)["observations"][-1] for batch in batches]
    for name in ("orca", "mcma", "gyroscopic", "learned", "pilot")[: 5 - (task == "corridor")]:
        one, two = (baselines.make(name, b)(o) for b, o in zip(batches, observations, strict=True))
        np.testing.assert_allclose(two, one, atol=2e-3, err_msg=name)


def test_a_users_rule_is_handed_slots():
    class Away(baselines.Rule):
        def wanted_velocity(self, seen):
            return -seen.position[:, 0]

    one, two = (Away(batch)(batch.reset(0)[0]) for batch in twins("obstacles", {}))
    np.testing.assert_allclose(two, one, atol=1e-5)


def test_a_changed_setting_leaves_the_scales_as_they_were():
    slots, features = twins("obstacles", {"n_rays": 2})
    for batch in slots, features:
        batch.reset(0)
        batch.change_settings(max_speed=1, vision_range=3)
    state = slots.positions, np.full((10, 3), 0.3)
    for look in (lambda batch: batch.look(), lambda batch: batch.observe(*state)):
        decoded = features.observation_layout.as_slots(look(features))
        np.testing.assert_allclose(decoded, look(slots), rtol=1e-4, atol=1e-4)
    with pytest.raises(swarm_env.InputError, match="observation cannot change"):
        features.observation = "slots"


@pytest.mark.parametrize(("n_worlds", "n_agents"), [(1, 9001), (400, 23)])
def test_threads_give_the_same_features(n_worlds, n_agents):
    asked = {"n_worlds": n_worlds, "n_agents": n_agents, "extra_fields": "up"}
    one, two = (rollout(swarm_env.batch_env("traffic-v1", threads=k, **asked), 2) for k in (1, 2))
    np.testing.assert_array_equal(one["observations"], two["observations"])


def test_a_copy_and_a_partial_reset_keep_their_features():
    batch = swarm_env.batch_env("crossing-v1", n_worlds=3, extra_fields="time_left")
    before = rollout(batch, 3)["observations"][-1]
    for twin in copy.deepcopy(batch), pickle.loads(pickle.dumps(batch)):
        after = twin.reset(options={"reset_mask": np.array([False, True, False])})[0]
        np.testing.assert_array_equal(after[::2], before[::2])
        assert (twin.observation_layout.fields(after[1]).time_left == 1).all()


def test_a_field_of_the_slots_points_to_the_decoder():
    batch = swarm_env.batch_env("crossing-v1")
    observations = batch.reset(0)[0]
    assert observations.shape[-1] == 73
    with pytest.raises(AttributeError, match="as_slots"):
        _ = batch.observation_layout.fields(observations).position
