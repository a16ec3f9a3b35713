"""RVO2 itself as a policy, through the `pyrvo` package, to fly beside ours in the plane."""

from typing import Any

import numpy as np

from baselines.policy import Policy

_NEIGHBOURS, _HORIZON = 10, 10.0


class Rvo2(Policy):
    """The RVO2 library, with the values of its circle example. It needs the `velocity` vehicle."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._simulators: list[Any] = []

    def reset(self, restarted: np.ndarray) -> None:
        import pyrvo

        settings = self._batch.settings
        sensing = settings.vision_range + settings.agent_radius, _NEIGHBOURS, _HORIZON, _HORIZON
        arguments = settings.dt, *sensing, settings.agent_radius, settings.max_speed
        self._simulators = [pyrvo.RVOSimulator(*arguments) for _ in restarted]
        for simulator, starts in zip(self._simulators, self._batch.positions, strict=True):
            for start in starts[:, :2].tolist():
                simulator.add_agent(start)

    def act(self, observations: np.ndarray) -> np.ndarray:
        batch, top = self._batch, self._batch.settings.max_speed
        to_goals = (batch.goals - batch.positions)[..., :2]
        preferred = to_goals / np.maximum(np.linalg.norm(to_goals, axis=-1, keepdims=True) / top, 1)
        chosen = np.empty_like(preferred)
        for world, simulator in enumerate(self._simulators):
            for agent, position in enumerate(batch.positions[world, :, :2].tolist()):
                simulator.set_agent_position(agent, position)
                simulator.set_agent_pref_velocity(agent, preferred[world, agent].tolist())
            simulator.do_step()
            chosen[world] = [
                simulator.get_agent_velocity(i).to_tuple() for i in range(chosen.shape[1])
            ]
        x, y = np.moveaxis(chosen, -1, 0)
        cos, sin, _ = np.moveaxis(batch.headings, -1, 0)
        return np.stack([x * cos + y * sin, y * cos - x * sin, 0 * x], axis=-1) / top
