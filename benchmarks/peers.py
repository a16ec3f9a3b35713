"""The step against its peers, as ratios within one run.

python benchmarks/peers.py [vmas] [mpe2] [tree] [trunks] [hard] [threads] [policies] [frames]
"""

import sys

import numpy as np
from scipy.spatial import KDTree

import baselines
import swarm_env
from baselines.evaluation.timing import Flight, best_seconds, timed
from baselines.rules import RULES

ROUNDS = 7


def show(seconds):
    for name, each in seconds.items():
        print(f"  {name:44} {1 / each:14,.0f} a second {1e9 * each:12,.0f} ns")
    return seconds


def ratio(what, value, target):
    print(f"  => {what}: {value:.2f} (target: {target})")


def vmas():
    import torch
    import vmas

    def peer(n_envs):
        env = vmas.make_env("navigation", num_envs=n_envs, n_agents=16, seed=0)
        actions = [torch.rand(n_envs, 2) * 2 - 1 for _ in range(16)]
        env.step(actions)
        return lambda: timed(lambda: env.step(actions), 16 * n_envs)

    flights = {worlds: Flight("crossing", worlds) for worlds in (512, 2048, 8192)}
    ours = {f"batch_env, {n} worlds, 2 threads": f.stepping(threads=2) for n, f in flights.items()}
    theirs = {f"VMAS navigation, {n} envs": peer(n) for n in (1024, 4096, 16_384)}
    seconds = show(best_seconds({**ours, **theirs}, ROUNDS))
    print(f"  slots filled: {flights[512].filled:.0%}; torch threads: {torch.get_num_threads()}")
    ratio("times VMAS", min(map(seconds.get, theirs)) / min(map(seconds.get, ours)), "120 or more")


def mpe2():
    from mpe2 import simple_spread_v4

    def episode(env, actions):
        def play():
            env.reset(seed=0)
            for each in actions:
                env.step(dict(zip(env.agents, each, strict=True)))

        return lambda: timed(play, 16 * len(actions))

    ours = episode(swarm_env.parallel_env(), [list(a[0]) for a in Flight("crossing", 1).actions])
    peer = simple_spread_v4.parallel_env(N=16)
    theirs = episode(peer, np.random.default_rng(0).integers(5, size=(25, 16)))
    seconds = show(best_seconds({"parallel_env": ours, "MPE2": theirs}, 3 * ROUNDS))
    ratio("times MPE2", seconds["MPE2"] / seconds["parallel_env"], "150 or more")


def tree():
    large, small = (Flight("traffic", 1, n_agents=count) for count in (100_000, 1000))
    batch = swarm_env.batch_env("traffic", n_agents=100_000)
    batch.reset(seed=0)
    side = batch.settings.size
    points = batch.positions[0] % side

    def search():  # the same range and count; the first that it finds is the agent itself
        KDTree(points, boxsize=side).query(points, k=7, distance_upper_bound=4.25, workers=2)

    trials = {
        "100,000 agents": large.stepping(threads=2),
        "1,000 agents": small.stepping(threads=2),
    }
    trials |= {"cKDTree": lambda: timed(search, 100_000), "copying the outputs": large.copying()}
    ours, few, theirs, _ = show(best_seconds(trials, ROUNDS)).values()
    print(f"  slots filled: {large.filled:.0%}")
    ratio("times faster than the tree", theirs / ours, "3 or more")
    ratio("cost for each agent against 1,000", ours / few, "2 or less")


def trunks():
    def stand(count):  # the dense level's trunks for each unit of floor
        side = np.sqrt(count / 60 * 24 * 12)
        size = {"size": (side, side, 4), "max_cycles": 60}
        batch = swarm_env.batch_env(
            "forest", n_agents=1000, n_trunks=count, autoreset=False, **size
        )
        among = np.random.default_rng(0).uniform(-1, 1, (1000, 3)) * [0.3 * side, 0.49 * side, 1.7]
        policy, observations = (
            baselines.make("orca", batch),
            batch.reset(0, {"positions": among})[0],
        )
        actions = []
        for _ in range(60):
            actions.append(policy(observations))
            observations = batch.step(actions[-1])[0]

        def trial():
            batch.reset(0, {"positions": among})
            return timed(lambda: [batch.step(each) for each in actions], 60_000)

        return trial

    few, many = show(
        best_seconds({f"{n:,} trunks": stand(n) for n in (500, 5000)}, ROUNDS)
    ).values()
    ratio("5,000 trunks against 500, with 1,000 agents among them", many / few, "2 or less")


