"""Running a rule that is written once, over one agent's neighbours, on either kind of sensing.

A term is `term(row, count, params, parameters, scratch) -> Vector`: an observation and its number
of filled slots in, a vector in the body frame out.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from baselines.policy import Rule
from baselines.rules.common.heuristics import filtered, look_ahead
from baselines.rules.common.own_body import TOP, adapt_to_body, ego_bodies_of, stretched_back
from baselines.rules.common.parameters import Parameters
from swarm_env.kernels.jit import kernel
from swarm_env.kernels.threads import parallel_for, worthwhile
from swarm_env.kernels.vectors import Vector, lengths, store
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.sensors.privileged import Neighbourhood, look_all_round
from swarm_env.sensors.slots import count_slots, read_ego
from swarm_env.support.checked import check
from swarm_env.world.cells import new_scratch
from swarm_env.world.space import WALLS
from swarm_env.world.state import Arrays

Term = Callable[..., Vector]
_SCRATCH_COLUMNS = 8
_PRIVILEGED_COST = 4  # in agent-steps, roughly


@functools.cache
def _kernel_of(term: Term) -> Callable[..., None]:
    def run(
        params: np.ndarray,
        parameters: np.ndarray,
        ego_bodies: np.ndarray | None,  # with these, params and rows are overwritten
        state: tuple[Any, ...] | None,  # for privileged sensing, which fills one row in turn
        rows: np.ndarray,
        scratch: np.ndarray,
        speeds: np.ndarray,
        out: np.ndarray,
    ) -> None:
        for i in range(len(out)):
            if state is None:
                row, count = rows[i], count_slots(rows[i], params[0].n_slots)
            else:
                row, (search, trees, agent_ids, table) = rows[0], state
                count = look_all_round(row, params[0], search, trees, agent_ids[i], table)
            speeds[i] = read_ego(row)[0][0]
            if ego_bodies is not None:
                adapt_to_body(ego_bodies[i], params[0], row, count)
            desired = term(row, count, params[0], parameters[0], scratch)
            desired = filtered(desired, row, count, params[0], parameters[0])
            if ego_bodies is not None:
                desired = stretched_back(ego_bodies[i], params[0], desired)
            store(out[i], desired)

    return kernel(run)


def as_record(parameters: Parameters) -> np.ndarray:
    """Parameters as a kernel reads them. A choice of words becomes its place among them."""
    record = np.zeros(1, [(name, float) for name in type(parameters).model_fields])
    for name, value in parameters:
        words = getattr(type(parameters).model_fields[name].annotation, "__args__", ())
        record[name] = words.index(value) if isinstance(value, str) else value
    return record


def apply_to_state(
    term: Term,
    state: Arrays,
    parameters: np.ndarray,
    search: Neighbourhood,
    agent_ids: np.ndarray,  # agents, numbered through all worlds
    threads: int = 1,
    ego_bodies: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The speed of each chosen agent, and the term over all that is within its reach."""
    speeds, out = np.empty(len(agent_ids)), np.empty((len(agent_ids), 3))
    maximum = state.bodies.shape[1] + WALLS + state.shapes.shape[1]

    def work(_: int, part: slice) -> None:
        room = np.empty((1, ObservationLayout(maximum).size)), np.empty((maximum, _SCRATCH_COLUMNS))
        ego = state.params.copy(), parameters, None if ego_bodies is None else ego_bodies[part]
        seen = search, state.trees, agent_ids[part], new_scratch(maximum)
        _kernel_of(term)(*ego, seen, *room, speeds[part], out[part])

    threads = worthwhile(threads, _PRIVILEGED_COST * len(agent_ids))
    parallel_for(work, len(agent_ids), threads, _PRIVILEGED_COST)
    return speeds, out


