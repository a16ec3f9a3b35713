"""The leaderboard's picture: success without the shield, in one panel for each level."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from baselines.leaderboard.standings import Standings
from baselines.rules import RULES
from swarm_env.rendering.palette import SERIES
from swarm_env.support.files import PathLike, replacing

# Each has its own line within a task's row, so that equal results do not hide each other.
_MARKS: dict[str, tuple[float, dict[str, Any]]] = {
    "learned": (-0.22, {"marker": "o", "color": SERIES[0]}),
    "pilot": (0.0, {"marker": "D", "color": SERIES[2], "markersize": 5}),
    "best rule": (0.22, {"marker": "s", "color": SERIES[5]}),
    "other rules": (0.22, {"marker": "|", "color": "0.6", "zorder": 1}),
    "blind": (0.0, {"marker": "x", "color": "0.2", "markersize": 5}),
}


def chart(board: Sequence[Standings]) -> Figure:
    plain = [each for each in board if not each.condition.shield]
    tasks = list(dict.fromkeys(each.condition.task for each in plain))
    levels = list(dict.fromkeys(each.condition.title for each in plain))
    figure = Figure(figsize=(10.5, 1.4 + 0.42 * len(tasks)), layout="constrained")
    panels = figure.subplots(1, len(levels), sharey=True, squeeze=False)[0]
    for panel, level in zip(panels, levels, strict=True):
        panel.set(title=level, xlim=(-4, 104), ylim=(len(tasks) - 0.5, -0.5))
        panel.set_yticks(range(len(tasks)), tasks)
        panel.grid(axis="x", color="0.88")
        panel.set_axisbelow(True)
        panel.spines[:].set_visible(False)
        panel.tick_params(length=0)
        for row in range(0, len(tasks), 2):
            panel.axhspan(row - 0.5, row + 0.5, color="0.96", zorder=0)
    for each in plain:
        _draw(panels[levels.index(each.condition.title)], tasks.index(each.condition.task), each)
    keys = {line.get_label(): line for panel in panels for line in panel.lines}
    shown = [keys[name] for name in _MARKS if name in keys]
    figure.legend(handles=shown, loc="outside upper center", ncols=len(_MARKS), frameon=False)
    figure.supxlabel("Agents that succeed (%), with 95% intervals", fontsize=10)
    return figure


def save(figure: Figure, path: PathLike) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=110)


def _draw(panel: Any, row: int, standings: Standings) -> None:
    best = standings.best_rule()
    for report in standings.reports:
        kind = "other rules" if report.policy in RULES else report.policy
        kind = "best rule" if report is best else kind
        if kind in _MARKS:
            offset, style = _MARKS[kind]
            panel.plot(100 * report.success_rate, row + offset, linestyle="", label=kind, **style)
            if kind not in ("other rules", "blind"):
                low, high = report.interval("success_rate")
                panel.hlines(row + offset, 100 * low, 100 * high, style["color"], linewidth=1.2)