def hard():
    for task, worlds in (("crossing", 40), ("obstacles", 80), ("traffic", 16), ("forest", 40)):
        trials = {
            f"{task}, dense": Flight(task, worlds, level="dense").stepping(),
            "hard": Flight(task, worlds, level="hard").stepping(),
            "dense with 32 rays": Flight(task, worlds, level="dense", n_rays=32).stepping(),
        }
        dense, with_faults, with_rays = show(best_seconds(trials, 3)).values()
        ratio("hard against dense", with_faults / dense, "3 or less")
        ratio("32 rays against dense", with_rays / dense, "4 or less")


def threads():
    flights = {f"{count:,} worlds": Flight("crossing", count) for count in (2048, 8192)}
    flights["one world of 100,000"] = Flight("traffic", 1, n_agents=100_000, max_cycles=40)
    for name, flight in flights.items():
        trials = {f"{name}, threads={count}": flight.stepping(threads=count) for count in (1, 2)}
        trials["copying the outputs"] = flight.copying()
        one, two, _ = show(best_seconds(trials, ROUNDS)).values()
        ratio("two threads against one", one / two, "1.6 or more")


def policies():
    for task, worlds in (("crossing", 1024), ("traffic", 256)):
        flight = Flight(task, worlds)
        trials = {f"step of {task}": flight.stepping()}
        trials |= {name: flight.deciding(name) for name in (*RULES, "learned")}
        step, *costs = show(best_seconds(trials, ROUNDS)).values()
        for name, cost in zip(RULES, costs, strict=False):
            ratio(
                f"{name} against the step",
                cost / step,
                "3 or less" if name == "orca" else "1 or less",
            )


def frames():
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    env = swarm_env.batch_env(n_agents=64, render_mode="rgb_array")
    crowd = swarm_env.batch_env("traffic", n_agents=10_000, render_mode="rgb_array")
    for batch in (env, crowd):
        policy, observations = baselines.make("gyroscopic", batch), batch.reset(seed=0)[0]
        for _ in range(25):
            observations = batch.step(policy(observations))[0]
    trails = baselines.record("gyroscopic", n_agents=64).positions[7:26].swapaxes(0, 1)
    x, headings = env.positions[0], env.headings[0]

    # Matplotlib gets its best case: the artists are made once, and only the drawing is timed.
    canvas = FigureCanvasAgg(Figure(figsize=(6.4, 4.8), dpi=100))
    axes = canvas.figure.add_subplot(projection="3d")
    axes.scatter(*x.T, s=80)
    axes.scatter(*env.goals[0].T, s=15, facecolors="none", edgecolors="y")
    axes.add_collection3d(Line3DCollection(trails, alpha=0.4))
    axes.add_collection3d(Line3DCollection(np.stack([x, x + 0.4 * headings], axis=1)))
    axes.set_title("2.5 s    0 of 64 collided")

    def with_matplotlib():
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3]

    drawings = {
        "64 agents": env.render,
        "Matplotlib": with_matplotlib,
        "10,000 agents": crowd.render,
    }
    trials = {name: lambda draw=draw: timed(draw, 1) for name, draw in drawings.items()}
    ours, theirs, _ = show(best_seconds(trials, 3 * ROUNDS)).values()
    ratio("times faster than Matplotlib", theirs / ours, "5 or more")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (vmas, mpe2, tree, trunks, hard, threads, policies, frames)
    }
    for name in sys.argv[1:] or parts:
        print(name)
        parts[name]()
