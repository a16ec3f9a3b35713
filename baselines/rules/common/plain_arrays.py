"""Plain arrays as a world, so that the papers' equations run on the policies' own kernels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.rules.common.compiled import Term, apply_to_state, as_record
from baselines.rules.common.parameters import Parameters
from swarm_env.errors import InputError
from swarm_env.kernels.vectors import FORWARD, body_frame, to_world, unit
from swarm_env.presets import REWARD_WEIGHTS
from swarm_env.sensors.privileged import neighbourhood_in
from swarm_env.settings import Settings
from swarm_env.support.checked import check
from swarm_env.world import state
from swarm_env.world.cells import new_cell_lists


def numbers(name: str, value: ArrayLike, *shape: int | None, by_row: bool = False) -> np.ndarray:
    """A finite float64 array of this shape. None is any length, and then nothing broadcasts."""
    spelled = str(tuple("N" if each is None else each for each in shape)).replace("'", "")
    try:
        array = np.array(value, dtype=float)
        full = tuple(len(array) if each is None else each for each in shape)
        if None in shape and array.size == 0:
            array = array.reshape(full)
        if None in shape and array.shape != full:
            raise ValueError
        given_shape, array = array.shape, np.broadcast_to(array, full).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers of shape {spelled}.") from None
    if not by_row and len(full) == 2 and given_shape == full[:1] and given_shape[0] > 1:
        raise InputError(
            f"{name} of shape {given_shape} could be a row or a column. Give it two axes: "
            f"({given_shape[0]}, 1) has a value for each agent."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite.")
    return array


def vectors(name: str, value: Any, *shape: int) -> np.ndarray:
    """Checked vectors of this shape. One vector may stand for all, and 0 for a vector."""
    array = numbers(name, value, *shape, by_row=True)
    if np.shape(value)[-1:] != shape[-1:] and array.any():
        raise InputError(f"{name} must be numbers of shape {shape}, not {np.shape(value)}.")
    return array


def points(name: str, value: ArrayLike) -> np.ndarray:
    """Rows of two or three numbers."""
    try:
        return numbers(name, value, None, 2)
    except InputError:
        return numbers(name, value, None, 3)


def in_space(rows: np.ndarray) -> np.ndarray:
    """Rows of two numbers get a z of 0."""
    return np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def evaluate_term(
    term: Term,
    parameters: Parameters,
    positions: np.ndarray,
    velocities: np.ndarray,
    cutoff: float = np.inf,
    **settings: Any,
) -> np.ndarray:
    """The term for each agent, in world axes, (N, 3)."""
    count = len(positions)
    config = {"n_agents": max(count, 1), "reward_weights": REWARD_WEIGHTS, **settings}
    params = state.params_of(check(Settings, config, "argument"), "none")
    bodies, agents = np.zeros((1, count), state.BODY), np.zeros((1, count), state.AGENT)
    bodies["position"], bodies["velocity"] = in_space(positions), in_space(velocities)
    bodies["radius"], bodies["present"] = params["agent_radius"], True
    headings = [unit(tuple(velocity), FORWARD) for velocity in bodies["velocity"][0]]
    agents["heading"] = np.reshape(headings, (count, 3))
    scene = state.Arrays(params, np.zeros(1, state.WORLD), bodies, agents)
    scene.worlds["cells"], scene.worlds["cell_size"] = 1, 1.0
    search = neighbourhood_in(scene, new_cell_lists(1, count, 1), cutoff)
    _, terms = apply_to_state(term, scene, as_record(parameters), search, np.arange(count))
    turned = [to_world(body_frame(h), tuple(v)) for h, v in zip(headings, terms, strict=True)]
    return np.reshape(turned, (count, 3))
