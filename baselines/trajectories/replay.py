"""Trajectories as a recording, to be drawn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines.trajectories.pieces import Pieces
from swarm_env.kernels.vectors import lengths
from swarm_env.rendering.recording import Recording

_STILL = ("goals", "alive", "collided", "touched", "obstacle_positions", "obstacle_radii")


def replayed(swarm: Sequence[Pieces], start: Recording) -> Recording:
    """Sample trajectories as a recording. `start` is one frame of the scene, with no contact."""
    settings, seconds = start.shared_settings(), swarm[0].durations.sum()
    steps = np.arange(int(np.ceil(seconds / settings.dt)) + 1)
    times = np.minimum(steps * settings.dt, seconds)
    positions, velocities = (
        np.stack([each.at(times, k) for each in swarm], axis=1) * settings.axes for k in (0, 1)
    )
    headings, speeds = start.headings.repeat(len(steps), axis=0), lengths(velocities)
    for step in steps[1:]:  # one that hovers faces as it last did
        moves = speeds[step] > 0.01 * settings.max_speed
        headings[step] = headings[step - 1]
        headings[step, moves] = velocities[step, moves] / speeds[step, moves, None]
    arrays = {name: getattr(start, name).repeat(len(steps), axis=0) for name in _STILL}
    is_there = lengths(positions - start.goals) <= settings.goal_radius
    return replace(
        start,
        settings={**start.settings, "max_cycles": int(steps[-1])},
        steps=steps,
        positions=positions,
        velocities=velocities,
        headings=headings,
        achieved=np.logical_or.accumulate(is_there),
        series={},
        **arrays,
    )
