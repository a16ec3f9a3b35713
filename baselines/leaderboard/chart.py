"""The leaderboard's picture: success against time, in one panel for each condition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from baselines.evaluation.report import percent
from baselines.leaderboard.standings import Standings, policies_in
from swarm_env.support.files import PathLike, replacing

# Okabe and Ito's colours, for any colour vision. The shape alone tells a policy too.
_COLOURS = "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442"
_SHAPES = "o", "s", "^", "v", "D", "P", "X", "<", ">", "p", "h"
_TICKS = 0, 50, 90, 99, 100
_GREY = "#555555"


def _height(success: Any) -> Any:
    """Logarithmic in the failures, since good policies differ in their last percent."""
    return -np.log10(1.002 - np.asarray(success))


def _styles(policies: Sequence[str]) -> dict[str, dict[str, Any]]:
    styles: dict[str, dict[str, Any]] = {
        "learned": {"marker": "*", "color": "black", "markersize": 10, "zorder": 4},
        "pilot": {
            "marker": "*",
            "color": "white",
            "markeredgewidth": 0.9,
            "markersize": 10,
            "zorder": 3,
        },
        "straight": {"marker": "+", "markeredgecolor": _GREY, "markeredgewidth": 1.2},
        "random": {"marker": "x", "markeredgecolor": _GREY, "markeredgewidth": 1.2},
    }
    for k, name in enumerate([name for name in policies if name not in styles]):
        styles[name] = {"marker": _SHAPES[k % len(_SHAPES)], "color": _COLOURS[k % len(_COLOURS)]}
    shared = {"linestyle": "", "markersize": 7, "markeredgecolor": "black", "markeredgewidth": 0.4}
    return {name: {**shared, **styles[name], "label": name} for name in policies}


def chart(board: Sequence[Standings]) -> Figure:
    """A row for each task, and a column for each track and level."""
    tasks = list(dict.fromkeys(each.condition.task for each in board))
    columns = sorted({(each.condition.shield, each.condition.level) for each in board})
    size = max(10.5, 2.3 * len(columns)), 1.1 + 1.6 * len(tasks)
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(len(tasks), len(columns), sharex="row", sharey=True, squeeze=False)
    styles = _styles(policies_in(board))
    for each in board:
        task, level, shield = each.condition
        _draw(panels[tasks.index(task), columns.index((shield, level))], each, styles)
    for panel, task in zip(panels[:, 0], tasks, strict=True):
        panel.set_ylabel(task, fontweight="bold")
    for panel, (shield, level) in zip(panels[0], columns, strict=True):
        heading = level + ", with the shield" * shield
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
        panel.annotate(heading, (0.5, 1), (0, 20), fontweight="bold", **place)
    figure.supxlabel("Seconds to meet the aim. Up and to the left is better.", fontsize=10)
    figure.supylabel("Agents that succeed (%)", fontsize=10)
    keys = [Line2D([], [], **style) for style in styles.values()]
    spacing = {"columnspacing": 1.1, "handletextpad": 0.1, "ncols": min(len(keys), 11)}
    figure.legend(handles=keys, loc="outside upper center", frameon=False, **spacing)
    return figure


def save(figure: Figure, path: PathLike) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=110)


def _draw(panel: Any, standings: Standings, styles: Mapping[str, Mapping[str, Any]]) -> None:
    panel.set_yticks(_height(np.divide(_TICKS, 100)), map(str, _TICKS))
    panel.set_ylim(-0.6, _height(1) + 0.25)
    small = {"transform": panel.transAxes, "color": _GREY}
    if not standings.reports:
        panel.set_axis_off()
        panel.text(0.5, 0.5, "cannot have a shield", ha="center", fontsize=9, **small)
        return
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    panel.margins(x=0.08)
    panel.grid(axis="y", color="#dddddd", linewidth=0.6)
    panel.tick_params(labelsize=8, length=2)
    panel.spines[["top", "right"]].set_visible(False)
    panel.set_facecolor("#f3f6fa" if standings.condition.shield else "white")
    ranked = standings.ranked()
    for report in reversed(ranked):
        if report.success_rate > 0:
            panel.plot(report.time_to_goal, _height(report.success_rate), **styles[report.policy])
    if failed := [report.policy for report in ranked if report.success_rate == 0]:
        names = ", ".join(failed)  # they have no time to be drawn at
        names = names if len(names) <= 38 else f"{len(failed)} policies"
        panel.text(0.02, 0.03, f"0%: {names}", fontsize=7, **small)
    if (best := ranked[0]).success_rate > 0:
        title = f"{best.policy}: {percent(best.success_rate)}% in {best.time_to_goal:.1f} s"
        panel.set_title(title, loc="left", fontsize=8.5, pad=3)
