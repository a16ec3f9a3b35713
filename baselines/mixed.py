"""A mixed swarm: a policy for each group of agents."""

import copy
import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from baselines.policy import Policy
from swarm_env.errors import InputError, whole_number
from swarm_env.policies import has_memory, reset_policy, seed_policy, seed_worlds

_TYPED = re.compile(r"\d+\*[^*+]+(\+\d+\*[^*+]+)*")  # as in 12*orca+4*pilot


class Group(NamedTuple):
    name: str
    policy: Any
    size: int


def groups_of(policy: Any, name_of: Callable[[Any], str] = str) -> list[Group]:
    """The groups that a dict names, or a text such as "12*orca+4*pilot"; else none."""
    if isinstance(policy, str) and _TYPED.fullmatch(policy) and not os.path.exists(policy):
        parts = [part.split("*") for part in policy.split("+")]
        pairs = [(name, int(count)) for count, name in parts]
    elif isinstance(policy, Mapping):
        pairs = list(policy.items())
    else:
        return []
    groups = []
    for key, value in pairs:
        member, size = value if isinstance(value, tuple) and len(value) == 2 else (key, value)
        groups.append(
            Group(name_of(key), member, whole_number(f"The size of {name_of(key)}", size))
        )
    if not groups or len({group.name for group in groups}) < len(groups):
        raise InputError("A mixed swarm needs groups with names that differ: {name: (policy, 4)}.")
    return groups


class Mixed(Policy):
    """Every group's policy is shown the whole swarm, and its own agents' actions are kept.

    So each policy works as it does alone, whatever it remembers or reads of its environment.

    Attributes:
        agents: The slice of each group's agents, by its name.
    """

    _reads_its_world = True

    def __init__(self, env: Any, groups: list[Group], factories: list[Any], first: int = 0) -> None:
        super().__init__(env)
        ends = np.cumsum([first, *(group.size for group in groups)]).tolist()
        if ends[-1] != self.settings.n_agents:
            raise InputError(
                f"The groups have {ends[-1] - first} agents, but the swarm has "
                f"{self.settings.n_agents}."
            )
        self.agents = {group.name: slice(*ends[k : k + 2]) for k, group in enumerate(groups)}
        self._group_of = np.searchsorted(ends[1:], np.arange(ends[-1]), "right")
        self._factories, self._members = factories, [factory(env) for factory in factories]

    def _parts(self) -> list[Policy]:
        return [self, *(p for m in self._members if isinstance(m, Policy) for p in m._parts())]

    def _moved_to(self, env: Any) -> Self:
        moved = copy.copy(self)
        Policy.__init__(moved, env)
        moved._members = [factory(env) for factory in self._factories]
        return moved

    @property  # type: ignore[misc]  # nothing assigns it here
    def has_memory(self) -> bool:
        return any(map(has_memory, self._members))

    def seed(self, seed: int | None) -> None:
        for member in self._members:
            seed_policy(member, seed)

    def seed_worlds(self, restarted: np.ndarray, seeds: np.ndarray, episodes: np.ndarray) -> None:
        for member in self._members:
            seed_worlds(member, restarted, seeds, episodes)

    def reset(self, restarted: np.ndarray) -> None:
        for member in self._members:
            reset_policy(member, restarted)

    def __call__(self, observations: Any) -> Any:
        answers = [member(observations) for member in self._members]
        if isinstance(observations, Mapping):
            return {
                name: answers[self._group_of[self._number(name)]][name] for name in observations
            }
        leading = np.shape(observations)[:-1]
        groups = self._group_of[self._whose(math.prod(leading)) % self.settings.n_agents]
        return np.stack(answers)[groups.reshape(leading), *np.indices(leading)]
