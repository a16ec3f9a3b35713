"""Saying where the settings go beyond what the step can promise."""

import warnings

import numpy as np

from swarm_env.safety.shield import sensing_range
from swarm_env.settings import Settings

_MOST_SAG = 0.1  # of a radius


def warn_of_limits(settings: Settings, params: np.ndarray) -> None:
    notes = _of_the_shield(settings, params) if settings.shield else []
    sag = settings.max_acceleration * settings.dt**2 / 8
    if params["lag"][0] > 0 and sag > _MOST_SAG * settings.agent_radius:
        notes += [
            f"Contacts are swept along straight lines, from which a drone can stray by {sag:.2g} "
            "in one step. Lower dt."
        ]
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _of_the_shield(settings: Settings, params: np.ndarray) -> list[str]:
    least_box = 2 * (sensing_range(params.view(np.recarray)[0]) + settings.agent_radius)
    too_small = ((settings.box < least_box) & settings.axes_that_are("periodic")).any()
    notes = {
        f"The shield needs a periodic box of {least_box:.3g} or more.": settings.has_inertia
        and too_small,
        "With noise, the shield cannot rule out contacts.": settings.noise > 0,
        "The shield cannot keep moving obstacles off an agent.": settings.n_obstacles > 0
        and settings.obstacle_speed > 0,
        "The shield leaves room for a drone's lag, but cannot rule out contacts.": params["lag"][0]
        > 0,
    }
    return [note for note, holds in notes.items() if holds]
