"""Paths and spheres on Matplotlib axes, flat or 3D."""

from typing import Any

import numpy as np


def draw_paths(axes: Any, positions: np.ndarray, title: str, **style: Any) -> None:
    """Draw paths, (steps, agents, 3), with a ring at each start and a dot at each end."""
    for path in positions[..., : 3 if axes.name == "3d" else 2].swapaxes(0, 1):
        colour = axes.plot(*path.T, **{"linewidth": 1.2, **style})[0].get_color()
        axes.plot(*path[:1].T, "o", color=colour, markerfacecolor="white", markersize=4)
        axes.plot(*path[-1:].T, "o", color=colour, markersize=4)
    axes.set_title(title)
    if axes.name == "3d":
        axes.locator_params(nbins=4)


def draw_spheres(axes: Any, centres: Any, radii: Any) -> None:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 20), np.linspace(0, np.pi, 12))
    ball = np.array([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)])
    for centre, radius in zip(centres, np.broadcast_to(radii, len(centres)), strict=True):
        axes.plot_surface(*(radius * ball + centre[:, None, None]), color="0.8", alpha=0.6)
