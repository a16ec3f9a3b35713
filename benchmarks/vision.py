"""What cues and images cost, in time and in success.

python benchmarks/vision.py [steps] [ray_caster] [success]

`ray_caster` needs MuJoCo. `success` draws docs/images/observations.png.
"""

import numpy as np
from matplotlib.figure import Figure
from parts import run_parts

import baselines
import swarm_env
from baselines.evaluation.report import percent
from baselines.evaluation.tables import markdown
from baselines.evaluation.timing import Rollout, best_seconds, timed
from swarm_env.kernels.vectors import body_frame
from swarm_env.rendering.palette import SERIES

TASKS = "crossing-v1", "forest-v1"
OBSERVATIONS = "slots", "features", "cues", "depth", "retina"


def steps():
    """A step with each observation, beside the plain one."""
    for task in TASKS:
        rollout = Rollout(task, 32, "orca")
        seconds = best_seconds({k: rollout.stepping(observation=k) for k in OBSERVATIONS}, 7)
        print(f"  {task}:", *(f"{k} {v / seconds['features']:.2f}" for k, v in seconds.items()))


def _as_mujoco(env, w):
    """A world's agents, trunks and walls as a model, in which agent k is body k + 1."""
    import mujoco

    def words(numbers):
        return " ".join(map(str, np.ravel(numbers)))

    half, radius = env.settings.box / 2, env.settings.agent_radius
    parts = [f'<body pos="{words(x)}"><geom size="{radius}"/></body>' for x in env.positions[w]]
    for *centre, r, height in env.cylinders[w]:
        parts += [f'<geom type="cylinder" pos="{words(centre)}" size="{r} {height / 2}"/>']
    walled = np.eye(3)[env.arrays.params["walled"][0] > 0]
    for normal in *walled, *-walled:
        place = f'pos="{words(-normal * half)}" zaxis="{words(normal)}"'
        parts += [f'<geom type="plane" {place} size="0 0 1"/>']
    text = f"<mujoco><worldbody>{''.join(parts)}</worldbody></mujoco>"
    data = mujoco.MjData(model := mujoco.MjModel.from_xml_string(text))
    mujoco.mj_kinematics(model, data)
    return model, data


def _cast(env):
    """MuJoCo's depths of all agents' rays, and the seconds for an image inside `mj_multiRay`."""
    import mujoco

    rays, cutoff = env.settings.pixel_directions.reshape(-1, 3), env.settings.vision_range
    depths, hits = np.empty((*env.alive.shape, len(rays))), np.empty(len(rays), np.int32)
    calls = []
    for w in range(env.n_worlds):
        model = _as_mujoco(env, w)
        for k, (x, heading) in enumerate(zip(env.positions[w], env.headings[w], strict=True)):
            turned = (rays @ np.array(body_frame(tuple(heading)))).ravel()
            results = hits, depths[w, k], None, len(rays), cutoff
            calls.append((*model, x.copy(), turned, None, True, k + 1, *results))
    seconds = min(
        timed(lambda: [mujoco.mj_multiRay(*call) for call in calls], len(calls)) for _ in range(3)
    )
    return np.where(depths < 0, cutoff, depths).clip(max=cutoff), seconds


def ray_caster():
    """Depth images beside MuJoCo's, on the same bodies and rays, at ten moments of an episode."""
    for task in TASKS:
        env = swarm_env.batch_env(task, n_worlds=16, observation="depth", autoreset=False)
        pilot, observations = baselines.make("orca", env, privileged=True), env.reset(0)[0]
        ours, theirs, agreeing = [], [], []
        for step in range(env.settings.max_cycles):
            observations = env.step(pilot(observations))[0]
            if step % (env.settings.max_cycles // 10) == 0:
                depths, seconds = _cast(env)
                theirs.append(seconds)
                ours.append(min(timed(env.look, env.alive.size) for _ in range(9)))
                image = env.observation_layout.fields(observations).image.reshape(depths.shape)
                errors = (1 - image ** (1 / 8)) * env.settings.vision_range - depths
                agreeing.append([np.mean(np.abs(errors) < 0.01), np.mean(errors > 0.01)])
        same, further = np.mean(agreeing, axis=0)
        print(f"  {task}: whole observations come {sum(theirs) / sum(ours):.1f} times as fast")
        print(f"    {same:.1%} of pixels agree, and {further:.2%} are further; the rest is widened")


def success():
    """`learned` at the dense level, from each observation."""
    run = {"level": "dense", "episodes": 100}
    figure = Figure(figsize=(6.4, 2.6), layout="constrained")
    axes, rows = figure.subplots(), []
    for k, task in enumerate(TASKS):
        reports = [baselines.evaluate("learned", task, observation=o, **run) for o in OBSERVATIONS]
        means = np.array([100 * each.success_rate for each in reports])
        ends = np.array([each.interval("success_rate") for each in reports]).T * 100
        places = np.arange(len(means)) + 0.16 * (k - 0.5)
        style = {"fmt": "os"[k], "color": SERIES[k], "label": task}
        axes.errorbar(places, means, np.abs(ends - means), **style)
        cells = (f"{percent(r.success_rate)}; {r.mean('time_to_goal'):.1f} s" for r in reports)
        rows.append([task, *cells])
    axes.set_xticks(range(len(OBSERVATIONS)), OBSERVATIONS)
    axes.set_ylabel("agents that succeed (%)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig("docs/images/observations.png", dpi=130)
    print(markdown(["Success (%), and time to goal", *OBSERVATIONS], rows))


if __name__ == "__main__":
    run_parts(steps, ray_caster, success)
