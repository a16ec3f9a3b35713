"""Refusing a batch that would not fit in memory, before any of it is taken."""

import math
from collections.abc import Callable

from swarm_env.errors import InputError
from swarm_env.estimation.estimate import bytes_of_memory
from swarm_env.kernels.threads import worthwhile
from swarm_env.sensors.images import past_images_shape
from swarm_env.sensors.imperfect import history_shape
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.support.memory import require_memory
from swarm_env.vehicles import vehicle_of
from swarm_env.world import cells, state
from swarm_env.world.tree import NODE

_AS_COSTLY = 4  # a value is named with the costliest, if it saves within this factor of it


def refuse_if_too_large(settings: Settings, n_worlds: int, n_shapes: int = 0) -> None:
    what = f"{n_worlds:,} world{'s' * (n_worlds > 1)} of {settings.n_agents:,} agents"
    counts = {"n_worlds": (n_worlds, 1), "obstacles": (n_shapes, 0)}
    require_memory_for(what, bytes_of_batch, settings, **counts)


def require_memory_for(
    what: str, cost: Callable[..., int], settings: Settings, **counts: tuple[int, int]
) -> None:
    """Refuse `what` if `cost(settings, **counts)` bytes do not fit, and name the values at fault.

    Each count is a value and its usual value. At fault is what saves most when set to the usual.
    """
    given = {name: value for name, (value, _) in counts.items()}
    needed = cost(settings, **given)
    try:
        require_memory(needed, what)
    except InputError as error:
        left = {
            f"{name}={value}": cost(settings, **given | {name: usual})
            for name, (value, usual) in counts.items()
        }
        for name, field in Settings.model_fields.items():
            if type(value := getattr(settings, name)) in (int, float) or name == "image_size":
                usual = settings.model_copy(update={name: field.default})
                left[f"{name}={value}" if name == "image_size" else f"{name}={value:.10g}"] = cost(
                    usual, **given
                )
        maximum = min(_AS_COSTLY * min(left.values()), needed - 1)
        costly = sorted((name for name in left if left[name] <= maximum), key=left.__getitem__)
        advice = f" Most of that is due to {' and '.join(costly[:3])}." if costly else ""
        raise InputError(f"{error}{advice}") from None


def bytes_of_batch(settings: Settings, n_worlds: int, obstacles: int = 0) -> int:
    """The memory that a batch needs. `obstacles` counts the fixed shapes in a world."""
    n_agents, n_bodies = settings.n_agents, settings.n_agents + settings.n_obstacles
    per_body = state.BODY.itemsize + 24 + 8 * cells.SCRATCH_ROWS
    # At a restart three observations are alive: the last, the final and the new.
    layout = ObservationLayout.of(settings)
    per_agent = state.AGENT.itemsize + 3 * 4 * layout.size + 200
    per_agent += 4 * layout.slots.size * bool(layout.scales)
    per_agent += 4 * math.prod(past_images_shape(settings))
    per_agent += getattr(vehicle_of(settings).state_type, "itemsize", 0)
    per_agent += 4 * math.prod(history_shape(settings)) * settings.sees_imperfectly
    per_agent += (bytes_of_memory(settings) + state.BODY.itemsize) * settings.estimator
    per_shape = 4 * NODE.itemsize + 200
    needed = n_worlds * (n_bodies * per_body + n_agents * per_agent + obstacles * per_shape)
    extra_threads = worthwhile(settings.threads, n_worlds * n_agents) - 1
    needed += extra_threads * n_bodies * 8 * cells.SCRATCH_ROWS
    return needed + n_worlds * state.WORLD.itemsize
