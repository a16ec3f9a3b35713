"""A rule's parameters as a point of the unit cube, in a world's own scales."""

import inspect
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from pydantic import create_model

from baselines.catalogue import find_factory, name_of
from baselines.rules.common.parameters import extras_of, limits_of, tunable
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.support.checked import Checked
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE, VELOCITY

_EDGE = 0.01


def parameters_of(policy: Any) -> type[Checked]:
    """The parameters to search for a user's policy, from its keywords and any `search_ranges`."""
    factory = find_factory(policy)
    defaults = {name: p.default for name, p in inspect.signature(factory).parameters.items()}
    if kind := getattr(factory, "parameters_type", None):
        defaults = {name: field.default for name, field in kind.model_fields.items()}
    ranges = getattr(factory, "search_ranges", None) or {
        name: (value / 10, 10 * value or 1.0)
        for name, value in defaults.items()
        if type(value) is float and 0 <= value < np.inf
    }
    if not ranges:
        raise InputError(
            f"{name_of(policy)} has nothing to tune. Give its constructor keywords whose defaults "
            "are floats, or give it search_ranges."
        )
    fields: dict[str, Any] = {}
    for name, (low, high) in ranges.items():
        if name not in defaults or not 0 <= low < high:
            raise InputError(f"search_ranges needs keywords with 0 <= low < high, and not {name}.")
        default = defaults[name] if isinstance(defaults[name], Real) else (low + high) / 2
        high = min([high, *(limits_of(kind, name)[1:] if kind else ())])
        fields[name] = float, tunable(default, low, high, name)
    return create_model("Parameters", __base__=Checked, **fields)


def what_it_has(batch: BatchEnv) -> set[str | None]:
    """Which needs of parameters a world meets. Those with other needs would change nothing."""
    settings, goal = batch.settings, batch.task.goal != "none"
    vehicle = vehicle_of(settings)
    has = {
        "goal": goal,
        "no goal": not goal,
        "no goal and walls": not goal and settings.axes_that_are("walled").any(),
        "obstacles": batch.has_obstacles,
        "inertia": vehicle.command != VELOCITY,
        "no inertia": vehicle.command == VELOCITY,
        "moving obstacles": settings.n_obstacles > 1 and settings.obstacle_speed > 0,
        "delay": settings.delay > 0 or vehicle.lag > 0,
        "lag": vehicle.lag > 0 and batch.task.goal == "fixed",
        "brakes": vehicle.command != TURN_RATE,
    }
    return {None, *(need for need, met in has.items() if met)}


class SearchSpace:
    """A rule's parameters as a unit cube, in the scales of `crossing`. Others stay at `base`."""

    def __init__(
        self, kind: type[Checked], has: Iterable[str | None], base: Mapping[str, Any]
    ) -> None:
        extras = extras_of(kind)
        self._kind = kind
        self._base = {name: base.get(name, kind.model_fields[name].default) for name in extras}
        self._ranges = {n: e["search"] for n, e in extras.items() if e.get("needs") in set(has)}

    def __len__(self) -> int:
        return len(self._ranges)

    def values_at(self, point: np.ndarray) -> dict[str, Any]:
        pairs = zip(self._ranges.items(), point.clip(0, 1), strict=True)
        return self._base | {name: _value(x, *ends) for (name, ends), x in pairs}

    def point_of(self, values: Mapping[str, Any]) -> np.ndarray:
        values = {**self._base, **values}
        return np.array([_place(values[name], *ends) for name, ends in self._ranges.items()])

    def on_an_edge(self, point: np.ndarray) -> list[str]:
        """The parameters at an end of their range, unless they can go no farther."""
        names = []
        for (name, ends), x in zip(self._ranges.items(), point, strict=True):
            end = ends[int(x > 0.5)]
            if not (isinstance(end, str) or _EDGE < x < 1 - _EDGE):
                names += [name] * (end not in limits_of(self._kind, name))
        return names


def _value(x: float, low: Any, high: Any) -> Any:
    if isinstance(low, str):
        return high if x >= 0.5 else low
    # From 0, a square gives small values their share of the range.
    return float(low * (high / low) ** x if low > 0 else high * x * x)


def _place(value: Any, low: Any, high: Any) -> float:
    if isinstance(low, str):
        return 0.75 if value == high else 0.25
    if low == 0:
        return min(value / high, 1) ** 0.5
    return float(np.clip(np.log((value or high) / low) / np.log(high / low), 0, 1))  # 0 is no limit
