"""A scene whose bodies are where a tracker says, and which is never stepped."""

from typing import Any

import numpy as np

from swarm_env.engine.external_state import HOVER, put_agents
from swarm_env.kernels.vectors import lengths
from swarm_env.navigation.background import BackgroundPlanner
from swarm_env.observer import Observer
from swarm_env.rewards.stage import outcome_of
from swarm_env.scenes.checks import Geometry, check_places
from swarm_env.scenes.scene import Scene


class TrackedRoom(Observer):
    """An observer with a spare sphere for each drone, and one for each other tracked body."""

    task: Scene

    def __init__(self, scene: Scene, case: int, n_others: int, settings: dict[str, Any]) -> None:
        super().__init__(scene, 1, settings, n_spare=scene.starts.shape[1] + n_others)
        self._planner = BackgroundPlanner(self._achieved.shape)
        if self._engine.guidance:
            self._engine.guidance.graph = self._planner
        self._start(case, None)
        self._planner.collect(self._arrays, None)
        self.look()
        self._check_start(self._engine.all_worlds)
        self._last_info = outcome_of(self).info
        self._engine.min_turning_speed = HOVER
        self.radii = self.agent_radii[0].copy()
        self._planned_from: np.ndarray | None = self.positions[0].copy()

    def set_step(self, seconds: float) -> None:
        """Change `dt`. With no latency to simulate, no array depends on it."""
        self._adopt(self.settings.model_copy(update={"dt": seconds}))

    def new_goals(self, goals: Any) -> None:
        goals = self._vectors("goals", goals)
        scene, starts, _, radii = self.task._geometry(self.settings)
        check_places(self.settings, Geometry(scene, starts[:1], goals, radii[:1]))
        self.set_goals(goals)

    def set_goals(self, goals: Any) -> np.ndarray:
        """Give new goals, planned for the drones' own radii and not a lost one's wider radius."""
        self._engine.bodies["radius"][0, : len(self.radii)] = self.radii
        return super().set_goals(goals)

    def show(
        self,
        step: int,
        motion: np.ndarray,  # (3, drones and others, 3): positions, velocities and accelerations
        radii: np.ndarray,  # 0 for one that is not there
        is_flown: np.ndarray,  # (drones,); the rest count as obstacles
    ) -> np.ndarray:
        """The observations of that state."""
        engine, count = self._engine, self.settings.n_agents
        positions, velocities, accelerations = motion * self.settings.axes
        drones, spares = engine.bodies[0, :count], engine.bodies[0, -len(radii) :]
        has_returned = (is_flown & ~drones["present"]).any()
        own = positions[None, :count], velocities[None, :count], accelerations[None, :count]
        put_agents(engine, *own, engine.agents["heading"])
        drones["radius"], drones["present"] = self.radii, is_flown
        engine.worlds["step"] = step
        if self._starts_elsewhere(positions[:count]) or has_returned:
            self._planner.plan_anew(self._arrays, self.settings)

        drones["radius"] = radii[:count]
        spares["position"], spares["velocity"], spares["radius"] = positions, velocities, radii
        spares["radius"][:count] *= self.settings.agent_aspect  # for its downwash
        spares["present"] = radii > 0
        spares["present"][:count] = ~is_flown
        engine.worlds["largest_radius"] = engine.bodies["radius"].max()
        if engine.memory:  # the caller keeps the tracks, at a rate of its own
            engine.memory.forget()
        return self.look()

    def made_safe(self, actions: np.ndarray) -> np.ndarray:
        """Filter the actions, with no warning of a lapse: a lost drone is made wider than it is."""
        if self.settings.shield:
            self._engine.apply_shield(actions)
        return actions

    def _starts_elsewhere(self, positions: np.ndarray) -> bool:
        starts, self._planned_from = self._planned_from, None
        return starts is not None and bool((lengths(positions - starts) > self.radii).any())
