"""What a removed agent pays for the steps that it leaves unflown.

It is the most that those steps could have cost without a contact. Otherwise a crash would be a
way out of the running costs.
"""

from collections.abc import Mapping

import numpy as np

from swarm_env.world.swarm import Swarm

_FARTHEST_ACTIONS = 12  # the squared diagonal of the cube of actions


class Forfeit:
    def __init__(self) -> None:
        # For terms with no stated range: the least and greatest value in each world's episode.
        self._seen: dict[str, np.ndarray] = {}

    def term(
        self, swarm: Swarm, terms: Mapping[str, np.ndarray], terminated: np.ndarray
    ) -> np.ndarray:
        """The `forfeit` of this step, (worlds, agents). `terms` are the task's own."""
        settings = swarm.settings
        ranges = {name: np.multiply(r, settings.dt) for name, r in _ranges(swarm).items()}
        for name in terms.keys() - ranges.keys():
            ranges[name] = self._range_so_far(swarm, name, terms[name])
        weights = settings.reward_weights
        worst = sum(np.minimum((weights[n] * ranges[n]).min(axis=0), 0) for n in sorted(ranges))
        flown = swarm.steps * (not swarm.task._has_markov_reward)
        return (worst * np.maximum(settings.max_cycles - flown, 0))[:, None] * terminated

    def _range_so_far(self, swarm: Swarm, name: str, term: np.ndarray) -> np.ndarray:
        values = np.where(swarm.present, term, 0)
        before = np.where(swarm.steps > 1, self._seen.get(name, np.zeros((2, 1))), 0)
        low, high = values.min(axis=1), values.max(axis=1)
        self._seen[name] = np.array([np.minimum(before[0], low), np.maximum(before[1], high)])
        return self._seen[name]


def _ranges(swarm: Swarm) -> dict[str, tuple[float, float]]:
    """The least and greatest value of each running term in a second."""
    ranges: dict[str, tuple[float, float]] = dict.fromkeys(("proximity", "effort"), (-1.0, 0.0))
    ranges["imitation"] = (-_FARTHEST_ACTIONS, 0.0)
    if swarm.task.goal != "none":
        closing = swarm.settings.speed_ceiling * (2 if swarm.task.goal == "centroid" else 1)
        ranges |= {"time": (-1.0, 0.0), "progress": (-closing, closing)}
    return ranges | swarm.task.reward_ranges
