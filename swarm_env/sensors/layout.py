"""What an observation holds, and where."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError
from swarm_env.sensors import features
from swarm_env.sensors.fields import (
    EGO_FIELDS,
    FARTHEST,
    SLOT_FIELDS,
    UNITLESS,
    Field,
    Unit,
    starts_of,
)
from swarm_env.sensors.rays import RAYS
from swarm_env.settings import EXTRA_FIELDS, Settings

#: The fields that follow the slots where the settings ask for them, by name.
SENSORS: dict[str, Field] = {
    field.name: field
    for module in dict.fromkeys(EXTRA_FIELDS.values())
    for field in importlib.import_module(f"swarm_env.sensors.{module}").FIELDS
} | {RAYS.name: RAYS}
#: The slice and the shape of each field, by name.
Places = dict[str, tuple[slice, tuple[int, ...]]]
_TASK_FIELD = Field(
    "",
    "a field of the task's own",
    unit=Unit("the task's", lambda length, speed: 1),
    limit=lambda settings: FARTHEST,
    signed=True,
)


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
    """Fields that have `rays` and the extra fields as further attributes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"These observations have no field {name!r}.")


class FeatureFields(SimpleNamespace):
    """The named parts of observations with `observation="features"`."""

    def __getattr__(self, name: str) -> Any:
        advice = " Slots have it: see ObservationLayout.as_slots." * (name in Fields._fields)
        raise AttributeError(f"These observations have no field {name!r}.{advice}")


