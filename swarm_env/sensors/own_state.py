"""The extra fields that tell an agent more of its own state."""

from collections.abc import Callable

import numpy as np

from swarm_env.kernels.jit import Record, Records, inline, kernel
from swarm_env.kernels.vectors import UP, body_frame, load, store, to_body
from swarm_env.sensors.fields import LENGTH, LENGTH_PER_SECOND, Field, SensorInput
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.drone import Drone
from swarm_env.world.state import Span, State


def per_agent(sense: Callable[..., None]) -> Callable[[SensorInput, np.ndarray], None]:
    """A field's stage, compiled from `sense(values, params, world, bodies, agent, me)`."""
    sense = inline(sense)

    @kernel
    def run(state: State, values: np.ndarray, span: Span) -> None:
        params, worlds, bodies, agents = state
        env_ids, first, last = span
        for w in env_ids:
            for me in range(first, min(last, agents.shape[1])):
                if bodies[w, me].present:
                    sense(values[w, me], params[0], worlds[w], bodies[w], agents[w, me], me)

    def fill(inputs: SensorInput, values: np.ndarray) -> None:
        run(inputs.state, values, inputs.span)

    return fill


@per_agent
def _up(
    values: np.ndarray, params: Record, world: Record, bodies: Records, agent: Record, me: int
) -> None:
    store(values, to_body(body_frame(load(agent.heading)), UP))


@per_agent
def _radius(
    values: np.ndarray, params: Record, world: Record, bodies: Records, agent: Record, me: int
) -> None:
    values[0] = bodies[me].radius


@per_agent
def _max_speed(
    values: np.ndarray, params: Record, world: Record, bodies: Records, agent: Record, me: int
) -> None:
    values[0] = agent.max_speed


@per_agent
def _time_left(
    values: np.ndarray, params: Record, world: Record, bodies: Records, agent: Record, me: int
) -> None:
    values[0] = max(1 - world.step / params.max_cycles, 0.0)


def _thrust(inputs: SensorInput, values: np.ndarray) -> None:
    arrays, (env_ids, first, last) = inputs.arrays, inputs.span
    if arrays.vehicle_states is not None:
        thrusts = vehicle_of(inputs.settings).thrusts(arrays.vehicle_states[env_ids, first:last])
        _write_in_body_frames(arrays.bodies, arrays.agents, thrusts, values, env_ids, first)


@kernel
def _write_in_body_frames(
    bodies: np.ndarray,
    agents: np.ndarray,
    vectors: np.ndarray,  # (chosen worlds, agents from `first` on, 3)
    values: np.ndarray,
    env_ids: np.ndarray,
    first: int,
) -> None:
    for k, w in enumerate(env_ids):
        for me in range(first, first + vectors.shape[1]):
            if bodies[w, me].present:
                frame = body_frame(load(agents[w, me].heading))
                store(values[w, me], to_body(frame, load(vectors[k, me - first])))


FIELDS = (
    Field("up", "the world's z axis", (3,), signed=True, fill=_up),
    Field("agent_radius", "the agent's own", (), LENGTH, lambda s: s.agent_radius, fill=_radius),
    Field(
        "max_speed",
        "the agent's own top speed",
        unit=LENGTH_PER_SECOND,
        limit=lambda s: s.max_speed,
        fill=_max_speed,
    ),
    Field(
        "thrust",
        "as a share of the agent's weight",
        (3,),
        limit=lambda s: Drone(s).max_lift / s.gravity,
        signed=True,
        fill=_thrust,
    ),
    Field("time_left", "as a share of the episode", fill=_time_left),
)
