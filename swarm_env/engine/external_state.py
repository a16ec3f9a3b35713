"""An external state: from another simulator, or from motion capture."""

import warnings

import numpy as np

from swarm_env.engine.engine import Engine
from swarm_env.episodes.placing import directions
from swarm_env.kernels.vectors import lengths
from swarm_env.navigation.graph_planner import NO_PLAN_IN_FLIGHT
from swarm_env.vehicles import vehicle_of

HOVER = 0.01  # of top speed: below this, a velocity's direction is mostly the tracker's noise


def put_agents(
    engine: Engine,
    positions: np.ndarray,
    velocities: np.ndarray,
    accelerations: np.ndarray,
    facing: np.ndarray,  # of those that hover
) -> None:
    settings, states = engine.settings, engine.arrays.vehicle_states
    hovers = lengths(velocities) < HOVER * engine.agents["max_speed"]
    engine.agents["heading"] = np.where(hovers[..., None], facing, directions(velocities, facing))
    bodies = engine.bodies[:, : settings.n_agents]
    if settings.estimator and states is not None:
        # An agent that flies just as the engine has it keeps its tilt and its thrust.
        differs = (bodies["position"] != positions) | (bodies["velocity"] != velocities)
        differs = differs.any(axis=2)
        states[differs] = 0
        state = vehicle_of(settings).state_of(velocities[differs], accelerations[differs])
        for name, value in state.items():
            states[name][differs] = value
    bodies["position"], bodies["velocity"], bodies["present"] = positions, velocities, True


class ExternalState:
    """A second engine, with the scene and goals of the first, and the agents as they are given.

    It has its own clock, sensor history, headings and plan, which only a world's reset starts anew.
    """

    def __init__(self, source: Engine) -> None:
        n_worlds, n_shapes, _ = source.arrays.shapes.shape
        self._source, self._is_new = source, np.ones(n_worlds, bool)
        alike = source.settings, source.params, source.layout
        self.engine = Engine(*alike, n_worlds, n_shapes, source.has_map)
        self.engine.buffers, self.engine.min_turning_speed = source.buffers, HOVER

    def restart(self, env_ids: np.ndarray) -> None:
        self._is_new[env_ids] = True

    def take(
        self,
        positions: np.ndarray,
        velocities: np.ndarray,
        headings: np.ndarray | None,
        accelerations: np.ndarray | None,
    ) -> None:
        """Put the agents in a given state, which to noise and delay is one step after the last."""
        twin, source, is_new = self.engine, self._source, self._is_new
        settings, clock = source.settings, twin.worlds["step"] + 1
        positions = settings.wrapped(positions)
        facing = np.where(
            is_new[:, None, None], self._first_headings(positions), twin.agents["heading"]
        )
        facing = facing if headings is None else directions(headings, facing)

        if accelerations is None:
            change = velocities - twin.bodies["velocity"][:, : settings.n_agents]
            accelerations = change / settings.dt * ~is_new[:, None, None]

        has_new_goals = is_new | (twin.agents["goal"] != source.agents["goal"]).any(axis=(1, 2))
        for copy, original in zip(twin.arrays, source.arrays, strict=True):
            if copy is not None:
                copy[:] = original
        twin.worlds["step"][~is_new] = clock[~is_new]
        if twin.settings is not settings:
            twin.adopt(settings)
        pasts = (
            (each.histories, each.past_images, *(each.memory or ())) for each in (twin, source)
        )
        for copy, original in zip(*pasts, strict=True):
            if copy is not None and original is not None:
                copy[is_new] = original[is_new]

        put_agents(twin, positions, velocities, accelerations, facing)
        if twin.guidance is not None and has_new_goals.any():
            is_planned = twin.guidance.plan(twin.arrays, settings, np.flatnonzero(has_new_goals))
            if not is_planned:
                warnings.warn(NO_PLAN_IN_FLIGHT, stacklevel=4)
        is_new[:] = False

    def _first_headings(self, positions: np.ndarray) -> np.ndarray:
        """An agent that is where the batch has it faces as there, and any other its goal."""
        source, headings = self._source, self._source.agents["heading"]
        to_goal = directions(source.settings.wrapped(source.agents["goal"] - positions), headings)
        unmoved = lengths(source.bodies["position"][:, : source.n_agents] - positions) == 0
        return np.where(unmoved[..., None], headings, to_goal)
