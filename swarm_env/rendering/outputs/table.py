"""Recordings as one plain table, with a row for each frame and agent."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.rendering.recording import FLAGS, Recording
from swarm_env.support.spreadsheets import spreadsheet_cell

_VERSION = 1
_COLUMNS = (
    *("policy", "task", "seed", "step", "time", "agent"),
    *("x", "y", "z", "vx", "vy", "vz", "goal_x", "goal_y", "goal_z", "radius", "max_speed"),
    *FLAGS,
    "version",
)


def write_table(path: Path, recordings: Sequence[Recording]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for recording in recordings:
            writer.writerows(_rows(recording))


def _rows(recording: Recording) -> Iterator[tuple[Any, ...]]:
    names = spreadsheet_cell(recording.name), spreadsheet_cell(recording.task), recording.seed
    vectors = recording.positions, recording.velocities, recording.goals
    dt, limits = recording.shared_settings().dt, (recording.agent_radii, recording.max_speeds)
    for frame, step in enumerate(recording.steps.tolist()):
        numbers = np.column_stack([*(each[frame] for each in vectors), *limits]).tolist()
        flags = np.array([getattr(recording, name)[frame] for name in FLAGS], int).T.tolist()
        for agent in range(len(numbers)):
            yield *names, step, step * dt, agent, *numbers[agent], *flags[agent], _VERSION
