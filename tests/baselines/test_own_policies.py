"""A user's policy works whatever attributes it has, and never reads a stale world."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import swarm_env
from baselines import random_streams
from swarm_env import InputError
from swarm_env.policies import has_memory

SMALL = {"n_agents": 2, "max_cycles": 10}


def homing(env):
    frames = np.stack([env.to_world(axis) for axis in np.eye(3)], axis=-2)
    return np.einsum("wnij,wnj->wni", frames, env.goals - env.positions - env.velocities)


class Central(baselines.Policy):
    def __init__(self, env):
        super().__init__(env)
        self.env = env

    def act(self, observations):
        return homing(self.env)


class Wrapping(baselines.Policy):
    def __init__(self, env):
        super().__init__(env)
        self.inner = Central(env)
        self.inner.owner = self

    def act(self, observations):
        return self.inner.act(observations)


class Ahead(baselines.Policy):
    def act(self, observations):
        return observations[:, 1:4]


class Plain:
    def __call__(self, observations):
        return observations[..., 1:4]


@pytest.fixture
def old():
    batch = swarm_env.batch_env(**SMALL)
    batch.reset(7)
    return batch


def returns(policy, episodes=3):
    return baselines.evaluate(policy, episodes=episodes, **SMALL).per_episode["mean_return"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("seed", 3), ("seed", lambda: 3), ("reset", None), ("seed_worlds", False)],
        *[("has_memory", True), ("settings", {}), ("generator", "a network"), ("__name__", 1)],
    ],
)
def test_any_attribute_will_do(old, name, value):
    for policy in (Plain(), Ahead(old)):
        setattr(policy, name, value)
        assert returns(policy) == pytest.approx(returns(Plain()))
        assert getattr(baselines.make(policy, old, seed=1), name) is value
        assert has_memory(policy) == (name == "has_memory")


@pytest.mark.parametrize("kind", [Central, Wrapping])
def test_an_instance_reads_the_world_that_it_flies_in(old, kind):
    np.testing.assert_array_equal(returns(kind(old)), returns(Central))
    ends = []
    for others in (kind(old), Central):
        env = gym.make("swarm_env/Crossing-v0", others=others, **SMALL)
        env.reset(seed=0), env.step(np.zeros(3))
        ends.append(env.unwrapped.batch.positions)
    np.testing.assert_array_equal(*ends)


def test_a_world_that_cannot_be_swapped_is_refused_when_it_is_read(old):
    class Keeping:
        def __init__(self):
            self.envs = {"mine": old}

        def __call__(self, observations):
            return homing(self.envs["mine"])

    privileged = baselines.make("orca", old, privileged=True)
    for policy in (Keeping(), lambda _: homing(old), lambda seen: privileged(seen)):
        with pytest.raises(InputError, match="not flying in"):
            returns(policy, 1)
        with pytest.raises(InputError, match="not flying in"):
            baselines.record(policy, **SMALL)
    assert type(old) is swarm_env.BatchEnv


def test_a_layout_a_network_and_a_planners_own_simulator_may_be_kept(old):
    def planner(observations):
        old.reset(0)
        return observations[..., 1:4] + 0 * old.positions

    for policy in (planner, lambda seen: old.observation_layout.fields(seen).goal_direction):
        np.testing.assert_array_equal(returns(policy), returns(Plain()))
    pilot = baselines.make("pilot", old)
    np.testing.assert_array_equal(returns(lambda seen: pilot(seen)), returns("pilot"))


@pytest.mark.parametrize("shape", [(3, 8), (4, 2, 3), (3,), (8, 1)])
def test_actions_on_the_wrong_axes_are_refused(shape):
    batch = swarm_env.batch_env(n_worlds=2, n_agents=4)
    policy = Ahead(batch)
    policy.act = lambda _: np.zeros(shape)
    with pytest.raises(InputError, match=r"must return shape \(8, 3\)"):
        policy(batch.reset(0)[0])


def test_the_papers_functions_spread_no_array_over_the_wrong_axis():
    x = 3 * np.eye(3)
    for call, name in [
        (lambda: baselines.gyroscopic.force(x, np.ones((3, 1))), "velocities"),
        (lambda: baselines.vicsek.next_velocity(x, 0.03), "velocities"),
        (lambda: baselines.mean_field.solve(x, 0, [0], goal=1), "goal"),
        (lambda: baselines.lbcs.gradient(x, 0.1, beta=[1, 2, 3]), "beta"),
        (lambda: baselines.lbcs.gradient(x, 0.1, x + 9, 1, omega=[1, 2, 3]), "omega"),
    ]:
        with pytest.raises(InputError, match=name):
            call()
    assert not baselines.gyroscopic.force(x, [1, 0, 0]).any()
    by_obstacle = (
        baselines.lbcs.gradient(x, 0.1, x[:2] + 9, 1, omega=w) for w in ([1, 2], [[1, 2]] * 3)
    )
    np.testing.assert_array_equal(*by_obstacle)


def walking(draw):
    class Walk(baselines.Rule):
        def wanted_velocity(self, seen):
            return draw(self.generator, len(seen.speed))

    return Walk


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "draw",
    [
        lambda g, n: g.multivariate_normal(np.zeros(3), np.eye(3), size=n),
        lambda g, n: g.multivariate_normal(mean=np.zeros(3), cov=np.eye(3), size=n),
        lambda g, n: g.dirichlet(np.ones(3), n),
        lambda g, n: g.multinomial(5, [0.2, 0.3, 0.5], n),
        lambda g, n: g.triangular(-1, 0, 1, (n, 3)),
        lambda g, n: g.weibull(np.ones((n, 3))),
        lambda g, n: g.permuted(np.tile([0.0, 1, 2], (n, 1)), axis=1),
    ],
)
def test_no_distribution_depends_on_the_batch(draw):
    def returns(episodes, seed):
        report = baselines.evaluate(walking(draw), "crossing", episodes, seed, **SMALL)
        return report.per_episode["effort"]

    assert returns(3, 0)[2] == returns(1, 2)[0] != returns(1, 0)[0]


def test_every_distribution_of_numpy_is_shared_out():
    methods = {name for name in dir(np.random.Generator) if name[0] != "_"}
    others = {"bit_generator", "spawn", "permuted", *random_streams._MIX_ROWS}
    assert methods - others == set(random_streams._PLACE_OF_SIZE)


def test_a_draw_that_depends_on_the_batch_says_so():
    with pytest.warns(UserWarning, match="generator.normal has no row"):
        baselines.evaluate(walking(lambda g, n: g.normal() * np.ones((n, 3))), episodes=2, **SMALL)


def test_privileged_reaches_a_policy_that_takes_it_and_warns_of_one_that_does_not():
    class Knowing(Central):
        def __init__(self, env, privileged=False):
            super().__init__(env)
            self.privileged = privileged

    report = baselines.evaluate(Knowing, episodes=1, privileged=True, **SMALL)
    assert report.changed_options == {"privileged": True}
    with pytest.warns(UserWarning, match="Central still reads its observations"):
        baselines.make(Central, swarm_env.batch_env(), privileged=True)
