"""A sweep as curves or as a heat map."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swarm_env.errors import InputError, unknown
from swarm_env.rendering.palette import SERIES
from swarm_env.support.writing import PathLike, ending_of, replacing

_MARKERS = "osD^vP"


def check_figure(path: PathLike, n_axes: int, heat_map: bool) -> str:
    """The format of the figure at `path`, if it can be drawn."""
    if heat_map and n_axes != 2:
        raise InputError(f"A heat map needs two axes, not {n_axes}.")
    return ending_of(path, (".png", ".svg", ".pdf"))[1:]


def draw(
    over: dict[str, list[Any]],
    rows: list[dict[str, Any]],
    metric: str,
    heat_map: bool,
    path: PathLike,
) -> None:
    form = check_figure(path, len(over), heat_map)
    if metric not in rows[0] or metric in over:
        raise unknown("metric", metric, [name for name in rows[0] if f"{name}_low" in rows[0]])
    figure = Figure(figsize=(5.2, 3.8), layout="constrained")
    (heat_map_on if heat_map else curves_on)(figure.subplots(), over, rows, metric)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=form, dpi=150)


def curves_on(
    axes: Any, over: dict[str, list[Any]], rows: list[dict[str, Any]], metric: str
) -> None:
    """Draw a curve over the first axis, with its 95% band, for each point of the other axes."""
    across, *others = over
    are_numbers = all(type(value) in (int, float) for value in over[across])
    x, count = over[across] if are_numbers else list(map(str, over[across])), len(over[across])
    for k in range(n_curves := len(rows) // count):
        curve, colour = rows[k::n_curves], SERIES[k % len(SERIES)]
        mean, low, high = ([row[metric + end] for row in curve] for end in ("", "_low", "_high"))
        label = ", ".join(f"{name} = {curve[0][name]}" for name in others)
        marker = _MARKERS[(k + k // len(SERIES)) % len(_MARKERS)]
        axes.plot(x, mean, color=colour, marker=marker, markersize=4, label=label)
        axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    if are_numbers and 0 < 30 * min(over[across]) <= max(over[across]):
        axes.set_xscale("log")
    axes.set(xlabel=across, ylabel=metric.replace("_", " "))
    axes.spines[["top", "right"]].set_visible(False)
    if others:
        axes.legend(frameon=False)


def heat_map_on(
    axes: Any, over: dict[str, list[Any]], rows: list[dict[str, Any]], metric: str
) -> None:
    """Draw a cell for each point, with the first axis across."""
    (across, xs), (up, ys) = over.items()
    cells = np.reshape([row[metric] for row in rows], (len(xs), len(ys))).T
    image = axes.imshow(cells, origin="lower", aspect="auto")
    for axis, values in (axes.xaxis, xs), (axes.yaxis, ys):
        labels = [f"{value:.3g}" if type(value) is float else str(value) for value in values]
        axis.set_ticks(range(len(values)), labels)
    axes.set(xlabel=across, ylabel=up)
    axes.figure.colorbar(image, label=metric.replace("_", " "))
