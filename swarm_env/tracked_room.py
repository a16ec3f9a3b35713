"""A scene whose bodies are where a tracker says, and which is never stepped."""

from typing import Any

import numpy as np

from swarm_env.batch import BatchEnv
from swarm_env.engine.external_state import HOVER, put_agents
from swarm_env.kernels.vectors import lengths
from swarm_env.navigation.background import BackgroundGuidance
from swarm_env.scenes.checks import check_places
from swarm_env.scenes.scene import Scene


class TrackedRoom(BatchEnv):
    """After its own spheres it has a spare one for each drone, and one for each other body."""

    task: Scene

    def __init__(self, scene: Scene, case: int, n_others: int, settings: dict[str, Any]) -> None:
        self._n_spare_bodies = scene.starts.shape[1] + n_others
        super().__init__(scene, autoreset=False, **settings)
        self.reset(case)
        self._engine.least_turning_speed = HOVER
        self._guidance = None
        if guidance := self._engine.guidance:
            self._guidance = BackgroundGuidance(guidance, self._arrays, self.settings)
            self._engine.guidance = self._guidance
        self.radii = self.agent_radii[0].copy()
        self._planned_from: np.ndarray | None = self.positions[0].copy()

    def set_step(self, seconds: float) -> None:
        """With no latency to simulate, no array depends on it."""
        self._adopt(self.settings.model_copy(update={"dt": seconds}))

    def new_goals(self, goals: Any) -> None:
        goals, settings = self._vectors("goals", goals), self.settings
        starts, _, radii, obstacles = self.task._geometry(settings)
        check_places(settings, starts[:1], goals, radii[:1], obstacles, self.task._n_own_boxes)
        self.set_goals(goals)

    def set_goals(self, goals: Any) -> np.ndarray:
        """Planned for the drones' own radii, and not those of one that is lost."""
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
        if (self._starts_elsewhere(positions[:count]) or has_returned) and self._guidance:
            self._guidance.plan_anew(self._arrays, self.settings)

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
        """With no warning of a lapse, since a lost drone is made wider than it is."""
        if self.settings.shield:
            self._engine.apply_shield(actions)
        return actions

    def _starts_elsewhere(self, positions: np.ndarray) -> bool:
        starts, self._planned_from = self._planned_from, None
        return starts is not None and bool((lengths(positions - starts) > self.radii).any())
