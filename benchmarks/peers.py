"""The step against its peers, as ratios within one run.

python benchmarks/peers.py [vmas] [mpe2] [rvo2] [tree] [threads] [policies] [crowd] [frames]
"""

import numpy as np
from parts import run_parts
from scipy.spatial import KDTree

import baselines
import swarm_env
from baselines.evaluation.timing import Rollout, best_seconds, timed
from baselines.rules import RULES
from baselines.suite.recipes import Circle

ROUNDS = 7
FIRST = "gyroscopic-v0"  # pinned, so that new tuned values do not change what is replayed


def show(seconds):
    for name, each in seconds.items():
        print(f"  {name:44} {1 / each:14,.0f} a second {1e9 * each:12,.0f} ns")
    return seconds


def ratio(what, value, target=None):
    print(f"  => {what}: {value:.2f}" + f" (target: {target})" * bool(target))


def flying(task, policy, steps, **settings):
    """A trial of one world, with the policy in the loop."""
    batch = swarm_env.batch_env(task, **settings)
    act = baselines.make(policy, batch)

    def fly(observations):
        for _ in range(steps):
            observations = batch.step(act(observations))[0]

    def trial():
        first = batch.reset(seed=0)[0]
        return timed(lambda: fly(first), steps * batch.settings.n_agents)

    return trial


def vmas():
    import torch
    import vmas

    def peer(n_envs, **options):
        env = vmas.make_env("navigation", num_envs=n_envs, n_agents=16, seed=0, **options)
        actions = [torch.rand(n_envs, 2) * 2 - 1 for _ in range(16)]
        env.step(actions)
        return lambda: timed(lambda: env.step(actions), 16 * n_envs)

    rollouts = {worlds: Rollout("crossing", worlds, FIRST) for worlds in (2048, 8192)}
    sides = {
        "batch_env": {n: rollout.stepping(threads=2) for n, rollout in rollouts.items()},
        "VMAS": {n: peer(n) for n in (1024, 4096, 16_384)},
        "VMAS, no collisions or lidar": {
            n: peer(n, collisions=False) for n in (2**14, 2**16, 2**18)
        },
    }
    trials = {f"{side}, {n} worlds": each for side in sides for n, each in sides[side].items()}
    seconds = show(best_seconds(trials, ROUNDS))
    ours, full, bare = (
        min(seconds[f"{side}, {n} worlds"] for n in sizes) for side, sizes in sides.items()
    )
    print(f"  slots filled: {rollouts[2048].filled:.0%}; torch threads: {torch.get_num_threads()}")
    ratio("times VMAS", full / ours, "130 or more")
    ratio("times VMAS with no collisions or lidar", bare / ours)


def mpe2():
    from mpe2 import simple_spread_v4

    def episode(env, actions):
        def play():
            env.reset(seed=0)
            for each in actions:
                env.step(dict(zip(env.agents, each, strict=True)))

        return lambda: timed(play, 16 * len(actions))

    ours = episode(swarm_env.parallel_env(), [list(a[0]) for a in Rollout("crossing", 1).actions])
    peer = simple_spread_v4.parallel_env(N=16)
    theirs = episode(peer, np.random.default_rng(0).integers(5, size=(25, 16)))
    seconds = show(best_seconds({"parallel_env": ours, "MPE2": theirs}, 3 * ROUNDS))
    ratio("times MPE2", seconds["MPE2"] / seconds["parallel_env"], "150 or more")


def rvo2():
    """A crowd with random goals, and the agents and sensing of RVO2's circle; one thread each."""
    import pyrvo

    agents = {k: v for k, v in Circle.defaults.items() if k not in ("n_agents", "planar", "size")}
    for side in (10, 100):
        starts = 9.0 * np.indices((side, side)).reshape(2, -1).T
        goals = np.random.default_rng(0).permutation(starts) + 4.5
        scene = swarm_env.Scene(starts, goals, **agents, max_speed=2.0)
        ways = 2 * (goals - starts) / np.linalg.norm(goals - starts, axis=1, keepdims=True)

        def theirs(starts=starts, ways=ways):
            # Its best case: wanted velocities are set once, and no position is read.
            simulator = pyrvo.RVOSimulator(0.25, 15.0, 10, 10.0, 10.0, 1.5, 2.0)
            for start, way in zip(starts.tolist(), ways.tolist(), strict=True):
                simulator.set_agent_pref_velocity(simulator.add_agent(start), way)
            return timed(lambda: [simulator.do_step() for _ in range(50)], 50 * len(starts))

        trials = {f"orca and the step, {side**2:,} agents": flying(scene, "orca", 50)}
        ours, peer = show(best_seconds(trials | {"pyrvo": theirs}, ROUNDS)).values()
        ratio("times pyrvo", peer / ours)


def tree():
    large, small = (Rollout("traffic", 1, n_agents=count) for count in (100_000, 1000))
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


def threads():
    rollouts = {f"{count:,} worlds": Rollout("crossing", count) for count in (2048, 8192)}
    rollouts["one world of 100,000"] = Rollout("traffic", 1, n_agents=100_000, max_cycles=40)
    for name, rollout in rollouts.items():
        trials = {f"{name}, threads={count}": rollout.stepping(threads=count) for count in (1, 2)}
        trials["copying the outputs"] = rollout.copying()
        one, two, _ = show(best_seconds(trials, ROUNDS)).values()
        ratio("two threads against one", one / two, "1.6 or more")


def policies():
    targets = dict.fromkeys(RULES) | {"learned-v0": "4 or less", "pilot": "8 or less"}
    for task, worlds in (("crossing", 1024), ("traffic", 256)):
        rollout = Rollout(task, worlds, FIRST)
        trials = {f"step of {task}": rollout.stepping()}
        trials |= {name: rollout.deciding(name) for name in (*targets, "learned")}
        seconds = show(best_seconds(trials, ROUNDS))
        for name in (*targets, "learned"):
            ratio(
                f"{name}, in steps", seconds[name] / seconds[f"step of {task}"], targets.get(name)
            )


def crowd():
    """One world of 100,000 on two threads, with the policy in the loop."""
    names, world = ("learned-v0", "pilot", "orca"), {"n_agents": 100_000, "threads": 2}
    show(best_seconds({name: flying("traffic", name, 10, **world) for name in names}, 5))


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
    run_parts(vmas, mpe2, rvo2, tree, threads, policies, crowd, frames)
