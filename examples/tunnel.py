"""A task of your own: two groups swap the ends of a tunnel.

swarm-env evaluate tunnel --import examples/tunnel.py
"""

import numpy as np

import swarm_env


@swarm_env.register_task
class Tunnel(swarm_env.Task):
    """Pass the oncoming group inside a narrow tunnel."""

    name = "tunnel"
    defaults = {
        "n_agents": 8,
        "size": (16.0, 3.0, 3.0),
        "boundary": ("open", "walled", "walled"),
        "max_cycles": 160,
    }
    dense = {"n_agents": 24}
    reward_weights = {"keep_right": 0.05}

    def layout(self, sample, settings):
        half = settings.box / 2
        # Every array has the worlds as its first axis: here (worlds, agents, 3).
        positions = sample.scatter(settings.n_agents, half * [0.3, -1, -1], half * [0.9, 1, 1])
        positions[:, ::2, 0] *= -1
        return swarm_env.Layout(positions, goals=positions * [-1, 1, 1])

    def rewards(self, swarm):
        on_the_left = swarm.positions[..., 1] * swarm.velocities[..., 0] > 0
        return {"keep_right": -swarm.settings.dt * on_the_left}

    def measures(self, swarm):
        return {"distance_left": np.abs(swarm.goals - swarm.positions)[..., 0].mean(axis=1)}
