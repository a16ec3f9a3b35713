"""A policy with memory: sb3-contrib's RecurrentPPO, in `evaluate` and as the `others`.

pip install sb3-contrib
python examples/recurrent_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import numpy as np
from sb3_contrib import RecurrentPPO

import baselines
import training

SETTINGS = {"n_agents": 4, "max_cycles": 60}


class Recurrent:
    """Keeps an LSTM state for each agent of each world."""

    def __init__(self, model):
        self.model, self.states = model, []

    def reset(self, restarted):
        """Called before the first observation of new episodes, with a boolean for each world."""
        self.states = [None if new else self.states[w] for w, new in enumerate(restarted)]

    def __call__(self, observations):
        # One world at a time, so that torch rounds the same in a batch of any size.
        answers = [
            self.model.predict(world, state, deterministic=True)
            for world, state in zip(observations, self.states, strict=True)
        ]
        actions, self.states = zip(*answers, strict=True)
        return np.array(actions)


def main(steps):
    env = training.make_vec_env("crossing", n_worlds=8, seed=10**6, **SETTINGS)
    options = {"lstm_hidden_size": 32, "net_arch": [32], "log_std_init": -1}
    model = RecurrentPPO(
        "MlpLstmPolicy", env, 2e-3, 30, 480, 4, gamma=0.95, policy_kwargs=options, seed=0
    )
    policy = Recurrent(model.learn(steps))
    report = baselines.evaluate(policy, "crossing", episodes=5, **SETTINGS)
    print(f"Return after {model.num_timesteps:,} steps: {report.mean_return:.2f}")

    single = gym.make("swarm_env/Crossing-v0", others=policy, **SETTINGS)
    pilot, (observation, _) = baselines.make("orca", single), single.reset(seed=0)
    total, ended = 0.0, False
    while not ended:
        observation, reward, terminated, truncated, _ = single.step(pilot(observation))
        total, ended = total + reward, terminated or truncated
    print(f"Return of orca among recurrent others: {total:.2f}")
    return policy


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
