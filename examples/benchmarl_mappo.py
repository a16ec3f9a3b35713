"""Train MAPPO with BenchMARL, in about a minute on one core. Needs the `benchmarl` extra.

python examples/benchmarl_mappo.py [TASK] [ITERATIONS]
"""

import sys
from pathlib import Path

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import baselines
import swarm_env

WORLDS, STEPS, ITERATIONS = 16, 120, 30


class FallingLearningRate(Callback):
    def on_batch_collected(self, batch):
        run = self.experiment
        share = 1 - run.n_iters_performed / run.config.max_n_iters
        for optimiser in run.optimizers["agents"].values():
            optimiser.param_groups[0]["lr"] = share * run.config.lr


def make_experiment(task, iterations=ITERATIONS, algorithm=MappoConfig, seed=0, folder="runs"):
    config = ExperimentConfig.get_from_yaml()
    config.max_n_frames, config.max_n_iters = None, iterations
    config.on_policy_n_envs_per_worker = WORLDS
    config.on_policy_collected_frames_per_batch = WORLDS * STEPS
    config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 3, 64
    config.lr, config.evaluation, config.loggers, config.save_folder = 2e-3, False, ["csv"], folder
    Path(folder).mkdir(parents=True, exist_ok=True)

    config.gamma = 0.98
    task = swarm_env.benchmarl_task(task)
    model = task.scaled(MlpConfig([64, 64], torch.nn.Linear, torch.nn.Tanh))
    method = algorithm.get_from_yaml()
    experiment = Experiment(task, method, model, seed, config, callbacks=[FallingLearningRate()])
    experiment.collector.env.set_spec_lock_()  # or TorchRL 0.11 lists its keys anew on every step
    return experiment


if __name__ == "__main__":
    torch.set_num_threads(1)
    task = sys.argv[1] if len(sys.argv) > 1 else "crossing-v1"
    experiment = make_experiment(task, int(sys.argv[2]) if len(sys.argv) > 2 else ITERATIONS)
    experiment.run()
    print(baselines.evaluate(experiment.policy, task, episodes=50))
