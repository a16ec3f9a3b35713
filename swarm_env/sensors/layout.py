"""What an observation holds, and where."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError
from swarm_env.kernels.arithmetic import columns
from swarm_env.sensors import features
from swarm_env.sensors.fields import (
    EGO_FIELDS,
    EGO_SIZE,
    FARTHEST,
    SLOT_FIELDS,
    SLOT_SIZE,
    UNITLESS,
    Field,
    Unit,
    starts_of,
)
from swarm_env.sensors.images import IMAGES
from swarm_env.sensors.rays import RAYS
from swarm_env.settings import EXTRA_FIELDS, Settings

#: The fields that follow the slots where the settings ask for them, by name.
SENSORS: dict[str, Field] = {
    field.name: field
    for module in dict.fromkeys(EXTRA_FIELDS.values())
    for field in importlib.import_module(f"swarm_env.sensors.{module}").FIELDS
} | {RAYS.name: RAYS}
NO_SLOTS = "it holds no object's position or velocity"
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
    """The named parts of features, of cues, or of an observation with an image."""

    def __getattr__(self, name: str) -> Any:
        advice = " Slots have it, and as_slots decodes features." * (name in Fields._fields)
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
            Cues and images have them too.
        sensor: "cues", "depth" or "retina"; empty where the slots can be had.
        image_shape: The channels, rows and columns of the `image`, which is the very last field.
    """

    n_slots: int
    n_rays: int = 0
    extra_fields: tuple[str, ...] = ()
    task_fields: tuple[tuple[str, int], ...] = ()
    scales: tuple[float, ...] = ()
    sensor: str = ""
    image_shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "ObservationLayout":
        """The layout of an environment with these `settings`."""
        layout = cls(settings.n_slots, settings.n_rays, settings.extra_fields)
        if settings.observation == "slots":
            return layout
        limits = (float(field.limit(settings)) for field in layout.further_fields)
        layout = replace(layout, scales=(*features.Scales.of(settings), *limits))
        if settings.observation == "features":
            return layout
        return replace(layout, sensor=settings.observation, image_shape=settings.image_shape)

    @cached_property
    def slots(self) -> "ObservationLayout":
        """The layout of the same fields with `observation="slots"`, as `as_slots` returns them."""
        return replace(self, scales=())

    @property
    def ego_fields(self) -> Sequence[Field]:
        """The fields before the slots."""
        if not self.scales:
            return EGO_FIELDS
        return features.UNSIGHTED_FEATURES if self.image_shape else features.EGO_FEATURES

    @property
    def slot_fields(self) -> Sequence[Field]:
        """The fields of each slot."""
        if not self.scales:
            return SLOT_FIELDS
        return {"": features.SLOT_FEATURES, "cues": features.CUES}.get(self.sensor, ())

    @property
    def further_fields(self) -> Sequence[Field]:
        """The fields after the slots."""
        sensed = [RAYS._replace(shape=(self.n_rays,))] * (self.n_rays > 0)
        sensed += [SENSORS[name] for name in self.extra_fields]
        return [
            *(map(_as_fraction, sensed) if self.scales else sensed),
            *(_TASK_FIELD._replace(name=name, shape=(size,)) for name, size in self.task_fields),
            *([IMAGES[self.sensor]._replace(shape=self.image_shape)] if self.image_shape else []),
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
        if self.scales and self.sensor:
            raise InputError(f"Slots cannot be had from observation={self.sensor!r}: {NO_SLOTS}.")
        return self._decoded(observations, xp)

    def _decoded(self, observations: Any, xp: Any = np) -> Any:
        """Observations in the layout `slots`. They are a guess from cues, or else empty."""
        if not self.scales:
            return observations
        if xp is not np:
            return self._decoded_tensors(observations, xp)
        rows = np.require(observations, np.float32, ["C", "W"])
        self.check(rows.shape)
        slots = (np.zeros if self.image_shape else np.empty)(
            (*rows.shape[:-1], self.slots.size), "f"
        )
        flat = rows.reshape(-1, self.size), slots.reshape(-1, self.slots.size)
        features.decode(*self._codec, *flat)
        if self.further:
            slots[..., self.slots.slots_end :] = rows[..., self.slots_end :] * self._limits
        return slots

    def _decoded_tensors(self, rows: Any, xp: Any) -> Any:
        """As `_decoded`, for (count, 1, features), where `xp` is torch or an ONNX graph."""
        scales, width = features.Scales(*self._codec[0].tolist()), starts_of(self.slot_fields)[-1]
        if self.image_shape:
            slots = [0 * rows[..., 0:1]] * (self.n_slots * SLOT_SIZE)
        else:
            each = rows[..., self.slots_start : self.slots_end].reshape(-1, self.n_slots, width)
            decode = features.guess_slot if self.sensor else features.decode_slot
            each = xp.concatenate(decode(columns(each, width), scales), axis=-1)
            slots = [each.reshape(-1, 1, self.n_slots * SLOT_SIZE)]
        limits = (float(self._limits[at.start - self.slots_end]) for at in self.further.values())
        aux = [
            rows[..., at] * limit for at, limit in zip(self.further.values(), limits, strict=True)
        ]
        ego = features.decode_ego(columns(rows, EGO_SIZE), scales)
        return xp.concatenate([*ego, *slots, *aux], axis=-1)

    @cached_property
    def _codec(self) -> tuple[np.ndarray, int, bool | None]:
        """The first arguments of the features' kernels."""
        scales = np.array(self.scales[: len(features.Scales._fields)])
        return scales, 0 if self.image_shape else self.n_slots, self.sensor == "cues" or None

    @cached_property
    def _rate(self) -> float:
        return features.rate_of(features.Scales(*self._codec[0].tolist()))

    @cached_property
    def _limits(self) -> np.ndarray:
        """What each number after the slots is divided by."""
        limits = np.ones(len(self.further), np.float32)
        sensed = self.scales[len(features.Scales._fields) :]
        limits[: len(sensed)] = sensed
        return limits.repeat([field.size for field in self.further_fields])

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
