"""What a trainer gets, against VMAS's `navigation`: 64 worlds, one thread, the same networks.

python benchmarks/trainers.py [collector] [mappo]

It needs VMAS, and for `mappo` BenchMARL; `make benchmark` runs it in an environment with both.
A frame is one step of one world. Times are the process's CPU time.
"""

import tempfile
import time
import warnings

import torch
import torchrl
from parts import run_parts
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import VmasEnv
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal

import swarm_env
from baselines.evaluation.timing import best_seconds

WORLDS, STEPS = 64, 120  # each timed batch is one episode, with its reset
FRAMES = WORLDS * STEPS
ROUNDS = 3
OBSERVATION, ACTION = ("agents", "observation"), ("agents", "action")


def sizes_of(env):
    return env.observation_spec[OBSERVATION].shape[-1], env.full_action_spec[ACTION].shape[-1]


def small_actor(env):
    """Deterministic, with one hidden layer of 64."""
    network = MLP(*sizes_of(env), num_cells=[64], activate_last_layer=True)
    return TensorDictModule(network, [OBSERVATION], [ACTION])


def ppo_actor(env):
    """Stochastic, with two hidden layers of 64 and the log-probability."""
    features, actions = sizes_of(env)
    network = torch.nn.Sequential(MLP(features, 2 * actions, 2, 64), NormalParamExtractor())
    moments = [("agents", "loc"), ("agents", "scale")]
    module = TensorDictModule(network, [OBSERVATION], moments)
    return ProbabilisticActor(
        module, moments, [ACTION], distribution_class=TanhNormal, return_log_prob=True
    )


def per_frame(work):
    def trial():
        start = time.process_time()
        work()
        return (time.process_time() - start) / FRAMES

    return trial


def compare(what, ours, theirs, target):
    seconds = best_seconds({"ours": per_frame(ours), "VMAS": per_frame(theirs)}, ROUNDS)
    ours, theirs = (1 / each for each in seconds.values())
    print(f"  {what:28} {ours:8,.0f} frames a second, VMAS {theirs:6,.0f}", end="")
    print(f" => {ours / theirs:5.1f} times" + f" (target: {target} or more)" * bool(target))


def collector():
    def collecting(env, actor):
        return iter(Collector(env, actor(env), frames_per_batch=FRAMES, total_frames=-1)).__next__

    for n_agents, target in ((16, 12), (4, 4)):
        for actor in (small_actor, ppo_actor):
            ours = swarm_env.torchrl_env("crossing", n_worlds=WORLDS, n_agents=n_agents, seed=0)
            peer = VmasEnv("navigation", num_envs=WORLDS, n_agents=n_agents, max_steps=STEPS)
            sides = collecting(ours, actor), collecting(peer, actor)
            compare(f"{n_agents} agents, {actor.__name__}", *sides, target=target)


def mappo():
    """Whole iterations: collecting, advantages, the updates and logging."""
    from benchmarl.algorithms import MappoConfig
    from benchmarl.environments import VmasTask
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    def iterating(task, folder):
        config = ExperimentConfig.get_from_yaml()
        config.on_policy_n_envs_per_worker = WORLDS
        config.on_policy_collected_frames_per_batch = FRAMES
        config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 2, 256
        config.evaluation, config.loggers, config.save_folder = False, ["csv"], folder
        config.max_n_frames, config.max_n_iters = None, 1
        model = MlpConfig([64, 64], torch.nn.Linear, torch.nn.ReLU)
        runs = [
            Experiment(task, MappoConfig.get_from_yaml(), model, k, config) for k in range(ROUNDS)
        ]
        return lambda: runs.pop().run()

    peer = VmasTask.NAVIGATION.get_from_yaml()
    peer.config |= {"n_agents": 16, "max_steps": STEPS}
    with tempfile.TemporaryDirectory() as folder:
        sides = iterating(swarm_env.benchmarl_task("crossing"), folder), iterating(peer, folder)
        compare("16 agents, MAPPO", *sides, target=5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    print("TorchRL", torchrl.__version__)
    run_parts(collector, mappo)
