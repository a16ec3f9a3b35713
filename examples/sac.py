"""Stock Stable-Baselines3 on the Gymnasium interface: one SAC learner among scripted agents.

python examples/sac.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
env = Monitor(gym.make("swarm_env:swarm_env/Crossing-v1"))
options = {"net_arch": [64, 64]}
model = SAC("MlpPolicy", env, 1e-3, 100_000, gamma=0.95, policy_kwargs=options, seed=0)

print(f"Return before: {evaluate_policy(model, env, 20)[0]:.2f}")
model.learn(steps)
print(f"Return after {steps:,} steps: {evaluate_policy(model, env, 20)[0]:.2f}")
