"""What an observation holds, and where."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError
from swarm_env.kernels.random import FARTHEST_QUANTILE
from swarm_env.settings import Settings
from swarm_env.vehicles.drone import Drone

OWN_FIELDS = {"speed": 1, "goal_direction": 3, "goal_distance": 1}
SLOT_FIELDS = {
    "present": 1,
    "kind": 3,
    "position": 3,
    "velocity": 3,
    "radius": 1,
    "tau": 1,
    "miss_distance": 1,
}
EXTRA_FIELDS = {"up": 3, "agent_radius": 1, "max_speed": 1, "thrust": 3, "time_left": 1}
AGENT_KIND, OBSTACLE_KIND, WALL_KIND = range(3)
FARTHEST = 1e10


def _starts(fields: dict[str, int]) -> list[int]:
    return list(accumulate(fields.values(), initial=0))


SPEED, GOAL_DIRECTION, GOAL_DISTANCE, OWN_SIZE = _starts(OWN_FIELDS)
PRESENT, KIND, POSITION, VELOCITY, SLOT_RADIUS, TAU, MISS_DISTANCE, SLOT_SIZE = _starts(SLOT_FIELDS)


class Fields(NamedTuple):
    """The named parts of observations, in the observer's body frame (forward, left, up).

    Each is a slice that shares the observations' memory, and "..." stands for their leading axes.
    Depth rays and extra fields, if enabled, are further attributes.

    Attributes:
        speed: The agent's own speed, (...).
        goal_direction: A unit vector, or zero in a task without goals, (..., 3).
        goal_distance: The distance to the goal, (...).
        present: 1 for a filled slot and 0 for padding, (..., slots).
        kind: One-hot agent, obstacle or wall, (..., slots, 3).
        position: The neighbour's centre or nearest point, relative to the agent, (..., slots, 3).
        velocity: The neighbour's relative velocity, (..., slots, 3).
        radius: The neighbour's radius; 0 for a wall, box or cylinder, (..., slots).
        tau: The time to closest approach in seconds, (..., slots).
        miss_distance: The distance between centres at that time, (..., slots).
    """

    speed: Any
    goal_direction: Any
    goal_distance: Any
    present: Any
    kind: Any
    position: Any
    velocity: Any
    radius: Any
    tau: Any
    miss_distance: Any


class MoreFields(Fields):
    """With `rays` and the extra fields as further attributes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"These observations have no field {name!r}.")


@dataclass(frozen=True)
class ObservationLayout:
    """Where each field lies in a flat observation vector.

    Attributes:
        n_slots: The number of neighbours that an observation holds.
        n_rays: The number of depth rays, which follow the slots.
        extra_fields: The names of the fields that follow the rays.
        task_fields: The name and size of each of the task's `extra_observations`, which come last.
    """

    n_slots: int
    n_rays: int = 0
    extra_fields: tuple[str, ...] = ()
    task_fields: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "ObservationLayout":
        """The layout of an environment with these `settings`."""
        return cls(settings.n_slots, settings.n_rays, settings.extra_fields)

    @property
    def slots_end(self) -> int:
        """The index of the first feature after the slots."""
        return OWN_SIZE + self.n_slots * SLOT_SIZE

    @cached_property
    def further(self) -> dict[str, slice]:
        """The slice of each field after the slots, by name."""
        widths = {"rays": self.n_rays} if self.n_rays else {}
        widths |= {name: EXTRA_FIELDS[name] for name in self.extra_fields}
        widths |= dict(self.task_fields)
        ends = [self.slots_end + at for at in _starts(widths)]
        return {name: slice(*span) for name, span in zip(widths, pairwise(ends), strict=True)}

    @cached_property
    def size(self) -> int:
        """The number of features in an observation."""
        return max((span.stop for span in self.further.values()), default=self.slots_end)

    def fields(self, observations: Any) -> Fields:
        """Split observations into named fields, without copying.

        Args:
            observations: A NumPy array or torch tensor, (..., features).

        Returns:
            The fields, with the same leading axes.
        """
        self.check(observations.shape)
        slots = observations[..., OWN_SIZE : self.slots_end]
        slots = slots.reshape(*slots.shape[:-1], self.n_slots, SLOT_SIZE)
        parts = *_split(observations, OWN_FIELDS), *_split(slots, SLOT_FIELDS)
        if not self.further:
            return Fields(*parts)
        seen = MoreFields(*parts)
        for name, span in self.further.items():
            setattr(
                seen, name, observations[..., span.start if EXTRA_FIELDS.get(name) == 1 else span]
            )
        return seen

    def check(self, shape: tuple[int, ...]) -> None:
        """Raise `InputError` unless the last axis of `shape` has `size` features."""
        if tuple(shape[-1:]) != (self.size,):
            raise InputError(
                f"Observations must end in an axis of {self.size} features "
                f"({self.n_slots} slots), not have shape {tuple(shape)}."
            )

    def bounds(self, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds of observations under `settings`, each (features,)."""
        low, high = np.zeros((2, self.size), dtype=np.float32)
        lows, highs = self.fields(low), self.fields(high)
        radius = max(settings.agent_radius, settings.obstacle_radius)
        reach = settings.vision_range + radius
        fastest = settings.speed_ceiling
        closing = fastest + max(fastest, settings.obstacle_speed)
        farthest_error = 3**0.5 * FARTHEST_QUANTILE
        closing += farthest_error * settings.velocity_noise * settings.max_speed
        reach *= 1 + farthest_error * settings.position_noise
        reach += closing * min(settings.delay, settings.dt)
        horizon = settings.tau_horizon
        limits = Fields(fastest, 1, FARTHEST, 1, 1, reach, closing, radius, horizon, reach)
        for field, most in zip(highs, limits, strict=True):
            field[...] = most
        for name in ("goal_direction", "position", "velocity"):
            getattr(lows, name)[...] = -getattr(limits, name)
        further = {
            "rays": settings.vision_range,
            "up": 1,
            "agent_radius": settings.agent_radius,
            "max_speed": settings.max_speed,
            "thrust": Drone(settings).most_lift / settings.gravity,
            "time_left": 1,
        }
        for name, span in self.further.items():
            most, is_signed = (
                further.get(name, FARTHEST),
                name not in further or EXTRA_FIELDS.get(name) == 3,
            )
            low[span], high[span] = -most * is_signed, most
        return low * np.float32(1.0001), high * np.float32(1.0001)  # room for rounding


def _split(array: Any, fields: dict[str, int]) -> list[Any]:
    spans = zip(_starts(fields), fields.values(), strict=False)
    return [array[..., at] if width == 1 else array[..., at : at + width] for at, width in spans]
