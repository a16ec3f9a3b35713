import numpy as np
import pytest
from stable_baselines3 import PPO

import baselines
import swarm_env
import training
from swarm_env import tasks


class Told(swarm_env.Crossing):
    name = "told"
    defaults = {"agent_radius": [0.25, 0.2, 0.25, 0.2], "max_cycles": 20}
    dense = {}

    def extra_observations(self, swarm):
        return {"place": swarm.positions / 4}


def reads_the_field(policy, batch):
    observations = batch.reset(0)[0]
    moved = observations.copy()
    batch.observation_layout.fields(moved).place[...] += 1
    return not np.array_equal(policy(observations), policy(moved))


@pytest.mark.parametrize(
    ("method", "start"), [("gradient", None), ("gradient", "pilot"), ("ppo", None), ("ppo", "own")]
)
def test_both_trainers_read_a_tasks_fields(method, start, tmp_path, monkeypatch):
    monkeypatch.setitem(tasks._tasks, "told", {0: Told()})
    monkeypatch.setattr("training.runs.loop.RULES", ())
    monkeypatch.setattr("training.runs.validation.rank", lambda point: 0)
    monkeypatch.setattr("training.runs.validation.episodes_for", lambda *_: 1)
    options = {"steps": 300, "slots": 8, "batch_size": 16, "warm_start": None}
    if start == "own":
        start = str(training.train("told", tmp_path / "first", method="gradient", options=options))
    path = training.train(
        "told", tmp_path / "run", method=method, options=options | {"warm_start": start}
    )
    batch = swarm_env.batch_env("told")
    policy = baselines.make(path, batch)
    assert policy.header["version"] == 4
    assert reads_the_field(policy, batch)
    with pytest.raises(swarm_env.InputError, match="task_fields"):
        baselines.make(path, swarm_env.batch_env("crossing"))


def test_an_sb3_model_with_a_tasks_fields_exports_the_same_actions(tmp_path):
    env = training.make_vec_env(Told(), 2, seed=0, extra_info=["neighbours", "final_state"])
    model, observations = (
        PPO("MlpPolicy", env, policy_kwargs=training.policy_kwargs(env)),
        env.reset(),
    )
    training.export(model, tmp_path / "a.npz")
    actions = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(
        baselines.make(tmp_path / "a.npz", env)(observations), actions, atol=1e-6
    )
    info = env.step(actions)[-1][5]
    np.testing.assert_array_equal(info["final_state"], env.batch.state()[1])
    assert info["neighbours"].shape == (6,)
