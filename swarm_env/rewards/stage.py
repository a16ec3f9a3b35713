"""The stage that pays every reward term, and decides success, termination and truncation."""

from typing import Any

import numpy as np

from swarm_env.episodes.axes import for_each_agent
from swarm_env.errors import InputError
from swarm_env.rewards import scoring
from swarm_env.rewards.forfeit import Forfeit
from swarm_env.world.state import KERNEL_TERMS, State
from swarm_env.world.swarm import Swarm

Terms = dict[str, np.ndarray]


class Outcome:
    """What the compiled terms and the flags make of a state. Each array is (worlds, agents).

    Attributes:
        info: The entries that every info has.
        ends: Whether any agent is terminated or truncated.
    """

    def __init__(self, state: State) -> None:
        shape = state[3].shape
        scores = np.zeros((scoring.N_SCORES, *shape), np.float32)
        flags = np.zeros((scoring.N_FLAGS, *shape), bool)
        self.ends, self.rewards = scoring.score(state, scores, flags), scores[scoring.REWARD]
        self.terminated, self.truncated = flags[scoring.TERMINATED], flags[scoring.TRUNCATED]
        self.info = {
            "collided": flags[scoring.COLLIDED],
            "achieved": flags[scoring.ACHIEVED],
            "success": flags[scoring.SUCCESS],
            "alive": flags[scoring.ALIVE],
            "shielded": flags[scoring.SHIELDED],
            "gap": scores[scoring.GAP],
        }


def outcome_of(swarm: Swarm) -> Outcome:
    """The outcome of the present state, under the task's own objective if it has one."""
    outcome, achieved = Outcome(swarm._arrays[:4]), swarm.task.achieved(swarm)
    if achieved is not None:
        achieved = for_each_agent("The result of achieved", achieved, outcome.rewards.shape)
        outcome.info["achieved"][...] = achieved & outcome.info["alive"]
        outcome.info["success"][...] = achieved & ~swarm._arrays.agents["touched"]
    return outcome


class Rewards:
    """Adds the task's own terms, imitation, the forfeit and the success bonus to an outcome.

    Attributes:
        terms: Those of the last step, weighted.
    """

    def __init__(self, n_worlds: int) -> None:
        self._forfeit, self._has_timed_out = Forfeit(), np.zeros((n_worlds, 1), bool)
        self.terms: Terms = {}

    def restart(self, env_ids: np.ndarray) -> None:
        self._has_timed_out[env_ids] = False

    def pay(self, swarm: Swarm, imitation_error: np.ndarray | None) -> Outcome:
        """The outcome of the step just taken, with its whole reward."""
        outcome, terms = outcome_of(swarm), swarm.task.rewards(swarm) or {}
        if terms or imitation_error is not None or swarm.settings.on_collision == "terminate":
            terms = self._weighted(swarm, outcome, terms, imitation_error)
        if outcome.ends:
            is_due = outcome.info["success"] & outcome.truncated & ~self._has_timed_out
            self._has_timed_out |= outcome.truncated.any(axis=1, keepdims=True)  # one may step on
            terms = {**terms, "success": swarm.settings.reward_weights["success"] * is_due}
        for name in terms:
            outcome.rewards += terms[name]
        self.terms = terms
        return outcome

    def _weighted(
        self, swarm: Swarm, outcome: Outcome, terms: Terms, imitation_error: Any
    ) -> Terms:
        """The task's own terms, imitation and the forfeit, each times its weight."""
        settings, shape, terminated = swarm.settings, outcome.rewards.shape, outcome.terminated
        terms = {k: for_each_agent(f"The reward term {k!r}", v, shape) for k, v in terms.items()}
        for name in terms.keys() - settings.reward_weights.keys():
            raise InputError(f"{swarm.task.name} lacks {name!r} in its reward_weights.")
        if imitation_error is not None:
            terms["imitation"] = -imitation_error * settings.dt
        if settings.on_collision == "terminate":
            terms["forfeit"] = self._forfeit.term(swarm, terms, terminated)
        flew = outcome.info["alive"] | terminated
        return {name: settings.reward_weights[name] * term * flew for name, term in terms.items()}

    def breakdown(self, swarm: Swarm) -> Terms:
        """Every weighted term of the last step. A compiled one is the reward with no other."""
        terms = {}
        for name in KERNEL_TERMS:
            params = swarm._arrays.params.copy()
            params[[f"{other}_weight" for other in KERNEL_TERMS if other != name]] = 0
            terms[name] = Outcome((params, *swarm._arrays[1:4])).rewards
        return terms | {name: terms.get(name, 0) + term for name, term in self.terms.items()}
