"""Sharma et al.'s two scenarios. The flow is stiff, so SciPy's LSODA integrates it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.experiments.claims import Bench, Claim, Experiment
from baselines.experiments.drawing import draw_paths, draw_spheres
from baselines.rules.lbcs import gradient
from swarm_env import Sampler, Settings
from swarm_env.kernels.vectors import lengths
from swarm_env.support.checked import check
from swarm_env.world.metrics import lyapunov

_AGENTS, _RADIUS, _SPHERE = 20, 10.0, 100.0


class Flow(NamedTuple):
    times: np.ndarray  # of the integrator's own steps
    positions: np.ndarray  # (times, agents, 3)
    potential: np.ndarray  # infinite wherever bodies overlap
    centres: np.ndarray


def follow(n_spheres: int, exact: bool, duration: float, seed: int = 0) -> Flow:
    from scipy.integrate import solve_ivp

    centres = np.outer(50 * (np.arange(n_spheres) - (n_spheres - 1) / 2), [0, 0, 1])
    sample = Sampler(np.array([seed], np.uint64), check(Settings, {"agent_radius": _RADIUS}))
    start = sample.scatter(_AGENTS, -500, 500, avoid=(centres, _SPHERE))[0]
    mu, gamma = sample.uniform(0.5, 1, _AGENTS, 3)[0], sample.uniform(0.5, 1, _AGENTS)[0]
    world = _RADIUS, centres, _SPHERE, gamma, sample.uniform(100, 150, _AGENTS, _AGENTS)[0], 0.5

    def velocity(_: float, x: np.ndarray) -> np.ndarray:
        return -(mu * gradient(x.reshape(-1, 3), *world, exact)).ravel()

    run = solve_ivp(velocity, (0, duration), start.ravel(), "LSODA", rtol=1e-7, atol=1e-7)
    positions = run.y.T.reshape(-1, _AGENTS, 3)
    return Flow(run.t, positions, np.array([lyapunov(x, *world) for x in positions]), centres)


def _least_gap(flow: Flow) -> float:
    from scipy.spatial.distance import cdist, pdist

    among = min(pdist(x).min() for x in flow.positions) - 2 * _RADIUS
    return min(among, cdist(flow.positions.reshape(-1, 3), flow.centres).min() - _RADIUS - _SPHERE)


def _scenario(number: int, n_spheres: int, bench: Bench) -> list[Claim]:
    flows = {law: follow(n_spheres, law == "exact", 800, number) for law in ("printed", "exact")}
    printed = flows["printed"]
    with bench.figure(f"lbcs-{number}-swarm", 3, 3.6, projection="3d") as row:
        for axes, time in zip(row, (0, 400, 800), strict=True):
            x = printed.positions[np.abs(printed.times - time).argmin()]
            draw_spheres(axes, printed.centres[np.abs(printed.centres[:, 2]) < 700], _SPHERE)
            axes.plot(*x.T, "o", color="C5", markersize=3, zorder=99)
            limits = (-750, 750)
            axes.set(title=f"t = {time}", xlim=limits, ylim=limits, zlim=limits, aspect="equal")
            axes.locator_params(nbins=3)
    with bench.figure(f"lbcs-{number}-laws", 3, 3.3) as row:
        for axes, (name, flow) in zip(row, flows.items(), strict=False):
            late = flow.positions[flow.times > 10]
            draw_paths(
                axes, late, f"{name} law from above, t = 10 to 800", color="C4", linewidth=0.4
            )
            axes.plot(*late.mean(axis=1)[:, :2].T, "k")
            around = np.linspace(0, 2 * np.pi, 60)
            axes.fill(_SPHERE * np.cos(around), _SPHERE * np.sin(around), color="0.8")
            axes.set_aspect("equal", "datalim")
            row[2].plot(flow.times[flow.times > 10], flow.potential[flow.times > 10], label=name)
        row[2].set(xlabel="t", ylabel="V")
        row[2].legend()
    return [
        claim
        for name, flow in flows.items()
        for claim in _claims(f"scenario {number}, {name}", flow)
    ]


def _claims(source: str, flow: Flow) -> list[Claim]:
    centroid = flow.positions.mean(axis=1)
    first, last = lengths(flow.positions - centroid[:, None]).mean(axis=1)[[0, -1]]
    gap, rise = _least_gap(flow), (np.diff(flow.potential) / flow.potential[1:]).max()
    late = flow.times >= flow.times[flow.times <= 400][-1]
    speed = lengths(np.diff(centroid[late], axis=0)).sum() / np.ptp(flow.times[late])
    return [
        Claim(
            source,
            "the swarm coheres",
            f"mean radius {first:.0f}, then {last:.0f}",
            last < first / 3,
        ),
        Claim(source, "nothing touches", f"least gap {gap:.2f}", gap > 0),
        Claim(
            source, "V never rises", f"greatest relative change in a step {rise:+.0e}", rise < 1e-7
        ),
        Claim(
            source, "the swarm cruises", f"centroid speed {speed:.3f} after t = 400", speed > 0.1
        ),
    ]


EXPERIMENTS: list[Experiment] = [partial(_scenario, 1, 20), partial(_scenario, 2, 50)]
