"""A rule of your own, in plain NumPy: fly at the goal, and step aside from coming passes.

swarm-env evaluate crossing --import examples/sidestep.py --policy sidestep,orca
"""

import numpy as np

import baselines


class Sidestep(baselines.Rule):
    def wanted_velocity(self, seen):
        """Everything is in the body frame: (agents, ...), or (agents, slots, ...) for a slot."""
        speed = np.minimum(seen.goal_distance, self.settings.max_speed)
        to_goal = seen.goal_direction * speed[:, None]

        closest = seen.position + seen.velocity * seen.tau[..., None]
        gap = seen.miss_distance - seen.radius - self.settings.agent_radius
        urgency = seen.present * np.exp(-seen.tau / 2) * np.clip(1 - gap / 0.6, 0, 1)
        away = -closest / np.maximum(seen.miss_distance, 1e-6)[..., None]
        return to_goal + 2 * (urgency[..., None] * away).sum(axis=1)


baselines.register("sidestep", Sidestep)
