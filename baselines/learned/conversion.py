"""Observations in the units that a network was trained in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_env.batch import BatchEnv
from swarm_env.presets import level_of, settings_for
from swarm_env.tasks import shipped_ids


def conversion(header: Mapping[str, Any], batch: BatchEnv) -> np.ndarray | None:
    """A factor for each feature, or None where the units are the same."""
    trained, here = header["settings"], batch.settings
    length = trained["agent_radius"] / here.agent_radius
    speed = trained["max_speed"] / here.max_speed
    if header["task"] in shipped_ids(batch.task):  # the levels of one task share their units
        its_level = settings_for(batch.task, {"level": trained["level"]})
        this_level = level_of(batch.task, here)
        length /= its_level.agent_radius / this_level.agent_radius
        speed /= its_level.max_speed / this_level.max_speed
    if length == speed == 1:
        return None
    return batch.observation_layout.slots.per_feature(lambda field: field.unit.of(length, speed))
