"""A rollout of 64 worlds in TorchRL, with agents that crash out. Needs the `torchrl` extra."""

import swarm_env

env = swarm_env.torchrl_env(
    "traffic", n_worlds=64, n_agents=16, max_cycles=25, on_collision="terminate", seed=0
)
rollout = env.rollout(60, break_when_any_done=False)  # random actions
print("Observations:", tuple(rollout["agents", "observation"].shape))
print("Episodes ended:", int(rollout["next", "done"].sum()))

flying = rollout["agents", "mask"]  # leave removed agents out of any mean or loss
print(f"Mean reward: {rollout['next', 'agents', 'reward'][flying].mean():.3f}")
