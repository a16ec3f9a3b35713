"""RLlib's PPO with one shared policy and two env runners. Needs `pip install ".[rllib]"`.

python examples/rllib_ppo.py [ITERATIONS]
"""

import sys

from ray.rllib.algorithms.ppo import PPOConfig

from baselines.evaluation.cluster import local_ray
from swarm_env.adapters.rllib import SwarmRLlibEnv

settings = {"task": "crossing", "n_agents": 8, "max_cycles": 60, "on_collision": "terminate"}
config = (
    PPOConfig()
    .environment(SwarmRLlibEnv, env_config=settings)
    .env_runners(num_env_runners=2)
    .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    .training(train_batch_size_per_learner=600, minibatch_size=256, num_epochs=4, lr=5e-4)
)

with local_ray(num_cpus=3):
    algorithm = config.build_algo()
    for iteration in range(int(sys.argv[1]) if len(sys.argv) > 1 else 20):
        result = algorithm.train()["env_runners"]
        swarm_return, episodes = result["episode_return_mean"], result["num_episodes"]
        print(f"Iteration {iteration}: {episodes:.0f} episodes, swarm's return {swarm_return:.1f}")
    algorithm.stop()
