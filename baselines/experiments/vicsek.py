"""Peng et al.'s figures 2 and 4 to 8."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from baselines.experiments import setups
from baselines.experiments.claims import Bench, Claim, Experiment, listing
from baselines.rules.vicsek import Vicsek
from swarm_env.kernels.vectors import lengths

PLAIN: dict[str, Any] = {"adaptive_speed": False, "repulsion": 0}
_RUNS_AT_ONCE = 50

Series = dict[str, np.ndarray]  # each (steps, runs)


def follow(
    runs: int, n_agents: int, steps: int, rollout: Any = setups.vicsek, **options: Any
) -> Series:
    blocks = []
    for first in range(0, runs, _RUNS_AT_ONCE):
        states = rollout(min(_RUNS_AT_ONCE, runs - first), n_agents, steps, first, **options)
        blocks.append(
            [{**b.task.measures(b), "d_min": info["gap"].min(axis=1) + 0.02} for b, info in states]
        )
    return {
        name: np.hstack([[row[name] for row in rows] for rows in blocks]) for name in blocks[0][0]
    }


def _first_step(reached: np.ndarray) -> float:
    """The median step at which runs first reach a condition; infinite if most never do."""
    return float(np.median(np.where(reached.any(axis=0), reached.argmax(axis=0), np.inf)))


def _figures_2_and_4(bench: Bench) -> list[Claim]:
    panels = {
        "start": (0, 0.0),
        "adaptive speed, step 500": (500, 0.0),
        "scattering, step 500": (500, 0.1),
    }
    crowded = []
    with bench.figure("vicsek-2-4", 3, 3.8, aspect="equal") as row:
        for axes, (title, (step, repulsion)) in zip(row, panels.items(), strict=True):
            rollout = setups.vicsek(1, 300, 500, repulsion=repulsion)
            batch, info = next(state for k, state in enumerate(rollout) if k == step)
            x, v = batch.positions[0, :, :2] + 2.5, batch.velocities[0, :, :2]
            axes.plot(*x.T, ".", markersize=3)
            axes.quiver(
                *x.T, *v.T, color="C0", angles="xy", scale_units="xy", scale=0.18, width=0.003
            )
            axes.set(title=title, xlim=(0, 5), ylim=(0, 5))
            crowded.append((info["gap"] < 0.03).mean())
    start, adaptive, scattering = crowded
    near = "within 0.05 of another:"
    return [
        Claim(
            "fig. 2",
            "adaptive speed aggregates",
            f"{near} {start:.0%}, then {adaptive:.0%}",
            adaptive > 2 * start,
        ),
        Claim(
            "fig. 4",
            "repulsion breaks that up",
            f"{near} {scattering:.0%}",
            scattering < adaptive / 2,
        ),
    ]


def _figure_5(bench: Bench) -> list[Claim]:
    runs = {u: follow(bench.runs(12, 500), 300, 500, repulsion=u) for u in (0, 0.001, 0.01, 0.1)}
    with bench.figure("vicsek-5", 3) as row:
        for axes, name in zip(row, ("V_a", "V_b", "mean_speed"), strict=True):
            for u, series in runs.items():
                axes.semilogx(range(1, 501), series[name][1:].mean(axis=1), label=f"u = {u}")
            axes.set(xlabel="step", ylabel=name.replace("_speed", " speed"))
        row[0].legend()
    v_a, v_b, speed = (
        [s[name][-1].mean() for s in runs.values()] for name in ("V_a", "V_b", "mean_speed")
    )
    minimum = min(series["d_min"].min() for series in runs.values())
    steps = [_first_step(series["V_a"] > 0.99) for series in runs.values()]
    return [
        Claim(
            "fig. 5",
            "V_a tends to 1 for u = 0, 0.001, 0.01, 0.1",
            listing(v_a, ".3f"),
            min(v_a) > 0.99,
        ),
        Claim("fig. 5", "V_b falls as u rises", listing(v_b, ".3f"), (np.diff(v_b) < 0).all()),
        Claim(
            "fig. 5",
            "the mean speed rises with u",
            listing(speed, ".4f"),
            (np.diff(speed) > 0).all(),
        ),
        Claim(
            "abstract",
            "repulsion speeds up V_a",
            f"0.99 at step {listing(steps, '.0f')}",
            steps[-1] < 0.8 * steps[0],
        ),
        Claim(
            "(4)",
            "no two agents come within 2a = 0.02",
            f"least {minimum:.6f}",
            minimum > 0.02 - 1e-8,
        ),
    ]


def _figure_6(bench: Bench) -> list[Claim]:
    counts = 100, 200, 300, 600
    minimum = [follow(bench.runs(12, 1000), n, 150, **PLAIN)["d_min"][-1].mean() for n in counts]
    with bench.figure("vicsek-6", 1) as axes:
        axes.plot(counts, minimum, "o-")
        axes.axhline(0.02, color="C5", linestyle="--")
        axes.set(xlabel="N", ylabel="least distance in plain Vicsek", ylim=(0, None))
    statement = "in plain Vicsek the least distance falls below 2a as N goes 100, 200, 300, 600"
    return [Claim("fig. 6", statement, listing(minimum, ".3f"), minimum[0] > 0.02 > minimum[-1])]


def _figure_7(bench: Bench) -> list[Claim]:
    noises = 0.0, 0.5, 1.0, 1.5, 2.0, 2.5
    models = {"Vicsek": PLAIN, "scattering": {"repulsion": 0.01}}
    order = {
        name: [
            follow(bench.runs(4, 500), 300, 200, noise=each, **options)["V_a"][100:].mean()
            for each in noises
        ]
        for name, options in models.items()
    }
    with bench.figure("vicsek-7", 1) as axes:
        for (name, values), style in zip(order.items(), ("o-", "s--"), strict=True):
            axes.plot(noises, values, style, label=name)
        axes.set(xlabel="η", ylabel="V_a")
        axes.legend()
    lead = np.subtract(order["scattering"], order["Vicsek"])
    falls = (np.diff(order["scattering"]) < 0).all() and np.abs(lead).max() < 0.1
    return [
        Claim(
            "fig. 7", "V_a falls with noise as in plain Vicsek", listing(order["scattering"]), falls
        ),
        Claim(
            "fig. 7",
            "and is a little higher",
            f"by {lead[1:].mean():+.3f} on average",
            lead[1:].mean() > 0.002,
        ),
    ]


def _wider_repulsion(runs: int, n_agents: int, steps: int, seed: int) -> setups.Rollout:
    """Another reading: the repulsion reaches to 0.14, while speed still drops below r0 = 0.08."""
    batch = setups.vicsek_world(runs, n_agents, steps)
    steering = Vicsek(batch, privileged=True, repulsion=0.1, headway=2).act_on_state
    pacing = Vicsek(batch, privileged=True).act_on_state

    def act() -> np.ndarray:
        way = steering()
        return way * (lengths(pacing()) / np.maximum(lengths(way), 1e-300))[..., None]

    return setups.fly(batch, act, seed)


def _figure_8(bench: Bench) -> list[Claim]:
    counts = 100, 200, 400, 600, 1000
    short_run: Callable[..., Series] = partial(follow, bench.runs(8, 5000))
    times = {
        name: [_first_step(short_run(n, 80, **options)["V_a"] > 0.99) for n in counts]
        for name, options in {"Vicsek": PLAIN, "scattering": {"repulsion": 0.1}}.items()
    }
    long_run: Callable[..., Series] = partial(follow, bench.runs(4, 5000), 300, 2000)
    printed, wider = long_run(repulsion=0.1)["V_b"], long_run(_wider_repulsion)["V_b"]
    with bench.figure("vicsek-8", 2) as (left, right):
        for (name, values), style in zip(times.items(), ("o-", "s--"), strict=True):
            left.plot(counts, values, style, label=name)
        left.set(xlabel="N", ylabel="steps until V_a > 0.99", ylim=(0, None))
        for label, series in {"as printed": printed, "wider repulsion": wider}.items():
            right.loglog(range(1, len(series)), np.median(series[1:], axis=1) + 1e-9, label=label)
        right.axhline(1e-3, color="C5", linestyle=":")
        right.set(xlabel="step", ylabel="median V_b at N = 300", ylim=(1e-4, 1))
        left.legend()
        right.legend()
    ratio = np.divide(times["scattering"], times["Vicsek"])[:4]
    measured = "steps " + " against ".join(listing(times[k][:4], ".0f") for k in reversed(times))
    claims = [
        Claim(
            "fig. 8",
            "up to N = 600, V_a converges about as fast as in Vicsek",
            measured,
            ratio.max() < 1.5,
        )
    ]
    readings = {
        "V_b falls below 0.001": printed,
        "so does V_b²": printed**2,
        "so does V_b if the repulsion reaches to 0.14": wider,
    }
    for k, (statement, series) in enumerate(readings.items()):
        step, end = _first_step(series[1:] < 1e-3) + 1, np.median(series[-1])
        measured = f"at step {step:.0f}" if step < np.inf else f"{end:.4f} at step 2,000"
        claims.append(Claim("our reading" if k else "fig. 8", statement, measured, step < np.inf))
    return claims


EXPERIMENTS: list[Experiment] = [_figures_2_and_4, _figure_5, _figure_6, _figure_7, _figure_8]
