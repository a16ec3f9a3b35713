"""The arrays of many worlds, and a step as the list of stages that work on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from swarm_env.engine.buffers import Recycler
from swarm_env.engine.footprint import refuse_if_too_large
from swarm_env.estimation.estimate import PREDICTION, estimate, new_memory
from swarm_env.estimation.look_ahead import looker
from swarm_env.kernels.threads import parallel_for, worthwhile
from swarm_env.navigation.goals import find_centroids, navigate
from swarm_env.navigation.guidance import Guidance
from swarm_env.navigation.waypoints import advance_waypoints
from swarm_env.safety.shield import PLANE, shield
from swarm_env.sensors.cues import write_cues
from swarm_env.sensors.features import encode
from swarm_env.sensors.fields import SensorInput
from swarm_env.sensors.images import past_images_shape, render_images
from swarm_env.sensors.imperfect import history_shape
from swarm_env.sensors.layout import SENSORS, ObservationLayout
from swarm_env.sensors.neighbours import sense
from swarm_env.sensors.small_world import SLOTS, sense_small_world
from swarm_env.settings import Settings
from swarm_env.vehicles import VEHICLES
from swarm_env.world import cells, state
from swarm_env.world.motion import count_step, mover, point_mass_step
from swarm_env.world.state import Span
from swarm_env.world.tree import NODE

_ALL_PAIRS_UP_TO = 150
_STEPS_BETWEEN_PLANS = 20


@dataclass(slots=True)
class Outputs:
    observations: np.ndarray  # (worlds, agents, features)
    neighbours: np.ndarray | None  # (worlds, agents, slots)
    slots: np.ndarray  # what the stages write: the observations, or what features are made from


#: A method of the engine. It gets the actions, or None where nothing moves, the outputs, its span
#: and its thread's scratch table.
Stage = Callable[["Engine", Any, Any, Span, np.ndarray], None]


class Engine:
    def __init__(
        self,
        settings: Settings,
        params: np.ndarray,
        layout: ObservationLayout,
        n_worlds: int,
        n_shapes: int,
        has_map: bool,
        n_spare_bodies: int = 0,  # after the spheres, and absent until a caller fills them
    ) -> None:
        refuse_if_too_large(settings, n_worlds, n_shapes)
        self.n_agents = settings.n_agents
        self.n_bodies = settings.n_agents + settings.n_obstacles + n_spare_bodies
        self.params, self.all_worlds, self.has_map = params, np.arange(n_worlds), has_map
        self.worlds = np.zeros(n_worlds, state.WORLD)
        self.bodies = np.zeros((n_worlds, self.n_bodies), state.BODY)
        self.agents = np.zeros((n_worlds, self.n_agents), state.AGENT)
        self._state = self.params, self.worlds, self.bodies, self.agents
        trees = np.zeros((n_worlds, 2 * n_shapes - 1), NODE) if n_shapes else None
        vehicle = VEHICLES[settings.vehicle]
        self._vehicle_step, own = vehicle.step or point_mass_step, vehicle.state_type
        states = None if own is None else np.zeros(self.agents.shape, own)
        self.arrays = state.Arrays(*self._state, np.zeros((n_worlds, n_shapes, 7)), trees, states)
        self._look_ahead = vehicle.look_ahead if settings.estimator else None
        #: What policies and the safety filter steer: the bodies, or the point masses they follow.
        self.steered = self.bodies.copy() if self._look_ahead else self.bodies
        self.min_turning_speed = 0.0
        self.memory = new_memory(settings, n_worlds) if settings.estimator else None
        is_guided = settings.guidance != "straight"
        self.guidance: Any = Guidance(self.agents.shape, has_map) if is_guided else None
        self.histories: np.ndarray | None = None
        self._n_indices = settings.n_slots * ("neighbours" in settings.extra_info)
        self.layout, self.buffers = layout, Recycler((*self.agents.shape, layout.size))
        #: The layout that the stages write, and the buffer for it if that is not the observation.
        self.slots_layout = ObservationLayout(layout.n_slots, layout.n_rays, layout.extra_fields)
        shape = *self.agents.shape, self.slots_layout.size
        self.slots = np.zeros(shape, np.float32) if layout.scales else None
        shape = *self.agents.shape, *past_images_shape(settings)
        self.past_images: Any = np.zeros(shape, np.float32) if layout.image_shape else None
        search, is_large = settings.neighbour_search, self.n_bodies > _ALL_PAIRS_UP_TO
        self._uses_cells = search == "cells" or (search == "auto" and is_large)
        n_cells = cells.max_cells(self.n_bodies) if self._uses_cells else 1
        self.cell_lists = cells.new_cell_lists(n_worlds, self.n_bodies, n_cells)
        self.worlds["cells"], self.worlds["cell_size"], self._steps = 1, 1.0, 0

        columns = max(self.n_bodies + n_shapes, settings.n_rays, 4 * settings.n_slots, 8 * 8)
        max_threads = worthwhile(settings.threads, self.agents.size)
        self._scratch = [cells.new_scratch(columns) for _ in range(max_threads)]
        self.adopt(settings)

    def adopt(self, settings: Settings) -> None:
        """Take in those settings that `params` does not hold."""
        self.settings, goal = settings, self.params["goal_mode"][0]
        if settings.sees_imperfectly and self.histories is None:
            self.histories = np.zeros((*self.agents.shape, *history_shape(settings)), np.float32)

        half_angles = np.multiply(settings.vision_shares or (), settings.vision_half_angle)
        self._cosines = np.array([state.cone_cosine(each) for each in half_angles], float)
        sees_more = self.params["has_walls"][0] or self.arrays.trees is not None
        is_plain = settings.agent_aspect == 1 and self.histories is None and not sees_more
        is_small = (
            is_plain and settings.n_slots == SLOTS and not (self._uses_cells or half_angles.size)
        )
        is_on: dict[Stage, object] = {
            Engine._filter_actions: settings.shield,
            Engine._count_step: True,
            Engine._move: True,
            Engine._find_point_masses: self._look_ahead,
            Engine._sort_into_cells: self._uses_cells,
            Engine._sense_small if is_small else Engine._sense: True,
            Engine._run_sensors: self.slots_layout.further,
            Engine._find_centroids: goal == state.CENTROID,
            Engine._follow_paths: self.guidance,
            Engine._navigate: True,
            Engine._advance_waypoints: goal == state.WAYPOINTS,
            Engine._estimate: state.is_estimated(settings),
            Engine._write_cues: self.layout.sensor == "cues",
            Engine._encode_features: self.layout.scales,
            Engine._render_images: self.layout.image_shape,
        }
        self._step_stages = [stage for stage, on in is_on.items() if on]
        self._observe_stages = [stage for stage in self._step_stages if stage not in _NEED_ACTIONS]

    def new_outputs(self) -> Outputs:
        """Fresh arrays each time, so that nothing a caller holds ever changes."""
        count = self._n_indices
        neighbours = np.full((*self.agents.shape, count), -1, np.int64) if count else None
        observations = self.buffers.empty()
        slots = observations if self.slots is None else self.slots
        return Outputs(observations, neighbours, slots)

    def step(self, actions: np.ndarray) -> Outputs:
        """Advance all worlds. The shield changes `actions` in place."""
        outputs, self._steps = self.new_outputs(), self._steps + 1
        self._run(self._step_stages, self.all_worlds, actions, outputs)
        return outputs

    def observe(self, env_ids: np.ndarray, outputs: Outputs) -> None:
        """Fill the outputs of worlds as they are. This counts no contact and no arrival."""
        self._run(self._observe_stages, env_ids, None, outputs)

    def apply_shield(self, actions: np.ndarray) -> None:
        self._run([Engine._filter_actions], self.all_worlds, actions, None)

    def find_doomed(self, env_ids: np.ndarray) -> np.ndarray:
        """Which agents of those worlds could not brake in time."""
        shielded = self.agents["shielded"].copy()
        self._run([Engine._filter_actions], env_ids, np.zeros((*self.agents.shape, 3)), None)
        self.agents["shielded"] = shielded
        return self.agents["doomed"][env_ids]

    def _run(
        self, stages: Sequence[Stage], env_ids: np.ndarray, actions: Any, outputs: Any
    ) -> None:
        if len(self._scratch) > 1:
            self._run_in_threads(stages, env_ids, actions, outputs)
            return
        span, scratch = (env_ids, 0, self.n_bodies), self._scratch[0]
        for stage in stages:
            stage(self, actions, outputs, span, scratch)

    def _run_in_threads(
        self, stages: Sequence[Stage], env_ids: np.ndarray, actions: Any, outputs: Any
    ) -> None:
        """Threads share out the worlds, or where those are few, each stage's bodies."""
        threads = worthwhile(len(self._scratch), len(env_ids) * self.n_agents)

        def on_worlds(thread: int, part: slice) -> None:
            span = env_ids[part], 0, self.n_bodies
            for stage in stages:
                stage(self, actions, outputs, span, self._scratch[thread])

        def on_bodies(stage: Stage, thread: int, part: slice) -> None:
            stage(self, actions, outputs, (env_ids, part.start, part.stop), self._scratch[thread])

        if len(env_ids) % threads == 0 or len(env_ids) >= 8 * threads:
            parallel_for(on_worlds, len(env_ids), threads, self.n_agents)
            return
        for stage in stages:
            if stage in _NEED_WHOLE_WORLDS:
                on_bodies(stage, 0, slice(0, self.n_bodies))
            else:
                parallel_for(partial(on_bodies, stage), self.n_bodies, threads, len(env_ids))

    # The stages. A feature that is off reaches a kernel as None, and no code is compiled for it.

    def _filter_actions(self, actions: Any, out: Outputs, span: Span, scratch: np.ndarray) -> None:
        steered = self.params, self.worlds, self.steered, self.agents
        planes = np.empty(scratch.shape[1], PLANE)
        shield(steered, self.arrays.trees, self.cell_lists, scratch, planes, actions, span)

    def _count_step(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        count_step(self.worlds, span[0])

    def _move(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        mover(self._vehicle_step)(self._state, self.arrays.vehicle_states, actions, span)

    def _find_point_masses(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        records = self.params, self.bodies, self.agents, self.arrays.vehicle_states
        looker(self._look_ahead)(*records, self.steered, self.min_turning_speed, span)

    def _sort_into_cells(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        if actions is None or self._steps % _STEPS_BETWEEN_PLANS == 0:
            cells.plan_cells(self.params[0], self.worlds, self.bodies, span[0])
        cells.sort_into_cells(self.worlds, self.bodies, self.cell_lists, span[0])

    def _sense(self, actions: Any, out: Outputs, span: Span, scratch: np.ndarray) -> None:
        tables = self.arrays.trees, self.histories, self._cosines, self.cell_lists, scratch
        records = (self.params.copy(), *self._state[1:]) if len(self._cosines) else self._state
        sense(records, *tables, actions is not None, out.slots, out.neighbours, span)

    def _sense_small(self, actions: Any, out: Outputs, span: Span, scratch: np.ndarray) -> None:
        params, bodies, agents, moved = self.params, self.bodies, self.agents, actions is not None
        sense_small_world(params, bodies, agents, scratch, moved, out.slots, out.neighbours, span)

    def _run_sensors(self, actions: Any, out: Outputs, span: Span, scratch: np.ndarray) -> None:
        inputs = SensorInput(self.settings, self.arrays, self.cell_lists, scratch, span)
        for name, place in self.slots_layout.further.items():
            SENSORS[name].fill(inputs, out.slots[..., place])

    def _find_centroids(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        find_centroids(self.worlds, self.bodies, self.n_agents, span[0])

    def _follow_paths(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        self.guidance.graph.follow(self.arrays, self.settings, span[0])

    def _navigate(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        trees, routes, followers = self.guidance.tables() if self.guidance else (None, None, None)
        navigate(self._state, trees, routes, followers, actions is not None, out.slots, span)

    def _advance_waypoints(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        advance_waypoints(self._state, self.arrays.trees, self.cell_lists, out.slots, span)

    def _estimate(self, actions: Any, out: Outputs, span: Span, scratch: np.ndarray) -> None:
        assert self.memory
        tables = *self.memory, scratch, np.empty(2 * self.settings.n_slots, PREDICTION)
        estimate(self._state, self.steered, *tables, out.slots, out.neighbours, span)

    def _write_cues(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        cues = out.observations[..., self.layout.slots_start : self.layout.slots_end]
        write_cues(self._state, self.arrays.trees, self.layout._rate, out.slots, cues, span)

    def _encode_features(self, actions: Any, out: Outputs, span: Span, _: np.ndarray) -> None:
        layout, part = self.layout, (span[0], slice(*span[1:]))
        encode(*layout._codec, out.slots, out.observations, span)
        for name, place in self.slots_layout.further.items():
            limit = layout._limits[layout.further[name].start - layout.slots_end]
            out.observations[*part, layout.further[name]] = out.slots[*part, place] / limit

    def _render_images(self, actions: Any, out: Outputs, span: Span, scratch: np.ndarray) -> None:
        inputs = SensorInput(self.settings, self.arrays, self.cell_lists, scratch, span)
        render_images(inputs, self.past_images, self.layout._rate, out.observations)


_NEED_ACTIONS = Engine._filter_actions, Engine._count_step, Engine._move, Engine._advance_waypoints
_NEED_WHOLE_WORLDS = (
    Engine._count_step,
    Engine._sort_into_cells,
    Engine._find_centroids,
    Engine._follow_paths,
)
