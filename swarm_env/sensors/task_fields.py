"""A task's `extra_observations`, as the last fields of an observation."""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm_env.errors import InputError, shown
from swarm_env.sensors.fields import FARTHEST
from swarm_env.sensors.layout import SENSORS, Fields, ObservationLayout
from swarm_env.world.swarm import Swarm


def with_task_fields(layout: ObservationLayout, swarm: Swarm) -> ObservationLayout:
    sizes = tuple((name, each.shape[2]) for name, each in _fields_of(swarm).items())
    for name, _ in sizes:
        is_taken = name in SENSORS or name in _names_in(layout) or hasattr(Fields, str(name))
        if is_taken or not (isinstance(name, str) and name.isidentifier()):
            raise InputError(
                f"extra_observations needs a new name that is one word, not {shown(name)}."
            )
    return replace(layout, task_fields=sizes)


def write_task_fields(layout: ObservationLayout, swarm: Swarm, observations: np.ndarray) -> None:
    fields, present = _fields_of(swarm), swarm.present[..., None]
    sizes = {name: each.shape[2] for name, each in fields.items()}
    if sizes != dict(layout.task_fields):
        raise InputError(
            f"extra_observations gave sizes {sizes}, but {dict(layout.task_fields)} at first."
        )
    for name, values in fields.items():
        values = observations[..., layout.further[name]] = np.where(present, values, 0)
        if not (np.abs(values) <= FARTHEST).all():
            raise InputError(
                f"The extra observation {name!r} must be finite, and within ±{FARTHEST:g}."
            )


def _names_in(layout: ObservationLayout) -> list[str]:
    return [
        field.name for field in (*layout.ego_fields, *layout.slot_fields, *layout.further_fields)
    ]


def _fields_of(swarm: Swarm) -> dict[str, Any]:
    fields = {name: np.asarray(each) for name, each in swarm.task.extra_observations(swarm).items()}
    for name, each in fields.items():
        fits = each.ndim == 3 and each.shape[:2] == swarm.arrays.agents.shape and each.size > 0
        if not fits or each.dtype.kind not in "biuf":
            raise InputError(
                f"The extra observation {name!r} must be numbers of shape (worlds, agents, size), "
                f"not {each.dtype} of shape {each.shape}."
            )
    return fields
