"""The learning curve, drawn against the rules."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from baselines import Report
from swarm_env.rendering.palette import SERIES
from swarm_env.support.files import replacing


def draw_curve(path: Path, curve: list[dict[str, float]], rules: list[Report], title: str) -> None:
    figure = Figure(figsize=(9.5, 3.6), layout="constrained")
    millions = [point["steps"] / 1e6 for point in curve]
    panels = {"mean_return": "Return", "success_rate": "Share of agents that succeed"}
    for axes, (name, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        values = [point.get(name, math.nan) for point in curve]
        axes.plot(millions, values, "k.-", label="learned", zorder=3)
        for rule, colour in zip(rules, SERIES, strict=False):
            axes.axhline(rule.mean(name), color=colour, linestyle="--", label=rule.policy)
        axes.set(xlabel="Millions of agent-steps", ylabel=label)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_ylim(-0.02, 1.02)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110)
