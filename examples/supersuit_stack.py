"""SuperSuit's wrappers: stacked frames, then many copies as one vector environment.

To train with Stable-Baselines3, use `training.make_vec_env`. Through SuperSuit, `PPO(seed=0)`
crashes, time limits are not bootstrapped, and the infos of a reset overwrite the final ones.
"""

import numpy as np
import supersuit

import swarm_env

env = swarm_env.parallel_env("crossing", n_agents=8, max_cycles=20)
env = supersuit.frame_stack_v1(supersuit.black_death_v3(env), 3)
vector = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2)

observations, infos = vector.reset(seed=0)
ended = 0
for _ in range(50):
    actions = np.array([vector.action_space.sample() for _ in range(vector.num_envs)])
    observations, rewards, terminations, truncations, infos = vector.step(actions)
    ended += int(np.logical_or(terminations, truncations).all())
print("Observations:", observations.shape)
print("Episodes ended:", ended)
