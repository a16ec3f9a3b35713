"""A state that came from elsewhere: another simulator, or a tracker."""

from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.settings import Settings
from swarm_env.tasks.measures import lengths
from swarm_env.world.engine import Engine
from swarm_env.world.placing import directions


def as_vectors(name: str, value: Any, settings: Settings, n_worlds: int) -> np.ndarray:
    """(worlds, agents, 3), from one world's or all worlds', with or without z in a plane."""
    shape = n_worlds, settings.n_agents, 3
    try:
        array = np.array(value, dtype=float)
        if settings.planar and array.shape[-1:] == (2,):
            array = np.concatenate([array, 0 * array[..., :1]], axis=-1)
        full = np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers of shape {shape[1:]} or {shape}.") from None
    wrong = ~(np.abs(full) <= 1e9)
    if wrong.any():
        raise InputError(
            f"{name} of agent_{np.argwhere(wrong)[0][1]} must be finite, and within ±1e9."
        )
    return full * settings.axes


def take_state(
    twin: Engine,
    engine: Engine,
    is_first: bool,
    settings: Settings,
    positions: np.ndarray,
    velocities: np.ndarray,
    headings: np.ndarray | None,
) -> None:
    """Give an engine the scene and goals of another, with the agents as they are given.

    To noise and delay, each state after the first is one step later.
    """
    source, twin.guidance = engine.arrays, engine.guidance
    twin.adopt(settings)
    if is_first and twin.histories is not None and engine.histories is not None:
        twin.histories[:] = engine.histories
    clock = source.worlds["step"] if is_first else twin.worlds["step"] + 1
    for mine, theirs in zip(twin.arrays, source, strict=True):
        if mine is not None:
            mine[:] = theirs
    twin.worlds["step"] = clock
    bodies, agents = twin.bodies[:, : settings.n_agents], twin.agents
    positions = settings.wrapped(positions)
    # At rest, an agent that has not moved faces as it did, and any other faces its goal.
    facing = directions(settings.wrapped(agents["goal"] - positions), agents["heading"])
    unmoved = lengths(bodies["position"] - positions)[..., None] == 0
    facing = np.where(unmoved, agents["heading"], facing)
    facing = facing if headings is None else directions(headings, facing)
    agents["heading"] = directions(velocities, facing)
    bodies["position"], bodies["velocity"], bodies["present"] = positions, velocities, True
