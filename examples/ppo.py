"""PPO in one file, in CleanRL's manner, to copy and change. It needs torch alone.

python examples/ppo.py --task forest-v1 --seed 0

All agents share one network, and each learns from its own reward (IPPO with parameter sharing).
"""

import argparse
import time
from dataclasses import dataclass, fields

import torch
from torch import nn
from torch.distributions import Normal

import baselines
import swarm_env


@dataclass
class Args:
    task: str = "crossing-v1"
    level: str = "default"
    observation: str = ""  # "cues", "depth" or "retina"; by default, the task's
    seed: int = 0
    total_timesteps: int = 2_100_000  # summed over all agents
    num_agents: int = 768  # that fly at once, rounded to whole worlds
    num_steps: int = 32  # in a rollout
    minibatch_size: int = 2048
    update_epochs: int = 4
    learning_rate: float = 1.5e-3  # at first; it falls to 0
    gamma: float = 0.98
    gae_lambda: float = 0.8
    clip_coef: float = 0.2
    vf_coef: float = 0.5
    max_grad_norm: float = 0.5
    log_std: float = 0.0  # of the exploration noise, at first


def mlp(n_inputs, n_outputs, last_gain):
    layers = nn.Linear(n_inputs, 64), nn.Linear(64, 64), nn.Linear(64, n_outputs)
    for layer, gain in zip(layers, (2**0.5, 2**0.5, last_gain), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])


class Agent(nn.Module):
    def __init__(self, n_features, log_std):
        super().__init__()
        self.actor, self.critic = mlp(n_features, 3, 0.01), mlp(n_features, 1, 1.0)
        self.log_std = nn.Parameter(torch.full((3,), log_std))

    def policy(self, obs):
        return Normal(self.actor(obs), self.log_std.exp(), validate_args=False)

    def value(self, obs):
        return self.critic(obs).squeeze(-1)


@torch.no_grad()
def collect(env, agent, obs, args):
    """A rollout as flat tensors, with its advantages and returns; and the next observation."""
    steps = []
    for _ in range(args.num_steps):
        policy = agent.policy(obs)
        action = policy.sample()
        next_obs, reward, terminated, truncated, info = env.step(action.numpy())
        # A finished world has restarted, so bootstrap from the observation before that.
        outcome = reward, terminated, truncated, info["final_observation"]
        steps.append((obs, action, policy.log_prob(action).sum(-1), *map(torch.as_tensor, outcome)))
        obs = torch.as_tensor(next_obs)
    states, actions, log_probs, rewards, terminated, truncated, next_states = map(
        torch.stack, zip(*steps, strict=True)
    )

    values = agent.value(states)
    deltas = rewards + args.gamma * agent.value(next_states) * ~terminated - values
    advantages, advantage = torch.empty_like(values), 0.0
    for t in reversed(range(args.num_steps)):
        goes_on = ~(terminated[t] | truncated[t])
        advantages[t] = advantage = deltas[t] + args.gamma * args.gae_lambda * goes_on * advantage
    rollout = states, actions, log_probs, advantages, advantages + values
    return [each.flatten(0, 2) for each in rollout], obs


def update(agent, optimizer, rollout, args):
    for _ in range(args.update_epochs):
        count = len(rollout[0])
        for rows in torch.randperm(count).tensor_split(max(1, count // args.minibatch_size)):
            obs, action, old_log_prob, advantage, target = (each[rows] for each in rollout)
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            ratio = (agent.policy(obs).log_prob(action).sum(-1) - old_log_prob).exp()
            clipped = ratio.clamp(1 - args.clip_coef, 1 + args.clip_coef)
            policy_loss = -torch.min(ratio * advantage, clipped * advantage).mean()
            value_loss = 0.5 * (agent.value(obs) - target).square().mean()
            optimizer.zero_grad()
            (policy_loss + args.vf_coef * value_loss).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), args.max_grad_norm)
            optimizer.step()


def settings_of(args):
    return {"level": args.level} | ({"observation": args.observation} if args.observation else {})


def train(args, after_update=lambda steps, actor: None):
    """Returns the actor: a module from observations to deterministic actions."""
    torch.manual_seed(args.seed)
    n_agents = swarm_env.batch_env(args.task, **settings_of(args)).settings.n_agents
    n_worlds = max(1, round(args.num_agents / n_agents))
    env = swarm_env.batch_env(args.task, n_worlds=n_worlds, **settings_of(args))
    obs = torch.as_tensor(env.reset(seed=(args.seed + 1) * 2**32)[0])  # far from evaluation's
    agent = Agent(obs.shape[-1], args.log_std)
    optimizer = torch.optim.Adam(agent.parameters(), eps=1e-5, fused=True)

    batch_size = n_worlds * n_agents * args.num_steps
    for steps in range(0, args.total_timesteps, batch_size):
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - steps / args.total_timesteps)
        rollout, obs = collect(env, agent, obs, args)
        update(agent, optimizer, rollout, args)
        after_update(steps + batch_size, agent.actor)
    return agent.actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for field in fields(Args):
        flag = "--" + field.name.replace("_", "-")
        parser.add_argument(flag, type=field.type, default=field.default)
    args = Args(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # layers this small gain nothing from more
    start = time.perf_counter()
    actor = train(args)
    print(f"Trained in {time.perf_counter() - start:.0f} s")
    print(baselines.evaluate(actor, args.task, episodes=100, **settings_of(args)))
