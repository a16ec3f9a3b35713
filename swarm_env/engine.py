"""The arrays of many worlds, and the order and threading of the kernels that work on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swarm_env.errors import InputError
from swarm_env.physics import cells, state
from swarm_env.physics.goals import find_centroids
from swarm_env.physics.motion import move
from swarm_env.physics.shield import shield
from swarm_env.physics.space import WALLS
from swarm_env.settings import Settings
from swarm_env.threads import run_parts, share, worthwhile
from swarm_env.vision.layout import ObservationLayout
from swarm_env.vision.sensing import N_FLAGS, N_SCORES, sense

MEMORY_LIMIT = 16 * 2**30
_ALL_PAIRS_UP_TO = 150
_STEPS_BETWEEN_PLANS = 20


class Outputs(NamedTuple):
    observations: np.ndarray  # (worlds, agents, features)
    scores: np.ndarray  # (N_SCORES, worlds, agents)
    flags: np.ndarray  # (N_FLAGS, worlds, agents)


# Takes the worlds, the range of bodies within each, and a scratch table.
Stage = Callable[[np.ndarray, int, int, np.ndarray], None]


class Engine:
    def __init__(self, settings: Settings, goal_mode: str, n_worlds: int) -> None:
        self.n_agents = settings.n_agents
        self.n_bodies = settings.n_agents + settings.n_obstacles
        self._features = ObservationLayout(settings.n_slots).size
        self._refuse_if_too_large(n_worlds)
        self.laws = state.laws_of(settings, goal_mode)
        self.worlds = np.zeros(n_worlds, state.WORLD)
        self.bodies = np.zeros((n_worlds, self.n_bodies), state.BODY)
        self.agents = np.zeros((n_worlds, self.n_agents), state.AGENT)
        self.all_worlds = np.arange(n_worlds)
        self._shielded, self._follows_centroid = settings.shield, goal_mode == "centroid"
        self._threads = settings.threads

        search = settings.neighbour_search
        self._uses_cells = search == "cells" or (
            search == "auto" and self.n_bodies > _ALL_PAIRS_UP_TO
        )
        self._steps_to_plan = 0
        # The cell list starts as one cell that holds everything, and all-pairs search keeps it so.
        self.worlds["cells"], self.worlds["cell_size"] = 1, 1.0
        n_cells = cells.most_cells(self.n_bodies) if self._uses_cells else 1
        self._homes = np.zeros((n_worlds, self.n_bodies), np.uint32)
        self._order = np.tile(np.arange(self.n_bodies, dtype=np.uint32), (n_worlds, 1))
        self._starts = np.full((n_worlds, n_cells + 1), self.n_bodies, np.uint32)
        self._starts[:, 0] = 0
        # The padding holds walls, and keeps threads off each other's cache lines.
        columns = self.n_bodies + WALLS + 32
        most_threads = worthwhile(self._threads, n_worlds * self.n_agents)
        self._scratch = [np.empty((cells.SCRATCH_ROWS, columns)) for _ in range(most_threads)]

    def _refuse_if_too_large(self, n_worlds: int) -> None:
        per_body = state.BODY.itemsize + 16 + 8 * cells.SCRATCH_ROWS
        # At a restart three observations are alive: the last, the final and the new.
        per_agent = state.AGENT.itemsize + 3 * 4 * self._features + 200
        needed = n_worlds * (self.n_bodies * per_body + self.n_agents * per_agent)
        if needed > MEMORY_LIMIT:
            raise InputError(
                f"{n_worlds:,} worlds of {self.n_agents:,} agents would need about "
                f"{needed / 2**30:,.0f} GiB of memory; the limit is {MEMORY_LIMIT // 2**30} GiB. "
                "Use fewer worlds, agents or slots."
            )

    def new_outputs(self) -> Outputs:
        """Fresh arrays each time, so that nothing a caller holds ever changes."""
        shape = self.agents.shape
        return Outputs(
            np.empty((*shape, self._features), np.float32),
            np.empty((N_SCORES, *shape), np.float32),
            np.empty((N_FLAGS, *shape), bool),
        )

    def step(self, actions: np.ndarray) -> Outputs:
        """Advance all worlds. The shield changes `actions` in place."""
        laws, worlds, bodies, agents = self.laws, self.worlds, self.bodies, self.agents

        def advance(chosen: np.ndarray, first: int, last: int, _: np.ndarray) -> None:
            move(laws, worlds, bodies, agents, actions, chosen, first, last)
            if self._uses_cells:
                cells.locate(worlds, bodies, self._homes, chosen, first, last)

        if self._shielded:
            self._shield(self.all_worlds, actions)
        self._steps_to_plan -= 1
        if self._uses_cells and self._steps_to_plan <= 0:
            self._plan(self.all_worlds)
        worlds["step"] += 1
        outputs = self.new_outputs()
        self._run(self.all_worlds, advance, self._sensing(outputs, moved=True))
        return outputs

    def _shield(self, chosen: np.ndarray, actions: np.ndarray) -> None:
        def stage(chosen: np.ndarray, first: int, last: int, scratch: np.ndarray) -> None:
            arrays = self.laws, self.worlds, self.bodies, self.agents
            shield(*arrays, self._order, self._starts, scratch, actions, chosen, first, last)

        self._run(chosen, stage)

    def starts_safely(self, chosen: np.ndarray) -> bool:
        """Whether every agent of worlds that have just been observed could brake in time."""
        self._shield(chosen, np.zeros((*self.agents.shape, 3)))
        self.agents["shielded"][chosen] = False
        return not self.agents["doomed"][chosen].any()

    def observe(self, chosen: np.ndarray, outputs: Outputs) -> None:
        """Fill the outputs of worlds that have just been laid out."""

        def find_cells(chosen: np.ndarray, first: int, last: int, _: np.ndarray) -> None:
            if self._uses_cells:
                cells.locate(self.worlds, self.bodies, self._homes, chosen, first, last)

        if self._uses_cells:
            self._plan(chosen)
        self._run(chosen, find_cells, self._sensing(outputs, moved=False))

    def _sensing(self, outputs: Outputs, moved: bool) -> Stage:
        def stage(chosen: np.ndarray, first: int, last: int, scratch: np.ndarray) -> None:
            arrays = self.laws, self.worlds, self.bodies, self.agents
            index = self._homes, self._order, self._starts, scratch
            sense(*arrays, *index, chosen, first, last, moved, *outputs)

        return stage

    def _plan(self, chosen: np.ndarray) -> None:
        positions = self.bodies["position"][:, :: max(1, self.n_bodies // cells.SAMPLE)][chosen]
        radii = self.worlds["largest_radius"][chosen]
        plan = cells.plan_cells(self.laws[0], positions, self.n_bodies, radii)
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
        parts = worthwhile(self._threads, len(chosen) * self.n_agents)

        def whole_worlds(part: int) -> None:
            mine = chosen[share(len(chosen), part, parts)]
            stage(mine, 0, self.n_bodies, self._scratch[part])
            if then:
                self._survey(mine)
                then(mine, 0, self.n_bodies, self._scratch[part])

        def some_bodies(each: Stage) -> None:
            def work(part: int) -> None:
                mine = share(self.n_bodies, part, parts)
                each(chosen, mine.start, mine.stop, self._scratch[part])

            run_parts(work, parts)

        if len(chosen) % parts == 0 or len(chosen) >= 8 * parts:
            run_parts(whole_worlds, parts)
            return
        some_bodies(stage)
        if then:
            self._survey(chosen)
            some_bodies(then)
