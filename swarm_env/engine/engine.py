"""The arrays of many worlds, and the order and threading of the kernels that work on them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from swarm_env.engine.buffers import Recycler
from swarm_env.engine.stages import N_SCORES, settle
from swarm_env.kernels.threads import share_out, worthwhile
from swarm_env.navigation.goals import find_centroids
from swarm_env.navigation.guidance import Guidance
from swarm_env.rewards.endings import N_FLAGS
from swarm_env.safety.shield import shield
from swarm_env.sensors.imperfect import KEPT_SIZE
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.sensors.observation import TOGETHER, room_for_picks
from swarm_env.sensors.own_state import places_of, write_own_state
from swarm_env.sensors.rays import cast_rays, sieve_for
from swarm_env.sensors.small_world import KEPT
from swarm_env.settings import Settings
from swarm_env.shapes.tree import NODE
from swarm_env.support.memory import require_memory
from swarm_env.vehicles import vehicle_of
from swarm_env.world import cells, state
from swarm_env.world.motion import count_step, mover, point_mass_step

_ALL_PAIRS_UP_TO = 150
_STEPS_BETWEEN_PLANS = 20


class Outputs(NamedTuple):
    observations: np.ndarray  # (worlds, agents, features)
    scores: np.ndarray  # (N_SCORES, worlds, agents)
    flags: np.ndarray  # (N_FLAGS, worlds, agents)


Span = tuple[np.ndarray, int, int]  # worlds, and a range of bodies within each
Stage = Callable[[Span, np.ndarray], None]  # the array is the thread's scratch table


def _history_shape(settings: Settings) -> tuple[int, int, int]:
    return state.steps_of_delay(settings) + 1, settings.n_slots, KEPT_SIZE


def refuse_if_too_large(settings: Settings, n_worlds: int, n_shapes: int = 0) -> None:
    n_agents, n_bodies = settings.n_agents, settings.n_agents + settings.n_obstacles
    per_body = state.BODY.itemsize + 16 + 8 * cells.SCRATCH_ROWS
    # At a restart three observations are alive: the last, the final and the new.
    per_agent = state.AGENT.itemsize + 3 * 4 * ObservationLayout.of(settings).size + 200
    per_agent += getattr(vehicle_of(settings).state_type, "itemsize", 0)
    per_agent += 4 * math.prod(_history_shape(settings)) * settings.sees_imperfectly
    per_shape = 4 * NODE.itemsize + 200
    needed = n_worlds * (n_bodies * per_body + n_agents * per_agent + n_shapes * per_shape)
    further_threads = worthwhile(settings.threads, n_worlds * n_agents) - 1
    needed += further_threads * n_bodies * 8 * cells.SCRATCH_ROWS
    needed += n_worlds * state.WORLD.itemsize
    what = f"{n_worlds:,} world{'s' * (n_worlds > 1)} of {n_agents:,} agents"
    require_memory(needed, what, "Use fewer worlds, agents or slots.")


class Engine:
    def __init__(
        self, settings: Settings, params: np.ndarray, n_worlds: int, n_shapes: int
    ) -> None:
        refuse_if_too_large(settings, n_worlds, n_shapes)
        self.n_agents = settings.n_agents
        self.n_bodies = settings.n_agents + settings.n_obstacles
        self._features = ObservationLayout.of(settings).size
        self.params = params
        self.worlds = np.zeros(n_worlds, state.WORLD)
        self.bodies = np.zeros((n_worlds, self.n_bodies), state.BODY)
        self.agents = np.zeros((n_worlds, self.n_agents), state.AGENT)
        self._records = self.params, self.worlds, self.bodies, self.agents
        follows_route = settings.guidance == "route"
        self.guidance = Guidance(n_worlds, self.n_agents) if follows_route else None
        # With routes but no shapes, empty trees spare a further compilation.
        trees = np.zeros((n_worlds, max(2 * n_shapes - 1, 0)), NODE)
        self._trees = trees if n_shapes or follows_route else None
        shapes = np.zeros((n_worlds, n_shapes, 7))
        vehicle = vehicle_of(settings)
        self._mover = mover(vehicle.step or point_mass_step)
        self._states = (
            None if vehicle.state_type is None else np.zeros(self.agents.shape, vehicle.state_type)
        )
        self.arrays = state.Arrays(*self._records, shapes, self._trees, self._states)
        self.histories: np.ndarray | None = None
        self._observations = Recycler((n_worlds, self.n_agents, self._features))
        self.all_worlds = np.arange(n_worlds)
        self._shielded, self._follows_centroid = (
            settings.shield,
            params["goal_mode"][0] == state.CENTROID,
        )
        self._threads = settings.threads

        search = settings.neighbour_search
        self._uses_cells = search == "cells" or (
            search == "auto" and self.n_bodies > _ALL_PAIRS_UP_TO
        )
        self.adopt(settings)
        self._steps_to_plan = 0
        # The cell list starts as one cell that holds everything, and all-pairs search keeps it so.
        self.worlds["cells"], self.worlds["cell_size"] = 1, 1.0
        n_cells = cells.most_cells(self.n_bodies) if self._uses_cells else 1
        self._homes = np.zeros((n_worlds, self.n_bodies), np.uint32)
        self._order = np.tile(np.arange(self.n_bodies, dtype=np.uint32), (n_worlds, 1))
        self._starts = np.full((n_worlds, n_cells + 1), self.n_bodies, np.uint32)
        self._starts[:, 0] = 0
        most_threads = worthwhile(self._threads, n_worlds * self.n_agents)
        picks = TOGETHER * room_for_picks(settings.n_slots)
        columns = max(self.n_bodies + n_shapes, settings.n_rays, picks)
        self._scratch = [cells.new_scratch(columns) for _ in range(most_threads)]

    def adopt(self, settings: Settings) -> None:
        """Take in those settings that the params do not hold."""
        self.settings = settings
        rays = settings.ray_directions
        self._rays = (np.ascontiguousarray(rays.T), sieve_for(rays)) if settings.n_rays else None
        places = places_of(ObservationLayout.of(settings))
        self._own_state = places if settings.extra_fields else None
        if settings.sees_imperfectly and self.histories is None:
            self.histories = np.zeros((*self.agents.shape, *_history_shape(settings)), np.float32)
        self._extras: state.Extras = None if self._is_plain() else True

    def _is_plain(self) -> bool:
        params = self.params[0]
        return (
            (params["n_slots"], params["agent_aspect"]) == (KEPT, 1)
            and not (
                self._uses_cells or params["has_walls"] or params["goal_mode"] == state.WAYPOINTS
            )
            and self._trees is None
            and self.histories is None
        )

    def new_outputs(self) -> Outputs:
        """Fresh arrays each time, so that nothing a caller holds ever changes."""
        shape = self.agents.shape
        return Outputs(
            self._observations.empty(),
            np.empty((N_SCORES, *shape), np.float32),
            np.empty((N_FLAGS, *shape), bool),
        )

    def step(self, actions: np.ndarray) -> Outputs:
        """Advance all worlds. The shield changes `actions` in place."""
        if self._shielded:
            self.apply_shield(actions)
        self._steps_to_plan -= 1
        if self._uses_cells and self._steps_to_plan <= 0:
            self._plan(self.all_worlds)
        count_step(self.worlds)
        outputs = self.new_outputs()
        self._run(
            self.all_worlds, partial(self._move, actions), partial(self._settle, outputs, True)
        )
        self._add_own_state(self.all_worlds, outputs)
        return outputs

    def apply_shield(self, actions: np.ndarray) -> None:
        self._run(self.all_worlds, partial(self._shield, actions))

    def observe(self, chosen: np.ndarray, outputs: Outputs) -> None:
        """Fill the outputs of worlds that have just been laid out."""
        if self._uses_cells:
            self._plan(chosen)
        self._run(chosen, self._locate, partial(self._settle, outputs, False))
        self._add_own_state(chosen, outputs)

    def routes(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        return (
            (None, None) if self.guidance is None else (self.guidance.trees, self.guidance.routes)
        )

    def starts_safely(self, chosen: np.ndarray) -> bool:
        """Whether every agent of worlds that have just been observed could brake in time."""
        self._run(chosen, partial(self._shield, np.zeros((*self.agents.shape, 3))))
        self.agents["shielded"][chosen] = False
        return not self.agents["doomed"][chosen].any()

    def _shield(self, actions: np.ndarray, span: Span, scratch: np.ndarray) -> None:
        shield(*self._records, self._trees, self._order, self._starts, scratch, actions, *span)

    def _move(self, actions: np.ndarray, span: Span, scratch: np.ndarray) -> None:
        self._mover(*self._records, self._states, actions, *span)
        self._locate(span, scratch)

    def _locate(self, span: Span, _: np.ndarray) -> None:
        if self._uses_cells:
            cells.locate(self.worlds, self.bodies, self._homes, *span)

    def _settle(self, outputs: Outputs, moved: bool, span: Span, scratch: np.ndarray) -> None:
        # Spelled out, since joining tuples would cost one small world 2% of its step.
        routes: Any = self.guidance
        settle(
            self.params, self.worlds, self.bodies, self.agents, self._trees,
            routes and routes.trees, routes and routes.routes, self.histories, self._extras,
            self._homes, self._order, self._starts, scratch, *span, moved, *outputs,
        )  # fmt: skip
        if self._rays is not None:
            grid = self._order, self._starts, scratch
            rays, sieve = self._rays
            cast_rays(*self._records, self._trees, *grid, rays, sieve, *span, outputs.observations)

    def _add_own_state(self, chosen: np.ndarray, outputs: Outputs) -> None:
        if self._own_state is not None:
            write_own_state(
                *self._records, self._thrusts(), self._own_state, chosen, outputs.observations
            )

    def _thrusts(self) -> Any:
        if self._states is None or "thrust" not in self.settings.extra_fields:
            return None
        return vehicle_of(self.settings).thrusts(self._states)

    def _plan(self, chosen: np.ndarray) -> None:
        positions = self.bodies["position"][:, :: max(1, self.n_bodies // cells.SAMPLE)][chosen]
        radii = self.worlds["largest_radius"][chosen]
        plan = cells.plan_cells(self.params[0], positions, self.n_bodies, radii)
        self.worlds["cell_size"][chosen], self.worlds["cells"][chosen] = plan
        if len(chosen) == len(self.worlds):
            self._steps_to_plan = _STEPS_BETWEEN_PLANS

    def _survey(self, chosen: np.ndarray) -> None:
        """What must be known of a whole world before any of its agents can sense."""
        if self._uses_cells:
            cells.sort_into_cells(self.worlds, self._homes, self._order, self._starts, chosen)
        if self._follows_centroid:
            find_centroids(self.worlds, self.bodies, self.n_agents, chosen)

    def _run(self, chosen: np.ndarray, stage: Stage, then: Stage | None = None) -> None:
        """Run one stage, or two with a survey between, sharing out worlds or else bodies."""
        threads = worthwhile(self._threads, len(chosen) * self.n_agents)
        if threads == 1:
            self._run_whole(chosen, stage, then, self._scratch[0])
            return

        def whole_worlds(thread: int, mine: slice) -> None:
            self._run_whole(chosen[mine], stage, then, self._scratch[thread])

        def some_bodies(each: Stage, thread: int, mine: slice) -> None:
            each((chosen, mine.start, mine.stop), self._scratch[thread])

        if len(chosen) % threads == 0 or len(chosen) >= 8 * threads:
            share_out(whole_worlds, len(chosen), threads, self.n_agents)
            return
        share_out(partial(some_bodies, stage), self.n_bodies, threads, len(chosen))
        if then:
            self._survey(chosen)
            share_out(partial(some_bodies, then), self.n_bodies, threads, len(chosen))

    def _run_whole(
        self, chosen: np.ndarray, stage: Stage, then: Stage | None, scratch: np.ndarray
    ) -> None:
        stage((chosen, 0, self.n_bodies), scratch)
        if then:
            self._survey(chosen)
            then((chosen, 0, self.n_bodies), scratch)
