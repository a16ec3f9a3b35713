"""Recordings as a figure for a paper: vector graphics on white, in an orthographic view."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import ConvexHull

from swarm_env.kernels.vectors import lengths
from swarm_env.rendering.drawing import stage
from swarm_env.rendering.drawing.camera import CORNERS, view_axes
from swarm_env.rendering.drawing.painter import Painter, grid_of, states, unbroken
from swarm_env.rendering.drawing.solids import cut_to
from swarm_env.rendering.palette import SERIES
from swarm_env.rendering.recording import Recording
from swarm_env.support.text import printable

DPI = 110
_STATES = {"flying": SERIES[0], "aim met": SERIES[2], "collided": SERIES[5]}
# A cycle of hues that all show on white.
_HEADINGS = LinearSegmentedColormap.from_list("", [SERIES[k] for k in (0, 2, 1, 5, 3, 0)])
_GREY, _SOLID = "#555555", "#c9ced6"


def figure_of(
    painters: list[Painter], seconds: float, size: tuple[int, int], colour: str | None
) -> Figure:
    """A panel for each painter, at a moment. `colour` says what an arrow's colour shows."""
    columns, rows = grid_of(len(painters))
    figure = Figure((columns * size[0] / DPI, rows * size[1] / DPI), DPI, layout="constrained")
    for k, painter in enumerate(painters, 1):
        _draw(figure.add_subplot(rows, columns, k), painter, int(painter.frame_at(seconds)), colour)
    return figure


def pixels_of(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def _draw(axes: Any, painter: Painter, frame: int, colour: str | None) -> None:
    recording, settings, bounds = painter.recording, painter.settings, painter.bounds[-1]
    view = (view_axes(painter.home.yaw, painter.home.pitch)[:2] * [[1], [-1]]).T
    outline, alive = bounds[CORNERS, range(3)] @ view, recording.alive[frame]
    low, high, extent = outline.min(axis=0), outline.max(axis=0), np.ptp(outline, axis=0).max()
    _draw_scenery(axes, painter, frame, view)
    colours = _colours(axes, recording, frame, colour)
    first = max(0, frame - painter.still_trail(frame))
    step, agent = np.nonzero(unbroken(recording, settings, first, frame))
    moves = recording.positions[first + np.array([step, step + 1]), agent].swapaxes(0, 1) @ view
    thin = min(1.0, 12 / settings.n_agents**0.5)
    axes.add_collection(LineCollection(moves, colors=colours[agent], alpha=0.35, linewidths=thin))
    places, headings = (
        recording.positions[frame, alive] @ view,
        recording.headings[frame, alive] @ view,
    )
    _add_discs(axes, places, recording.agent_radii[alive], facecolors=colours[alive], alpha=0.3)
    length = extent * np.clip(0.6 / settings.n_agents**0.5, 0.004, 0.035)
    arrow = {
        "units": "xy",
        "width": length / 6,
        "headwidth": 3.5,
        "headlength": 3,
        "headaxislength": 2.6,
    }
    arrow |= {"pivot": "mid", "scale": 1 / length, "minlength": 1.5, "zorder": 3}
    axes.quiver(*places.T, *headings.T, color=colours[alive], **arrow)
    _draw_scale_bar(axes, low - [0, 0.05 * extent], extent)
    title = f"{recording.name or recording.task}, t = {recording.steps[frame] * settings.dt:.4g} s"
    axes.set_title(printable(title)[-60:], fontsize=10, parse_math=False)
    axes.set(
        xlim=(low[0] - length, high[0] + length), ylim=(low[1] - 0.08 * extent, high[1] + length)
    )
    axes.set_aspect("equal")
    axes.set_axis_off()


def _draw_scenery(axes: Any, painter: Painter, frame: int, view: np.ndarray) -> None:
    recording, bounds = painter.recording, painter.bounds[-1]
    for boundary, style in ("walled", "-"), ("periodic", ":"):
        edges = stage.box_edges(bounds, painter.settings, boundary) @ view
        axes.add_collection(LineCollection(edges, colors=_GREY, linewidths=0.7, linestyles=style))
    rim = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)
    outlines = []
    for low, high, centre, radius in cut_to(painter.solids, bounds).tolist():
        plan = np.clip(centre + min(radius, 1e12) * rim, low[:2], high[:2])
        points = np.vstack([np.insert(plan, 2, z, axis=1) for z in (low[2], high[2])]) @ view
        outlines.append(points[ConvexHull(points, qhull_options="QJ").vertices])
    opacity = 1 if painter.settings.planar else 0.55
    axes.add_collection(PolyCollection(outlines, color=_SOLID, alpha=opacity, linewidths=0.2))
    spheres = recording.obstacle_positions[frame] @ view, recording.obstacle_radii[frame]
    _add_discs(axes, *spheres, facecolors=_SOLID, alpha=opacity)


def _add_discs(axes: Any, centres: np.ndarray, radii: np.ndarray, **style: Any) -> None:
    place = {"units": "xy", "offsets": centres, "offset_transform": axes.transData}
    axes.add_collection(EllipseCollection(2 * radii, 2 * radii, 0, **place, **style))


def _colours(axes: Any, recording: Recording, frame: int, colour: str | None) -> np.ndarray:
    """Each agent's colour, (agents, 4). The legend is added to the axes."""
    colour = colour or (
        "group" if recording.groups else "heading" if recording.goal == "none" else "state"
    )
    if colour in ("state", "group"):
        names = list(
            _STATES if colour == "state" else recording.groups or [recording.name or "all"]
        )
        hues = list(_STATES.values()) if colour == "state" else np.resize(SERIES, len(names))
        sizes = list(recording.groups.values()) or recording.positions.shape[1]
        kinds = (
            states(recording, frame) if colour == "state" else np.arange(len(names)).repeat(sizes)
        )
        keys = [Line2D([], [], color=hue, marker=">", linestyle="") for hue in hues]
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": min(len(names), 4)}
        labels = [printable(name).replace("$", r"\$") for name in names]
        axes.legend(keys, labels, frameon=False, fontsize=9, handletextpad=0, **place)
        return to_rgba_array(hues)[kinds]
    x, y, _ = recording.headings[frame].T
    if colour == "heading":
        values, label, ticks = np.degrees(np.arctan2(y, x)), "heading (°)", np.arange(-180, 181, 90)
        scale = ScalarMappable(Normalize(-180, 180), _HEADINGS)
    else:
        values, label, ticks = lengths(recording.velocities[frame]), "speed", None
        scale = ScalarMappable(Normalize(0, recording.max_speeds.max()), colormaps["viridis"])
    axes.figure.colorbar(scale, ax=axes, label=label, ticks=ticks, shrink=0.7, aspect=25)
    return scale.to_rgba(values)


def _draw_scale_bar(axes: Any, start: np.ndarray, extent: float) -> None:
    """Draw a bar of 1, 2 or 5 times a power of ten, up to a quarter of the view."""
    power = 10 ** np.floor(np.log10(extent / 4))
    length = max(k * power for k in (1, 2, 5) if k == 1 or k * power <= extent / 4)
    axes.plot(
        start[0] + [0, length], start[[1, 1]], color="black", linewidth=2, solid_capstyle="butt"
    )
    axes.text(start[0] + length, start[1], f"  {length:g}", va="center", fontsize=9)
