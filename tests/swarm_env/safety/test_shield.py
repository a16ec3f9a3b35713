import numpy as np
import pytest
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
    "tall and mixed": {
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


def contacts(world, attack, **settings):
    batch = swarm_env.batch_env(n_worlds=2, **WORLDS[world], **settings)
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


def test_the_velocity_vehicle_obeys_pengs_speed_limit_and_says_so():
    x = [[0, 0, 0], [0.7, 0, 0], [9, 0, 0]]
    batch, *_ = placed(x, goals=[20, 0, 0], vehicle="velocity", shield=True)
    info = batch.step([[[1, 0, 0]] * 3])[-1]
    np.testing.assert_allclose(batch.velocities[0, :, 0], [1, 1, 2], atol=1e-3)
    assert info["shielded"].tolist() == [[True, True, False]]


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
