"""BenchMARL pins an older TorchRL, so `make test-heavy` gives these an environment of their own."""

import re

import numpy as np
import pytest
from support import ROOT, run_python

import baselines
import swarm_env

pytestmark = pytest.mark.heavy

SMALL = {"n_agents": 3, "max_cycles": 6}


def experiment(task, folder, algorithm="mappo", model="mlp", scaled=True, **options):
    from benchmarl.algorithms import algorithm_config_registry
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import model_config_registry

    config = ExperimentConfig.get_from_yaml()
    for kind in ("on", "off"):
        setattr(config, f"{kind}_policy_n_envs_per_worker", 2)
        setattr(config, f"{kind}_policy_collected_frames_per_batch", 24)
    vars(config).update(on_policy_n_minibatch_iters=1, on_policy_minibatch_size=12)
    vars(config).update(off_policy_n_optimizer_steps=2, off_policy_memory_size=100)
    vars(config).update(max_n_frames=48, evaluation_interval=48, evaluation_episodes=2)
    vars(config).update({"loggers": ["csv"], "render": False, "save_folder": folder} | options)
    method = algorithm_config_registry[algorithm].get_from_yaml()
    network = model_config_registry[model].get_from_yaml()
    return Experiment(task, method, task.scaled(network) if scaled else network, 0, config)


@pytest.mark.parametrize(
    "algorithm, model, settings",
    [
        ("mappo", "mlp", {"extra_info": ["neighbours", "cost", "final_state", "reward_terms"]}),
        ("mappo", "mlp", {"continuous_actions": False, "on_collision": "terminate"}),
        ("mappo", "gnn", {"state": False}),
        ("ippo", "gru", {"on_collision": "terminate"}),
        ("masac", "mlp", {"reference": "orca"}),
        ("maddpg", "mlp", {"state": False}),
        ("qmix", "mlp", {}),
        ("vdn", "mlp", {"on_collision": "terminate"}),
    ],
)
def test_an_algorithm_trains_and_logs_the_success_rate(algorithm, model, settings, tmp_path):
    run = experiment(swarm_env.benchmarl_task(**SMALL, **settings), tmp_path, algorithm, model)
    before = [each.clone() for each in run.policy.parameters()]
    run.run()
    assert any((old != new).any() for old, new in zip(before, run.policy.parameters(), strict=True))
    assert np.isfinite(run.mean_return)
    assert list(tmp_path.rglob("collection_success_rate.csv"))


@pytest.mark.parametrize(
    "algorithm, model",
    [
        *(("ippo", model) for model in ("mlp", "gru", "lstm", "gnn")),
        ("iddpg", "mlp"),
        ("iql", "gru"),
    ],
)
def test_an_experiments_policy_scores_as_in_its_own_evaluation(algorithm, model, tmp_path):
    import torch
    from torchrl.envs.utils import ExplorationType, set_exploration_type

    run = experiment(swarm_env.benchmarl_task(**SMALL), tmp_path, algorithm, model)
    run.test_env.set_seed(0)
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        rewards = run.test_env.rollout(6, run.policy)["next", "agents", "reward"]
    report = baselines.evaluate(
        run.policy, episodes=2, continuous_actions=algorithm != "iql", **SMALL
    )
    expected = rewards.sum(1).mean((1, 2)).numpy()
    assert report.per_episode["mean_return"] == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_a_scene_is_rendered_saved_and_reloaded(tmp_path, monkeypatch):
    from benchmarl.experiment import Experiment
    from torchrl.record.loggers import CSVLogger

    films = []  # to encode one takes torchvision
    monkeypatch.setattr(CSVLogger, "log_video", lambda _, name, film, **k: films.append(film))
    task = swarm_env.benchmarl_task(ROOT / "examples/room.toml", max_cycles=6)
    experiment(task, tmp_path, render=True, checkpoint_at_end=True).run()
    assert films[0].shape[2:] == (3, 480, 640) and (films[0][0, 0] != films[0][0, -1]).any()
    (checkpoint,) = tmp_path.rglob("checkpoint_48.pt")
    again = Experiment.reload_from_file(str(checkpoint), {"max_n_frames": 72})
    again.run()
    assert again.total_frames == 72


