"""Chen and Zhang's figures 2 to 5."""

from functools import partial
from typing import Any

import numpy as np

from baselines.experiments import setups
from baselines.experiments.claims import Bench, Claim, Experiment
from baselines.experiments.drawing import draw_paths

_STEPS_BETWEEN_SAMPLES = 20


def follow(runs: int, widest_heading: float, **options: Any) -> dict[str, np.ndarray]:
    """Series of shape (samples, runs, ...). `minimum` is the least J_c of any step so far."""
    rows, minimum = [], np.full(runs, np.inf)
    for step, (batch, info) in enumerate(setups.mcma(runs, widest_heading, **options)):
        minimum = np.minimum(minimum, info["gap"].min(axis=1))
        if step % _STEPS_BETWEEN_SAMPLES == 0:
            state = {"positions": batch.positions, "headings": batch.headings, "least": minimum}
            rows.append({**batch.task.measures(batch), **state, "t": step * batch.settings.dt})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _draw(bench: Bench, number: int, series: dict[str, np.ndarray], measure: str) -> None:
    with bench.figure(f"mcma-{number}", 2, 2.6) as row:
        for axes, until in zip(row, (26, None), strict=True):
            paths = series["positions"][:until, 0][..., [1, 0, 2]] + [0, 5, 0]
            draw_paths(
                axes, paths, f"first run, to t = {series['t'][:until][-1]:.0f}", linewidth=0.7
            )
            axes.hlines([0, 10], *axes.get_xlim(), "k")
            axes.set(xlabel="y", ylabel="x")
    with bench.figure(f"mcma-{number + 1}", 2) as row:
        for axes, name in zip(row, (measure, "J_c"), strict=True):
            axes.plot(series["t"], series[name], "C0", alpha=0.15, linewidth=0.7)
            axes.plot(series["t"], np.median(series[name], axis=1), "k")
            label = name.replace("J_a_hat", "Ĵ_a")
            axes.set(xlabel="t", title=f"{label} of each run, and the median", ylim=(0, None))
        axes.axhline(1, color="C5", linestyle="--")


def _figures(number: int, widest_heading: float, bench: Bench) -> list[Claim]:
    series, source = follow(40, widest_heading), f"figs. {number}, {number + 1}"
    _draw(bench, number, series, "J_a" if number == 2 else "J_a_hat")
    minimum, off_axis = series["least"][-1].min(), np.median(series["J_a_hat"][-1])
    claims = [
        Claim(source, "J_c stays above d = 1", f"least of 40 runs {minimum:.2f}", minimum > 1),
        Claim(
            source, "agents line up with the walls", f"median Ĵ_a {off_axis:.3f}", off_axis < 0.1
        ),
    ]
    if number == 2:
        upward = np.percentile((series["headings"][-1, ..., 1] > 0).mean(axis=1), [10, 90])
        j_a = np.median(series["J_a"][-1])
        measured = f"median J_a {j_a:.2f}; {upward[0]:.0%} to {upward[1]:.0%} do in 8 runs of 10"
        claims.append(Claim(source, "from headings in [0, π], all end upward", measured, j_a < 0.1))
    return claims


def _small_gain(bench: Bench) -> list[Claim]:
    dipped = (follow(40, 2 * np.pi, alpha=1)["least"][-1] <= 1).sum()
    return [
        Claim("our check", "α = 1 is gain enough", f"{dipped} of 40 runs dip below d", not dipped)
    ]


EXPERIMENTS: list[Experiment] = [
    partial(_figures, 2, np.pi),
    partial(_figures, 4, 2 * np.pi),
    _small_gain,
]
