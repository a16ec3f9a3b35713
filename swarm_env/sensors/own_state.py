"""The extra fields: more of an agent's own state."""

import numpy as np

from swarm_env.kernels.jit import kernel
from swarm_env.kernels.vectors import UP, body_frame, load, store_at, to_body
from swarm_env.sensors.layout import EXTRA_FIELDS, ObservationLayout


def places_of(layout: ObservationLayout) -> tuple[int, ...]:
    """Where each extra field starts, or −1."""
    return tuple(layout.further.get(name, slice(-1, 0)).start for name in EXTRA_FIELDS)


@kernel
def write_own_state(
    params: np.ndarray,
    worlds: np.ndarray,
    bodies: np.ndarray,
    agents: np.ndarray,
    thrusts: np.ndarray | None,  # (chosen worlds, agents, 3)
    places: tuple[int, ...],
    observations: np.ndarray,
    chosen: np.ndarray,
) -> None:
    up, radius, max_speed, thrust, time_left = places
    for k, w in enumerate(chosen):
        for i in range(agents.shape[1]):
            if not bodies[w, i].present:
                continue
            row, frame = observations[w, i], body_frame(load(agents[w, i].heading))
            if up >= 0:
                store_at(row, up, to_body(frame, UP))
            if radius >= 0:
                row[radius] = bodies[w, i].radius
            if max_speed >= 0:
                row[max_speed] = agents[w, i].max_speed
            if time_left >= 0:
                row[time_left] = max(1 - worlds[w].step / params[0].max_cycles, 0.0)
            if thrusts is not None:
                store_at(row, thrust, to_body(frame, load(thrusts[k, i])))
