"""An external state: from another simulator, or from motion capture."""

from typing import Any

import numpy as np

from swarm_env.engine.engine import Engine
from swarm_env.episodes.placing import directions
from swarm_env.errors import InputError
from swarm_env.kernels.vectors import lengths
from swarm_env.settings import Settings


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


class ExternalState:
    """A second engine, with the scene and goals of the first, and the agents as they are given."""

    def __init__(self, engine: Engine, settings: Settings) -> None:
        shapes = engine.arrays.shapes.shape[1]
        self._source = engine
        self.engine = Engine(settings, engine.params, len(engine.worlds), shapes)

    def take(
        self, settings: Settings, is_first: bool, positions: Any, velocities: Any, headings: Any
    ) -> None:
        """To noise and delay, each state after the first is one step later."""
        twin, source, n_worlds = self.engine, self._source, len(self.engine.worlds)
        positions = as_vectors("positions", positions, settings, n_worlds)
        velocities = as_vectors("velocities", velocities, settings, n_worlds)
        if headings is not None:
            headings = as_vectors("headings", headings, settings, n_worlds)
        clock = source.worlds["step"] if is_first else twin.worlds["step"] + 1
        for mine, theirs in zip(twin.arrays, source.arrays, strict=True):
            if mine is not None:
                mine[:] = theirs
        twin.worlds["step"], twin.guidance = clock, source.guidance
        if twin.settings is not settings:
            twin.adopt(settings)
        if is_first and twin.histories is not None and source.histories is not None:
            twin.histories[:] = source.histories
        _place(twin, settings, positions, velocities, headings)


def _place(
    twin: Engine,
    settings: Settings,
    positions: np.ndarray,
    velocities: np.ndarray,
    headings: np.ndarray | None,
) -> None:
    bodies, agents = twin.bodies[:, : settings.n_agents], twin.agents
    positions = settings.wrapped(positions)
    # At rest, an agent that has not moved faces as it did, and any other faces its goal.
    facing = directions(settings.wrapped(agents["goal"] - positions), agents["heading"])
    unmoved = lengths(bodies["position"] - positions)[..., None] == 0
    facing = np.where(unmoved, agents["heading"], facing)
    facing = facing if headings is None else directions(headings, facing)
    agents["heading"] = directions(velocities, facing)
    bodies["position"], bodies["velocity"], bodies["present"] = positions, velocities, True