def test_a_scaled_policy_is_the_plain_one_on_divided_observations(tmp_path):
    import torch

    task, key = swarm_env.benchmarl_task(**SMALL, size=4.0), ("agents", "observation")
    scaled, plain = (experiment(task, tmp_path, scaled=each) for each in (True, False))
    data = scaled.test_env.rollout(5)
    seen = data[key].clone()
    expected = plain.policy(data.clone().set(key, seen / scaled.test_env.observation_scale))
    torch.testing.assert_close(scaled.policy(data)["agents", "loc"], expected["agents", "loc"])
    assert torch.equal(data[key], seen)


@pytest.mark.parametrize("name", ["benchmarl_mappo.py", "benchmarl_gnn.py"])
def test_an_example_trains_and_scores_its_policy(name, tmp_path):
    assert "success" in run_python(ROOT / "examples" / name, "crossing", 1, cwd=tmp_path).lower()


def test_the_snippets_of_the_guide_run(tmp_path):
    guide = (ROOT / "docs/guides/torchrl.md").read_text(encoding="utf-8")
    run_python("-c", "\n".join(re.findall(r"```py\n(.*?)```", guide, re.DOTALL)), cwd=tmp_path)
    assert list(tmp_path.rglob("collection_success_rate.csv"))


def test_runs_share_no_worlds_with_each_other_or_with_evaluation():
    seeds = list(range(8))
    for seed in (0, 1):
        env = swarm_env.benchmarl_task().get_env_fun(8, True, seed, "cpu")()
        env.reset()
        seeds += env.batch.seeds.tolist()
    assert len(set(seeds)) == 24


@pytest.mark.parametrize("name", ["n_worlds", "seed", "n_agent"])
def test_a_bad_setting_is_refused_at_once(name):
    with pytest.raises(swarm_env.InputError, match=name):
        swarm_env.benchmarl_task(**{name: 3})


def starts_of(run):
    """The first states of the episodes of training, and of evaluation."""
    from benchmarl.experiment import Callback

    trained, scored = set(), set()

    class Starts(Callback):
        def on_batch_collected(self, batch):
            trained.update(map(tuple, batch["state"][:, ::6].flatten(0, 1).tolist()))

        def on_evaluation_end(self, rollouts):
            scored.update(tuple(each["state"][0].tolist()) for each in rollouts)

    run.callbacks.append(Starts())
    run.run()
    return trained, scored


def test_evaluation_and_a_restored_run_meet_new_episodes(tmp_path):
    task = swarm_env.benchmarl_task("obstacles", **SMALL)
    trained, scored = starts_of(experiment(task, tmp_path, checkpoint_at_end=True))
    assert len(trained) == 8 and len(scored) == 4 and not trained & scored
    assert starts_of(experiment(task, tmp_path)) == (trained, scored)
    saved = str(next(tmp_path.rglob("checkpoint_48.pt")))
    later, _ = starts_of(experiment(task, tmp_path, restore_file=saved, max_n_frames=96))
    assert len(later) == 8 and len(later & trained) == 2  # those that it had begun


@pytest.mark.parametrize(
    "given, kinds",
    [
        ({}, (True, True)),
        ({"continuous_actions": False}, (False, True)),
        ({"continuous_actions": True}, (True, False)),
        ({"reference": "orca", "residual": True}, (True, False)),
    ],
)
def test_a_scenes_own_kind_of_action_holds(given, kinds):
    task = swarm_env.benchmarl_task(swarm_env.Scene([[0, 0, 0]], [[3, 0, 0]], **given))
    assert (task.supports_continuous_actions(), task.supports_discrete_actions()) == kinds


def test_a_scaled_ensemble_keeps_its_memory(tmp_path):
    from benchmarl.models import EnsembleModelConfig, GruConfig

    task, gru = swarm_env.benchmarl_task(**SMALL), GruConfig.get_from_yaml()
    scaled = task.scaled(EnsembleModelConfig({"agents": gru}))
    assert scaled._get_model_state_spec_inner(group="agents") == gru.get_model_state_spec()