class CompiledRule(Rule):
    """A rule whose wanted velocity is a Numba term."""

    term: ClassVar[Term]
    parameters_type: ClassVar[type[Parameters]]
    #: The values that `tuned=False` takes in place of the defaults.
    published: ClassVar[dict[str, Any]] = {}
    _sensors: tuple[str, ...] | None = ("",)

    #: For a rule that its paper defines by a radius: that parameter, and the half angle it senses.
    metric: ClassVar[tuple[str, float] | None] = None

    def __init__(
        self, env: Any, *, privileged: bool = False, expects_all: bool = False, **parameters: Any
    ) -> None:
        """Make the rule. If it `expects_all` within its radius, it warns when slots lack any."""
        super().__init__(env)
        self.privileged, self._expects_all = privileged, expects_all
        self.parameters: Any = check(self.parameters_type, parameters, "parameter")
        self._record = as_record(self.parameters)

    def _check_sensor(self) -> None:
        if not self.privileged:
            super()._check_sensor()

    def reach(self) -> float:
        """How far privileged sensing has to look."""
        return getattr(self.parameters, "sensing_range", np.inf)

    def _heuristics_cutoff(self) -> float:
        """The heuristics draw on the whole field of view, however short the rule's own range."""
        p, settings = self.parameters, self.settings
        if self._batch.task.goal == "none" or (
            p.detour + p.dodge > 0 and self._batch.has_obstacles
        ):
            return settings.vision_range
        gaps = (
            p.keep_right_range * (p.keep_right > 0),
            p.make_way,
            8 * settings.agent_radius * (p.unjam > 0),
        )
        gap = max(*gaps, max(p.brake_time, getattr(p, "crowd_time", 0)) * settings.max_speed)
        return min(gap + settings.agent_radius, settings.vision_range) if gap > 0 else 0.0

    @property
    def _needs_ego_bodies(self) -> bool:
        return self._batch.is_mixed or (self.settings.agent_aspect > 1 and not self.settings.planar)

    def _ego_bodies(self, agents: np.ndarray) -> np.ndarray:
        return ego_bodies_of(self._batch.sensed, agents, getattr(self.parameters, "margin", 0.0))

    def act(self, observations: np.ndarray) -> np.ndarray:
        count, foresight = len(observations), self.parameters.foresight
        bodies = self._ego_bodies(self._whose(count)) if self._needs_ego_bodies else None
        rows = np.require(self._slots_in(observations), np.float32, ["C", "W"])
        if self._expects_all and (cause := self._loses_neighbours(rows)):
            self._expects_all = False
            warnings.warn(
                f"{type(self).__name__} is defined over all neighbours within its radius, and its "
                f"slots do not hold them: {cause}. With privileged=True it gets them all.",
                stacklevel=2,
            )
        rows = rows if bodies is None and not foresight else rows.copy()
        if foresight:
            look_ahead(rows, self.settings.n_slots, foresight)
        speeds, desired = np.empty(count), np.empty((count, 3))
        run, params = _kernel_of(type(self).term), self._batch.arrays.params

        def work(_: int, part: slice) -> None:
            scratch = np.empty((self.settings.n_slots, _SCRATCH_COLUMNS))
            ego = (params, None) if bodies is None else (params.copy(), bodies[part])
            run(
                ego[0], self._record, ego[1], None, rows[part], scratch, speeds[part], desired[part]
            )

        parallel_for(work, count, worthwhile(self.settings.threads, count // 2))
        return self._actions_for(speeds, desired, None if bodies is None else bodies[:, TOP].copy())

    def _loses_neighbours(self, rows: np.ndarray) -> str | None:
        """Why the slots may lack neighbours within the rule's radius, if they may."""
        name, half_angle = self.metric or ("", 0)
        settings, radius = self.settings, getattr(self.parameters, name)
        seen = self._batch.observation_layout.slots.fields(rows)
        is_cut = (seen.present[:, -1] > 0) & (lengths(seen.position[:, -1]) < radius)
        if is_cut.any() and settings.n_slots < settings.n_agents - 1:
            return f"all {settings.n_slots} are full"
        if radius > settings.vision_range + settings.agent_radius:
            return f"vision_range is less than its {name}"
        if settings.vision_half_angle * min(settings.vision_shares or [1]) < half_angle:
            return "some are outside the field of view"
        return None

    def act_on_state(self, agent_ids: np.ndarray | None = None) -> np.ndarray:
        """Privileged actions in float64: of all agents, (worlds, agents, 3), or the chosen."""
        batch, agents = self._batch, self._batch.sensed.agents
        if agent_ids is None:
            return self.act_on_state(np.arange(agents.size)).reshape(*agents.shape, 3)
        cutoff = max(self.reach(), self._heuristics_cutoff()) * self.settings.agent_aspect
        bodies = self._ego_bodies(agent_ids) if self._needs_ego_bodies else None
        sensing = (
            self._record,
            batch._neighbourhood(cutoff),
            agent_ids,
            self.settings.threads,
            bodies,
        )
        speeds, desired = apply_to_state(type(self).term, batch.sensed, *sensing)
        return self._actions_for(speeds, desired, None if bodies is None else bodies[:, TOP].copy())

    def _act_on_rows(self, rows: np.ndarray) -> np.ndarray:
        return self.act_on_state(self._whose(len(rows))) if self.privileged else self.act(rows)
