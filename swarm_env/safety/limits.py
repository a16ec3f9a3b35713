"""Warning where the settings or the state go beyond what the step can promise."""

import warnings

import numpy as np

from swarm_env.safety.shield import sensing_range
from swarm_env.settings import Settings
from swarm_env.vehicles import vehicle_of

_MAX_SAG = 0.1  # of a radius


class Monitor:
    """Warns of each caveat of the shield and of contacts once, when it begins to hold."""

    def __init__(self) -> None:
        self._caveats: list[str] = []
        self._promises = self._has_warned = False

    def check_settings(self, settings: Settings, params: np.ndarray) -> None:
        of_shield = _of_the_shield(settings, params) if settings.shield else []
        before, self._caveats = self._caveats, of_shield + _of_contacts(settings, params)
        self._promises = settings.shield and not of_shield
        for note in self._caveats:
            if note not in before:
                warnings.warn(note, stacklevel=3)

    def check_start(self, doomed: np.ndarray) -> None:
        self._has_warned = bool(doomed.any())
        if self._has_warned:
            warnings.warn("The shield needs a safe start: room for all to brake.", stacklevel=3)

    def check_flight(self, doomed: np.ndarray) -> None:
        """Warn if an agent has no room to brake, though no caveat holds."""
        if self._promises and not self._has_warned and doomed.any():
            self._has_warned, (world, agent) = True, np.argwhere(doomed)[0]
            warnings.warn(
                f"The shield can no longer rule out contacts: agent_{agent} in world {world} has "
                "no room to brake, as after a change of settings or in an unsafe external state.",
                stacklevel=3,
            )


def _of_contacts(settings: Settings, params: np.ndarray) -> list[str]:
    sag = settings.max_acceleration * settings.dt**2 / 8
    if params["lag"][0] == 0 or sag <= _MAX_SAG * settings.agent_radius:
        return []
    return [
        f"Contacts are swept along straight lines, from which a drone can stray by {sag:.2g} "
        "in one step. Lower dt."
    ]


def _of_the_shield(settings: Settings, params: np.ndarray) -> list[str]:
    """The caveats of the shield. With none, it keeps a safe state safe."""
    min_box = 2 * (sensing_range(params.view(np.recarray)[0]) + settings.agent_radius)
    too_small = ((settings.box < min_box) & settings.axes_that_are("periodic")).any()
    spheres_move, vehicle = settings.n_obstacles and settings.obstacle_speed, vehicle_of(settings)
    sure = vehicle.sure_acceleration
    notes = {
        f"The shield needs a periodic box of {min_box:.3g} or more.": too_small,
        "With noise, the shield cannot rule out contacts.": settings.noise > 0,
        "The shield cannot keep moving obstacles off an agent.": spheres_move,
        "The shield leaves room for a drone's lag, but cannot rule out contacts. "
        "Set estimator=True.": vehicle.apparent_lag,
        "In wind, the shield cannot rule out contacts.": vehicle.looks_ahead
        and settings.wind_speed,
        f"The shield needs a max_acceleration that the drone can reach: {sure:.3g} at most.": (
            vehicle.looks_ahead and sure < settings.max_acceleration
        ),
    }
    return [note for note, holds in notes.items() if holds]
