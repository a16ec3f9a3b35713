"""Stock learners on version 1 of the tasks, with their curves beside `blind` and the best rule.

python benchmarks/recipes.py [--recipes ppo sac] [--tasks forest-v1] [--seeds 0 1] [--out FOLDER]

It needs Stable-Baselines3, and BenchMARL for ippo and mappo; `make recipes` installs both. It
trains each run that the folder lacks, so it can be stopped and started again.
"""

import argparse
import json
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO, SAC

import baselines
import swarm_env
import training
from baselines.evaluation.tables import markdown
from baselines.rules import RULES
from swarm_env.rendering.palette import SERIES
from swarm_env.support.files import replacing, write_text

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))

TEST_SEED, EPISODES = 1000, 100  # no run trains on these, and no recipe was chosen on them
CURVE_AGENTS, CURVE_POINTS = 256, 12


def gym_id(task):
    return f"swarm_env/{task.capitalize()}"


def learn(model, steps, checkpoint):
    """One call of `learn`, with checkpoints between its rollouts."""

    def on_step(names, _):
        if names.get("n_steps", 0) == 0:
            checkpoint(model.num_timesteps - model.n_envs, steps, model)
        return True

    model.learn(steps, on_step)
    return model.num_timesteps, model


def ppo(task, seed, checkpoint):
    env = training.make_vec_env(task, n_worlds=1)
    return learn(PPO("MlpPolicy", env, seed=seed), 500_000, checkpoint)


def ppo_in_gym(task, seed, checkpoint):
    return learn(PPO("MlpPolicy", gym.make(gym_id(task)), seed=seed), 200_000, checkpoint)


def sac(task, seed, checkpoint):
    env = training.make_vec_env(task, n_worlds=1)
    return learn(SAC("MlpPolicy", env, seed=seed), 100_000, checkpoint)


def single_file(task, seed, checkpoint):
    from ppo import Args, train

    total = Args.total_timesteps
    return total, train(Args(task, seed=seed), lambda steps, actor: checkpoint(steps, total, actor))


def benchmarl(algorithm):
    def recipe(task, seed, checkpoint):
        from benchmarl import algorithms
        from benchmarl.experiment import Callback
        from benchmarl_mappo import ITERATIONS, STEPS, WORLDS, make_experiment

        steps = WORLDS * STEPS * swarm_env.batch_env(task).settings.n_agents

        class Checkpoints(Callback):
            def on_batch_collected(self, batch):
                checkpoint(run.n_iters_performed * steps, ITERATIONS * steps, run.policy)

        with tempfile.TemporaryDirectory() as folder:
            config = getattr(algorithms, algorithm)
            run = make_experiment(task, ITERATIONS, config, seed, folder)
            run.callbacks.append(Checkpoints())  # not sooner, or BenchMARL would pickle it
            run.run()
        return ITERATIONS * steps, run.policy

    return recipe


RECIPES = {
    "ppo": ("SB3 PPO", ppo),
    "sac": ("SB3 SAC", sac),
    "ippo": ("BenchMARL IPPO", benchmarl("IppoConfig")),
    "mappo": ("BenchMARL MAPPO", benchmarl("MappoConfig")),
    "single-file": ("Single-file PPO", single_file),
    "gym": ("SB3 PPO through gym.make", ppo_in_gym),
}


def success_in_swarm(policy, task, agents=None):
    episodes = agents // swarm_env.batch_env(task).settings.n_agents if agents else EPISODES
    return baselines.evaluate(policy, task, episodes, TEST_SEED).success_rate


def success_in_gym(model, task, agents=None):
    """The success of one learner among the task's scripted others."""
    env = gym.make_vec(gym_id(task), 32 if agents else 4 * EPISODES)
    observations = env.reset(seed=TEST_SEED)[0]
    for _ in range(env.settings.max_cycles):
        observations, *_, info = env.step(model.predict(observations, deterministic=True)[0])
    return float(info["success"].mean())


def train(recipe, task, seed):
    """A run's curve, as agent-steps and success, and the seconds of its training alone."""
    success = success_in_gym if recipe == "gym" else success_in_swarm
    curve, start = [], time.process_time()

    def checkpoint(steps, total, policy):
        nonlocal start
        if steps >= len(curve) * total / CURVE_POINTS:
            paused = time.process_time()
            curve.append((steps, success(policy, task, CURVE_AGENTS)))
            start += time.process_time() - paused

    steps, policy = RECIPES[recipe][1](task, seed, checkpoint)
    seconds = time.process_time() - start
    return {"version": 1, "curve": [*curve, (steps, success(policy, task))], "seconds": seconds}


def runs_in(folder, recipe, task):
    return [json.loads(path.read_text()) for path in sorted(folder.glob(f"{recipe}_{task}_*.json"))]


def references(task):
    """The reports of the best rule and of `blind`."""
    *rules, blind = baselines.compare([*RULES, "blind"], task, EPISODES, TEST_SEED)
    return max(rules, key=lambda report: report.success_rate), blind


def draw(folder, recipes, tasks):
    figure = Figure(figsize=(2 + 4 * len(tasks), 3.6), layout="constrained")
    panels = figure.subplots(1, len(tasks), sharey=True, squeeze=False)[0]
    for task, panel in zip(tasks, panels, strict=True):
        for recipe, colour in zip(recipes, SERIES, strict=False):
            runs = runs_in(folder, recipe, task)
            curves = [np.array(run["curve"][1:]) * (1e-3, 100) for run in runs]
            for curve in curves:
                panel.plot(*curve.T, color=colour, alpha=0.35, linewidth=0.7)
            if curves:
                label = RECIPES[recipe][0]
                panel.plot(*np.mean(curves, axis=0).T, color=colour, linewidth=2, label=label)
        for report, name, style in zip(references(task), ("Best rule", "blind"), "-:", strict=True):
            panel.axhline(100 * report.success_rate, color="0.3", linestyle=style, label=name, lw=1)
        panel.set(title=task, xlabel="Thousands of agent-steps", xscale="log", ylim=(0, 103))
        panel.xaxis.set_major_formatter("{x:,.0f}")
        panel.grid(color="0.92")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Agents that succeed (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    with replacing(folder / "curves.png") as draft:
        figure.savefig(draft, format="png", dpi=100)


def table(folder, recipes, tasks):
    rows = []
    for recipe, task in product(recipes, tasks):
        if runs := runs_in(folder, recipe, task):
            rates = [100 * run["curve"][-1][1] for run in runs]
            scores = ", ".join(f"{rate:.1f}" for rate in rates), f"{min(rates):.1f}"
            seconds = max(run["seconds"] for run in runs)
            rows.append([RECIPES[recipe][0], task, *scores, f"{seconds:.0f} s"])
    return markdown(["Recipe", "Task", "Success of each seed (%)", "Worst", "Slowest run"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, default=list(RECIPES)[:5])
    parser.add_argument("--tasks", nargs="+", default=["crossing-v1", "obstacles-v1"])
    parser.add_argument("--seeds", nargs="*", type=int, default=range(5))
    parser.add_argument("--out", type=Path, default=Path("out/recipes"))
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # same results, sooner
    for seed, recipe, task in product(args.seeds, args.recipes, args.tasks):
        path = args.out / f"{recipe}_{task}_{seed}.json"
        if not path.exists():
            run = train(recipe, task, seed)
            write_text(path, json.dumps(run))
            print(f"{path.stem}: {run['curve'][-1][1]:.1%} in {run['seconds']:.0f} s", flush=True)
    print(table(args.out, args.recipes, args.tasks))
    draw(args.out, args.recipes, args.tasks)
