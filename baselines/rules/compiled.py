"""Running a rule that is written once, over one agent's neighbours, on either kind of sensing.

A term is `term(row, count, laws, parameters, scratch) -> Vector`: an observation and its number
of filled slots in, a vector in the body frame out.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from baselines.policy import Rule
from baselines.rules.aims import preferred_velocity
from baselines.rules.half_spaces import nearest_allowed
from baselines.rules.parameters import (
    Parameters,
)
from baselines.rules.remedies import braked
from swarm_env.errors import InputError
from swarm_env.physics.space import WALLS
from swarm_env.physics.vectors import Vector, store
from swarm_env.settings import check
from swarm_env.support.jit import kernel
from swarm_env.support.threads import share_out, worthwhile
from swarm_env.vision.all_round import look_all_round
from swarm_env.vision.layout import ObservationLayout
from swarm_env.vision.slots import count_slots, read_own

Term = Callable[..., Vector]
_SCRATCH_COLUMNS = 8
_PRIVILEGED_COST = 4  # in agent-steps, roughly
_SHARED = (
    preferred_velocity,
    braked,
    nearest_allowed,
)  # what terms call in this folder's other files


@functools.cache
def _over_observations(term: Term) -> Callable[..., None]:
    def run(
        laws: np.ndarray,
        parameters: np.ndarray,
        rows: np.ndarray,
        scratch: np.ndarray,
        speeds: np.ndarray,
        out: np.ndarray,
    ) -> None:
        for i in range(len(rows)):
            count = count_slots(rows[i], laws[0].n_slots)
            speeds[i] = read_own(rows[i])[0][0]
            wanted = term(rows[i], count, laws[0], parameters[0], scratch)
            store(out[i], braked(wanted, rows[i], count, laws[0], parameters[0]))

    return kernel(run, term, *_SHARED)


@functools.cache
def _over_state(term: Term) -> Callable[..., None]:
    def run(
        laws: np.ndarray,
        parameters: np.ndarray,
        bodies: np.ndarray,
        agents: np.ndarray,
        reach: float,
        chosen: np.ndarray,
        row: np.ndarray,
        scratch: np.ndarray,
        speeds: np.ndarray,
        out: np.ndarray,
    ) -> None:
        for i in range(len(chosen)):
            w, me = divmod(chosen[i], agents.shape[1])
            count = look_all_round(row, laws[0], bodies[w], agents[w], me, reach)
            speeds[i] = read_own(row)[0][0]
            wanted = term(row, count, laws[0], parameters[0], scratch)
            store(out[i], braked(wanted, row, count, laws[0], parameters[0]))

    return kernel(run, term, *_SHARED)


def as_record(parameters: Parameters) -> np.ndarray:
    """Parameters as a kernel reads them. A choice of words becomes its place among them."""
    record = np.zeros(1, [(name, float) for name in type(parameters).model_fields])
    for name, value in parameters:
        words = getattr(type(parameters).model_fields[name].annotation, "__args__", ())
        record[name] = words.index(value) if isinstance(value, str) else value
    return record


def apply_to_state(
    term: Term,
    state: tuple[np.ndarray, np.ndarray, np.ndarray],  # laws, bodies, agents
    parameters: np.ndarray,
    reach: float,
    chosen: np.ndarray,  # agents, numbered through all worlds
    threads: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """The speed of each chosen agent, and the term over all that is within its reach."""
    laws, bodies, agents = state
    speeds, out = np.empty(len(chosen)), np.empty((len(chosen), 3))
    most = bodies.shape[1] + WALLS

    def work(_: int, mine: slice) -> None:
        room = np.empty(ObservationLayout(most).size), np.empty((most, _SCRATCH_COLUMNS))
        seen = laws, parameters, bodies, agents, float(reach), chosen[mine]
        _over_state(term)(*seen, *room, speeds[mine], out[mine])

    share_out(
        work, len(chosen), worthwhile(threads, _PRIVILEGED_COST * len(chosen)), _PRIVILEGED_COST
    )
    return speeds, out


class CompiledRule(Rule):
    """A rule whose wanted velocity is a Numba term."""

    term: ClassVar[Term]
    parameters_type: ClassVar[type[Parameters]]

    def __init__(self, env: Any, *, privileged: bool = False, **parameters: Any) -> None:
        super().__init__(env)
        self.privileged = privileged
        self.parameters: Any = check(self.parameters_type, parameters, "parameter")
        self._record = as_record(self.parameters)

    def reach(self) -> float:
        """How far privileged sensing has to look."""
        return np.inf

    def _reach_of_aim(self) -> float:
        """The aim and its remedies draw on what is in sight, however short the rule's own range."""
        p, settings = self.parameters, self.settings
        if self._batch.task.goal == "none" or (p.detour > 0 and settings.n_obstacles > 0):
            return settings.vision_range
        gaps = (
            p.keep_right_range * (p.keep_right > 0),
            p.make_way,
            8 * settings.agent_radius * (p.unjam > 0),
        )
        gap = max(*gaps, p.brake_time * settings.max_speed)
        return min(gap + settings.agent_radius, settings.vision_range) if gap > 0 else 0.0

    def act(self, observations: np.ndarray) -> np.ndarray:
        rows = np.require(observations, np.float32, ["C", "W"])
        speeds, wanted = np.empty(len(rows)), np.empty((len(rows), 3))
        run, laws = _over_observations(type(self).term), self._batch.arrays.laws

        def work(_: int, mine: slice) -> None:
            scratch = np.empty((self.settings.n_slots, _SCRATCH_COLUMNS))
            run(laws, self._record, rows[mine], scratch, speeds[mine], wanted[mine])

        share_out(work, len(rows), worthwhile(self.settings.threads, len(rows) // 2))
        return self._actions_for(speeds, wanted)

    def act_on_state(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """Privileged actions in float64: of all agents, (worlds, agents, 3), or the chosen."""
        laws, _, bodies, agents = self._batch.arrays
        if chosen is None:
            everyone = np.arange(agents.size)
            return self.act_on_state(everyone).reshape(*agents.shape, 3)
        self._batch.require_reset()
        state = laws, bodies, agents
        reach = max(self.reach(), self._reach_of_aim())
        sensing = self._record, reach, chosen, self.settings.threads
        return self._actions_for(*apply_to_state(type(self).term, state, *sensing))

    def _act_for(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        if not self.privileged:
            return super()._act_for(observations, agents)
        if agents is not None:
            return self.act_on_state(np.array([self._number(agent) for agent in agents]))
        n_worlds, n_agents = self._batch.n_worlds, self.settings.n_agents
        count = observations.size // observations.shape[-1]
        if count not in (n_worlds * n_agents, n_worlds):
            raise InputError(
                "A privileged policy reads the true state, so it needs one observation for "
                f"each of the {n_worlds * n_agents} agents, or for each world's agent_0."
            )
        return self.act_on_state(np.arange(0, n_worlds * n_agents, n_worlds * n_agents // count))

    def _number(self, agent: str) -> int:
        digits = str(agent).removeprefix("agent_")
        if not digits.isdecimal() or int(digits) >= self.settings.n_agents:
            raise InputError(f"A privileged policy knows no agent {agent!r}.")
        return int(digits)