@dataclass(frozen=True)
class ObservationLayout:
    """Where each field lies in a flat observation vector.

    Attributes:
        n_slots: The number of neighbours that an observation holds.
        n_rays: The number of depth rays, which follow the slots.
        extra_fields: The names of the fields that follow the rays.
        task_fields: The name and size of each of the task's `extra_observations`, which come last.
        scales: With `observation="features"`, the radius, speed, seconds, range and horizon that
            make them free of units, and then the limit of each field after the slots. Else empty.
    """

    n_slots: int
    n_rays: int = 0
    extra_fields: tuple[str, ...] = ()
    task_fields: tuple[tuple[str, int], ...] = ()
    scales: tuple[float, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "ObservationLayout":
        """The layout of an environment with these `settings`."""
        layout = cls(settings.n_slots, settings.n_rays, settings.extra_fields)
        if settings.observation == "slots":
            return layout
        limits = (float(field.limit(settings)) for field in layout.further_fields)
        return replace(layout, scales=(*features.Scales.of(settings), *limits))

    @cached_property
    def slots(self) -> "ObservationLayout":
        """The layout of the same fields with `observation="slots"`, as `as_slots` returns them."""
        return replace(self, scales=())

    @property
    def ego_fields(self) -> Sequence[Field]:
        """The fields before the slots."""
        return features.EGO_FEATURES if self.scales else EGO_FIELDS

    @property
    def slot_fields(self) -> Sequence[Field]:
        """The fields of each slot."""
        return features.SLOT_FEATURES if self.scales else SLOT_FIELDS

    @property
    def further_fields(self) -> Sequence[Field]:
        """The fields after the slots."""
        sensed = [RAYS._replace(shape=(self.n_rays,))] * (self.n_rays > 0)
        sensed += [SENSORS[name] for name in self.extra_fields]
        return [
            *(map(_as_fraction, sensed) if self.scales else sensed),
            *(_TASK_FIELD._replace(name=name, shape=(size,)) for name, size in self.task_fields),
        ]

    @cached_property
    def slots_start(self) -> int:
        """The index of the first slot."""
        return starts_of(self.ego_fields)[-1]

    @cached_property
    def slots_end(self) -> int:
        """The index of the first feature after the slots."""
        return self.slots_start + self.n_slots * starts_of(self.slot_fields)[-1]

    @cached_property
    def further(self) -> dict[str, slice]:
        """The slice of each field after the slots, by name."""
        places = _places(self.further_fields, self.slots_end)
        return {name: span for name, (span, _) in places.items()}

    @cached_property
    def size(self) -> int:
        """The number of features in an observation."""
        return starts_of(self.further_fields, self.slots_end)[-1]

    @cached_property
    def _places(self) -> list[Places]:
        aux = _places(self.further_fields, self.slots_end)
        return [_places(self.ego_fields), _places(self.slot_fields), aux]

    def fields(self, observations: Any) -> Any:
        """Split observations into named fields, without copying.

        Args:
            observations: A NumPy array or torch tensor, (..., features).

        Returns:
            The fields as attributes, with the same leading axes: `Fields`, or those of features.
        """
        self.check(observations.shape)
        slots = observations[..., self.slots_start : self.slots_end]
        slots = slots.reshape(*slots.shape[:-1], self.n_slots, slots.shape[-1] // self.n_slots)
        ego, each, aux = map(_split, (observations, slots, observations), self._places)
        if self.scales:
            return FeatureFields(**ego, **each, **aux)
        if not aux:
            return Fields(**ego, **each)
        seen = MoreFields(**ego, **each)
        vars(seen).update(aux)
        return seen

    def as_slots(self, observations: Any, xp: Any = np) -> Any:
        """Decode features into slots, which `slots` describes. Slots are returned as they are.

        Args:
            observations: (..., features).
            xp: The module of their arrays. With `torch`, they must be (count, 1, features).

        Returns:
            The same sightings in the world's units, equal to the slots up to float32 rounding.
        """
        if not self.scales:
            return observations
        scales, limits = self._codec
        if xp is not np:
            scales = features.Scales(*scales.tolist())
            return features.decode_tensors(xp, observations, self.n_slots, scales, limits)
        rows = np.require(observations, np.float32, ["C", "W"])
        self.check(rows.shape)
        slots = np.empty((*rows.shape[:-1], self.slots.size), np.float32)
        flat = rows.reshape(-1, self.size), slots.reshape(-1, self.slots.size)
        features.decode(scales, limits, self.n_slots, *flat)
        return slots

    @cached_property
    def _codec(self) -> tuple[Any, np.ndarray]:
        """The features' scales, and the divisor of each number after the slots."""
        scales, limits = np.split(np.array(self.scales), [len(features.Scales._fields)])
        limits = np.append(limits, np.ones(len(self.task_fields)))
        return scales, limits.repeat([field.size for field in self.further_fields])

    def check(self, shape: tuple[int, ...]) -> None:
        """Raise `InputError` unless the last axis of `shape` has `size` features."""
        if tuple(shape[-1:]) != (self.size,):
            raise InputError(
                f"Observations must end in an axis of {self.size} features "
                f"({self.n_slots} slots), not have shape {tuple(shape)}."
            )

    def per_feature(self, value_of: Callable[[Field], float]) -> np.ndarray:
        """Spread `value_of` each field over its features, (features,) of float32."""
        fields = *self.ego_fields, *list(self.slot_fields) * self.n_slots, *self.further_fields
        values = np.array(list(map(value_of, fields)), np.float32)
        return values.repeat([each.size for each in fields])

    def bounds(self, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds of observations under `settings`, each (features,)."""
        high = self.per_feature(lambda field: field.limit(settings))
        high *= np.float32(1.0001)  # a margin for rounding
        return np.where(self.per_feature(lambda field: field.signed), -high, 0), high


def _as_fraction(field: Field) -> Field:
    meaning = f"{field.meaning}; over its greatest value"
    return field._replace(meaning=meaning, unit=UNITLESS, limit=lambda settings: 1)


def _places(fields: Sequence[Field], first: int = 0) -> Places:
    starts = zip(fields, starts_of(fields, first), strict=False)
    return {field.name: (slice(at, at + field.size), field.shape) for field, at in starts}


def _split(array: Any, places: Places) -> dict[str, Any]:
    leading = array.shape[:-1]
    return {
        name: array[..., span].reshape((*leading, *shape)) if shape else array[..., span.start]
        for name, (span, shape) in places.items()
    }
