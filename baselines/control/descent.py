"""A live landing: the policy flies each drone above a free spot, and there it comes down."""

import numpy as np

from baselines.trajectories.airspace import Airspace
from baselines.trajectories.landing import floor_of, landing_spots
from baselines.trajectories.planning import names_in
from swarm_env.kernels.vectors import lengths
from swarm_env.shapes.tables import rows_of
from swarm_env.tracked_room import TrackedRoom

_SPEED, _GAIN = 0.3, 1.5  # as a share of top speed, and per second
_MARGIN, _ON_FLOOR = 0.75, 0.3  # radii


class Descent:
    def __init__(self, room: TrackedRoom, positions: np.ndarray, velocities: np.ndarray) -> None:
        settings, self._radii = room.settings, room.radii
        names, shapes = names_in(room.task), rows_of(room.task._obstacles)
        airspace = Airspace(settings, names, room.radii, room.max_speeds[0], shapes, settings.walls)
        self.floor, self.speeds = floor_of(room.task, settings.walls), _SPEED * room.max_speeds[0]
        stops = positions + velocities * lengths(velocities)[:, None] / settings.max_acceleration
        places = np.where((airspace.distances(stops) > room.radii)[:, None], stops, positions)
        self.spots = landing_spots(airspace, places, self.floor, _MARGIN * room.radii)
        self._near = np.maximum(settings.goal_radius, 2 * room.radii)
        #: Which drones have left the policy's care.
        self.has_begun = np.zeros(len(positions), bool)

    def velocities(self, positions: np.ndarray, speeds: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """The velocities of the drones that are descending. A lost one descends where it is."""
        self.spots[lost & ~self.has_begun] = positions[lost & ~self.has_begun]
        offsets = (self.spots - positions) * [1, 1, 0]
        self.has_begun |= lost | ((lengths(offsets) < self._near) & (speeds < self.speeds))
        aside = lengths((positions[:, None] - positions) * [1, 1, 0])
        is_over = (aside < self._radii[:, None] + self._radii) & (
            positions[:, None, 2] > positions[:, 2]
        )
        may_sink = ~is_over.any(axis=1) & (lengths(offsets) < self._radii / 2)
        offsets[:, 2] = (self.floor - positions[:, 2]) * may_sink
        shares = np.minimum(_GAIN, self.speeds / lengths(offsets).clip(min=1e-12))
        return offsets * shares[:, None]

    def has_landed(self, heights: np.ndarray) -> np.ndarray:
        return self.has_begun & (heights < self.floor + _ON_FLOOR * self._radii)
