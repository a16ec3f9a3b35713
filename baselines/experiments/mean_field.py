"""Parzani and Filbet's section 3: two clouds that fly through each other."""

import time
from typing import Any

import numpy as np

from baselines.experiments.claims import Bench, Claim, Experiment, listing
from baselines.rules.mean_field import Solution, solve


def two_clouds(
    count: int, times: Any, seed: int = 0, spread: float = 0.2, **options: Any
) -> Solution:
    """Solve for two clouds that meet.

    With no spread of velocities, it is the mono-kinetic model.
    """
    generator = np.random.default_rng(seed)
    x = generator.normal(0, 0.7, (count, 3)) + np.outer(generator.choice([-4, 4], count), [1, 0, 0])
    scatter = generator.normal(0, spread, x.shape)
    return solve(
        x, lambda x: scatter - np.sign(x) * [1, 0, 0], times, seed=seed, dt=0.04, **options
    )


def _densities(bench: Bench) -> list[Claim]:
    count, shown = bench.runs(30_000, 100_000), (0, 2, 4, 8)
    kinds: dict[str, Any] = {"kinetic": {}, "noisy": {"noise": 0.05}, "mono-kinetic": {"spread": 0}}
    energies, claims = {}, []
    for kind, options in kinds.items():
        run = two_clouds(count, np.linspace(0, 8, 41), **options)
        energies[kind] = run.energy
        with bench.figure(f"mean-field-{kind}", 4, 2.7, aspect="equal") as row:
            for axes, at in zip(row, shown, strict=True):
                x, y, _ = run.positions[5 * at].T
                density = np.histogram2d(x, y, 90, [[-7, 7], [-5, 5]])[0]
                axes.imshow(density.T**0.7, "viridis", origin="lower", extent=(-7, 7, -5, 5))
                axes.set_title(f"{kind}, t = {at}")
        if kind == "noisy":
            continue
        friction = np.trapezoid((run.velocities**2).sum(axis=-1).mean(axis=1), run.times) / 4
        lost, rise = run.energy[0] - run.energy[-1], np.diff(run.energy).max()
        mass = np.isfinite(run.positions[-1]).all(axis=-1).mean()
        measured = f"falls by {lost:.3f}; σ∫|v|² is {friction:.3f}"
        falls = rise < 0 and lost > 0.98 * friction
        claims.append(
            Claim("theorem 3.1", f"{kind}: energy falls by at least σ∫|v|²", measured, falls)
        )
        claims.append(Claim("theorem 3.1", f"{kind}: mass is kept", f"{mass:.6f}", mass == 1))
    with bench.figure("mean-field-energy", 1) as axes:
        for kind, values in energies.items():
            axes.plot(run.times, values, "--" if kind == "mono-kinetic" else "-", label=kind)
        axes.set(xlabel="t", ylabel="energy for each unit of mass")
        axes.legend()
    return claims


def _noise(bench: Bench) -> list[Claim]:
    rest = np.zeros((bench.runs(10_000, 100_000), 3))
    variance = solve(rest, rest, [20], noise=0.1, gain=0, attraction=0).velocities.var()
    statement = "with noise alone, the variance of velocity tends to ν/σ = 0.4"
    return [Claim("(3.32)", statement, f"{variance:.3f}", abs(variance - 0.4) < 0.02)]


def sliced_wasserstein(a: np.ndarray, b: np.ndarray) -> float:
    """The 1-Wasserstein distance between two samples, averaged over random directions."""
    from scipy.stats import wasserstein_distance

    directions = np.random.default_rng(0).normal(size=(16, a.shape[1]))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return float(np.mean([wasserstein_distance(a @ each, b @ each) for each in directions]))


def _convergence(bench: Bench) -> list[Claim]:
    def sample(count: int, seed: int) -> tuple[np.ndarray, float]:
        start = time.process_time()
        run = two_clouds(count, [4], seed)
        seconds = time.process_time() - start
        return np.hstack([run.positions[0], run.velocities[0]]), seconds / count

    counts, seeds = (100, 1000, 10_000), range(1, 1 + bench.runs(4, 16))
    runs = [[sample(count, seed) for seed in seeds] for count in counts]
    large, cost = sample(100_000, 0)
    distances = [np.mean([sliced_wasserstein(x, large) for x, _ in each]) for each in runs]
    growth = cost / np.median([seconds for _, seconds in runs[-1]])
    with bench.figure("mean-field-convergence", 1) as axes:
        axes.loglog(counts, distances, "o-", label="to a run of 100,000")
        axes.loglog(counts, distances[0] * np.sqrt(100 / np.array(counts)), "k:", label="1 / √N")
        axes.set(xlabel="particles", ylabel="sliced Wasserstein distance, t = 4")
        axes.legend()
    statement = "the distance to a large run falls as N goes 100, 1,000, 10,000"
    linear = (
        "the cost is linear in N",
        f"a particle of 100,000 costs {growth:.1f} times one of 10,000",
    )
    return [
        Claim("section 3", statement, listing(distances, ".3f"), (np.diff(distances) < 0).all()),
        Claim("the solver", *linear, growth < 2),
    ]


EXPERIMENTS: list[Experiment] = [_densities, _noise, _convergence]
