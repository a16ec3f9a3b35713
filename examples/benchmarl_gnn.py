"""MAPPO with BenchMARL's graph neural network. Needs the `benchmarl` extra.

python examples/benchmarl_gnn.py [TASK] [ITERATIONS]

Each agent attends to all the others, so this policy communicates, which the rules do not.
"""

import sys
from pathlib import Path

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GnnConfig, MlpConfig, SequenceModelConfig
from torch_geometric.nn import GATv2Conv

import baselines
import swarm_env

name = sys.argv[1] if len(sys.argv) > 1 else "crossing-v1"
# The state has no axis of agents, so a graph critic reads their observations instead.
task = swarm_env.benchmarl_task(name, state=False, n_agents=6)
graph = GnnConfig("full", self_loops=True, gnn_class=GATv2Conv, gnn_kwargs={"residual": True})
head = MlpConfig([64], torch.nn.Linear, torch.nn.Tanh)
model = task.scaled(SequenceModelConfig([graph, head], intermediate_sizes=[32]))

config = ExperimentConfig.get_from_yaml()
config.max_n_frames, config.max_n_iters = None, int(sys.argv[2]) if len(sys.argv) > 2 else 30
config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 32, 32 * 120
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 2, 256
config.lr, config.evaluation, config.loggers, config.save_folder = 2e-3, False, ["csv"], "runs"
Path("runs").mkdir(exist_ok=True)

experiment = Experiment(task, MappoConfig.get_from_yaml(), model, seed=0, config=config)
experiment.run()
print(baselines.evaluate(experiment.policy, name, episodes=20, n_agents=6))
