"""A rollout through TorchRL's PettingZoo wrapper. Needs `pip install torchrl`, with no extras."""

from torchrl.envs import PettingZooWrapper

import swarm_env

swarm = swarm_env.parallel_env("traffic", n_agents=16, max_cycles=25, on_collision="terminate")
# The mask is needed because crashed agents leave. All agents form the one group "agent".
env = PettingZooWrapper(swarm, use_mask=True, done_on_any=False, categorical_actions=False, seed=0)

rollout = env.rollout(60, break_when_any_done=False)
print("Observations:", tuple(rollout["agent", "observation"].shape))
print("Episodes ended:", int(rollout["next", "done"].sum()))
