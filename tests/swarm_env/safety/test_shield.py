import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import placed, random_actions, rollout

import swarm_env
from swarm_env import InputError

WORLDS = {
    "dense": {"task": "traffic", "level": "dense"},
    "walls and spheres": {"task": "traffic", "boundary": "walled", "n_obstacles": 12},
    "flat": {"task": "flocking", "level": "dense"},
    "fast": {"task": "crossing", "max_speed": 6, "dt": 0.25, "friction": 0.5},
    "trunks": {
        "task": "forest",
        "level": "dense",
        "size": (12, 12, 4),
        "n_trunks": 30,
        "n_agents": 20,
    },
    "heterogeneous, with downwash": {
        "task": "doorway",
        "agent_aspect": 2.5,
        "agent_radius": np.linspace(0.1, 0.3, 30),
        "max_speed": np.linspace(3, 1, 30),
    },
    "removing": {"task": "gathering", "level": "dense", "on_collision": "terminate"},
}


def ramming(batch, observations):
    """Full speed at the nearest thing in sight."""
    seen = batch.observation_layout.fields(observations)
    return 9 * seen.position[..., 0, :] + (1 - seen.present[..., :1]) * [1, 0.3, 0]


def contacts(world, attack, **asked):
    batch = swarm_env.batch_env(n_worlds=2, **WORLDS[world], **asked)
    observations, noise, count = batch.reset(0)[0], random_actions(batch), 0
    for _ in range(200):
        actions = (
            ramming(batch, observations) if attack == "ram" else next(noise) + np.eye(3)[0] / 2
        )
        observations, _, _, _, info = batch.step(actions)
        count += info["collided"].sum()
    return count


@pytest.mark.parametrize("attack", ["ram", "random"])
@pytest.mark.parametrize("vehicle", ["acceleration", "velocity"])
@pytest.mark.parametrize("world", WORLDS)
def test_nothing_is_touched(world, vehicle, attack):
    assert contacts(world, attack, vehicle=vehicle, shield=False) > 0
    assert contacts(world, attack, vehicle=vehicle, shield=True) == 0


@pytest.mark.parametrize("vehicle", ["acceleration", "velocity"])
def test_safe_actions_are_left_alone(vehicle):
    asked = {"size": 90, "n_agents": 4, "vehicle": vehicle}
    runs = [rollout(swarm_env.batch_env(shield=on, **asked), 30) for on in (False, True)]
    np.testing.assert_equal(*runs)


def test_a_velocity_covers_at_most_half_the_gap_to_an_agent_and_says_so():
    x = [[0, 0, 0], [0.7, 0, 0], [9, 0, 0]]
    batch, *_ = placed(x, goals=[20, 0, 0], vehicle="velocity", shield=True)
    info = batch.step([[[1, 0, 0]] * 3])[-1]
    assert 0.97 < batch.velocities[0, 0, 0] < 1
    assert batch.velocities[0, 1:, 0].tolist() == [2, 2]
    assert info["shielded"].tolist() == [[True, False, False]]


def towards(batch, directions):
    axes = np.stack([batch.to_world(axis) for axis in np.eye(3)], axis=-2)
    return np.einsum("waij,aj->wai", axes, np.array(directions, float))


# Each has a surface one radius from the origin, across the x axis.
SURFACES = {
    "wall": {"bounds": [(-0.25, -9, -9), (9, 9, 9)]},
    "corner": {"bounds": [(-0.25, -9, -0.25), (9, 9, 9)]},
    "box": {"boxes": [((-1.25, 0, 0), (2, 2, 2))]},
    "cylinder": {"cylinders": [((-1.25, 0, 0), 1, 2)]},
    "sphere": {"spheres": [((-1.25, 0, 0), 1)]},
    "agent": {},
}


