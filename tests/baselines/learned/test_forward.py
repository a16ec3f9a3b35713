"""The compiled pass, against plain NumPy."""

import numpy as np
import pytest

import baselines
import swarm_env


def in_flight(policy, task, n_worlds=3, **settings):
    batch = swarm_env.batch_env(task, n_worlds=n_worlds, **settings)
    made, seen = baselines.make(policy, batch), batch.reset(0)[0]
    for _ in range(12):
        seen = batch.step(made(seen))[0]
    return batch, made, seen.reshape(-1, seen.shape[-1])


@pytest.mark.parametrize("policy", ["learned-v0", "pilot"])
@pytest.mark.parametrize("settings", [{"vision_range": 2}, {"n_slots": 13}, {"n_agents": 1}])
def test_the_compiled_pass_is_the_network(policy, settings):
    _, made, rows = in_flight(policy, "traffic", **settings)
    arrays = made._weights.arrays

    def linear(name, x):
        return x @ arrays[f"{name}_weight"].T + arrays[f"{name}_bias"]

    def layer(name, x):
        return np.maximum(linear(name, x), 0)

    features = made._network().encode(np, layer, rows.astype(float), (0.25, 2, 0))[:, 0]
    output = linear("action", layer("body_1", layer("body_0", features)))
    if policy == "pilot":
        output /= np.sqrt(1 + np.square(output).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(made(rows), output.clip(-1, 1), atol=1e-4)


def test_threads_change_no_action():
    batches = [swarm_env.batch_env("traffic", n_agents=5000, threads=n) for n in (1, 2)]
    one, two = (baselines.make("pilot", batch)(batch.reset(0)[0]) for batch in batches)
    np.testing.assert_array_equal(one, two)


def test_a_nan_reaches_the_action_of_its_agent_alone():
    _, made, rows = in_flight("pilot", "crossing")
    rows[5, 0] = np.nan
    assert np.flatnonzero(np.isnan(made(rows)).any(axis=1)).tolist() == [5]