@pytest.mark.filterwarnings("error", "ignore:The shield leaves room for a drone")
@pytest.mark.parametrize("vehicle", ["velocity", "acceleration", "drone"])
@pytest.mark.parametrize("surface", SURFACES)
@settings(max_examples=6)
@given(gap=st.sampled_from([0.0, 1e-9, 0.3]), y=st.floats(-1, 1), z=st.floats(0, 1))
def test_an_agent_that_has_pressed_against_a_surface_can_leave_it(vehicle, surface, gap, y, z):
    other = [-0.5, 0, 0] if surface == "agent" else [5, -8, 8]
    starts = np.array([[gap, 0, 0], other])
    scene = swarm_env.Scene(starts, starts, vehicle=vehicle, shield=True, **SURFACES[surface])
    batch, away = swarm_env.batch_env(scene), np.array([0.3, y, z]) / np.linalg.norm([0.3, y, z])
    batch.reset(0)
    for _ in range(20):
        batch.step(towards(batch, [[-1, 0, 0], [surface == "agent", 0, 0]]))
    before = batch.positions[0, 0]
    for _ in range(20):
        batch.step(towards(batch, [away, [0, 0, 0]]))
    assert (batch.positions[0, 0] - before) @ away > 2
    assert vehicle == "drone" or not batch.touched.any()


CHANGES = {
    "max_acceleration": st.floats(0.05, 8),
    "max_speed": st.floats(0.2, 2),
    "friction": st.floats(0, 20),
    "noise": st.sampled_from([0.0, 0.5]),
    "vision_range": st.floats(0.1, 4),
}


@pytest.mark.parametrize("vehicle", ["velocity", "acceleration"])
@settings(max_examples=30)
@given(
    changes=st.fixed_dictionaries({}, optional=CHANGES),
    when=st.integers(0, 25),
    boundary=st.sampled_from(["walled", "periodic"]),
)
def test_no_contact_comes_without_a_warning(vehicle, changes, when, boundary):
    asked = {"n_agents": 30, "size": 7, "boundary": boundary, "max_cycles": 40}
    with warnings.catch_warnings(record=True, action="always") as warned:
        batch = swarm_env.batch_env("transit", vehicle=vehicle, shield=True, **asked)
        observations = batch.reset(when)[0]
        for step in range(60):
            if step == when:
                assert not warned
                batch.change_settings(**changes)
            observations, *_, info = batch.step(ramming(batch, observations))
            assert warned or not info["collided"].any()
    assert len(warned) <= 3


def test_a_lapse_in_flight_warns_when_it_happens():
    batch, *_ = placed([[0, 0, 0], [3, 0, 0]], [[2, 0, 0], [-2, 0, 0]], shield=True)
    with pytest.warns(UserWarning, match="agent_0 in world 0 has no room to brake"):
        batch.max_acceleration = 0.5

    batch, *_ = placed([[0, 0, 0], [3, 0, 0]], shield=True)
    batch.observe([[0, 0, 0], [0.6, 0, 0]], [[2, 0, 0], [-2, 0, 0]])
    with pytest.warns(UserWarning, match="no room to brake"):
        batch.apply_shield(np.zeros((2, 3)))

    with pytest.warns(UserWarning, match="periodic box"):
        swarm_env.batch_env("traffic", shield=True).max_acceleration = 0.1


def test_an_unsafe_start_warns_at_a_restart_too():
    class Closer(swarm_env.Task):
        name, defaults = "closer", {"n_agents": 2, "max_cycles": 1}

        def layout(self, sample, settings):
            apart = np.where(sample.episodes == 0, 3, 0.1)[:, None, None]
            return swarm_env.Layout(apart * np.array([[0, 0, 0], [1, 0, 0]]), goals=0.0)

    batch = swarm_env.batch_env(Closer(), shield=True)
    batch.reset(0)
    with pytest.warns(UserWarning, match="safe start"):
        batch.step(np.zeros((1, 2, 3)))


def test_it_refuses_or_warns_where_its_assumptions_fail():
    with pytest.raises(InputError, match="cannot"):
        swarm_env.batch_env("corridor", shield=True)
    with pytest.warns(UserWarning, match="noise"):
        swarm_env.batch_env(shield=True, noise=0.1)
    with pytest.warns(UserWarning, match="moving obstacles"):
        swarm_env.batch_env("obstacles", shield=True)
    with pytest.warns(UserWarning, match="safe"):
        placed([[0, 0, 0], [0.1, 0, 0]], shield=True)
    with pytest.warns(UserWarning, match="safe"):
        placed([[0, 0, 0], [0.8, 0, 0]], [[2, 0, 0], [-2, 0, 0]], shield=True)
