"""The stage that pays every reward term, and decides success, termination and truncation."""

from typing import Any, NamedTuple

import numpy as np

from swarm_env.episodes.axes import for_each_agent
from swarm_env.errors import InputError
from swarm_env.rewards import scoring
from swarm_env.rewards.forfeit import Forfeit
from swarm_env.world.state import KERNEL_TERMS
from swarm_env.world.swarm import Swarm

Terms = dict[str, np.ndarray]


class Outcome(NamedTuple):
    """What a step did for each agent. Its two tables have the rows that `scoring` names."""

    scores: np.ndarray
    flags: np.ndarray

    def info(self) -> Terms:
        """The entries that every info has, each (worlds, agents)."""
        flags = self.flags
        return {
            "collided": flags[scoring.COLLIDED],
            "achieved": flags[scoring.ACHIEVED],
            "success": flags[scoring.SUCCESS],
            "alive": flags[scoring.ALIVE],
            "shielded": flags[scoring.SHIELDED],
            "gap": self.scores[scoring.GAP],
        }


def outcome_of(swarm: Swarm) -> Outcome:
    """The compiled terms and the flags of the present state, under the task's own objective."""
    outcome = _compiled(swarm._arrays[:4])
    achieved = swarm.task.achieved(swarm)
    if achieved is not None:
        achieved = for_each_agent("The result of achieved", achieved, outcome.flags.shape[1:])
        outcome.flags[scoring.ACHIEVED] = achieved & outcome.flags[scoring.ALIVE]
        outcome.flags[scoring.SUCCESS] = achieved & ~swarm._arrays.agents["touched"]
    return outcome


def _compiled(state: Any) -> Outcome:
    shape = state[3].shape
    scores = np.zeros((scoring.N_SCORES, *shape), np.float32)
    flags = np.zeros((scoring.N_FLAGS, *shape), bool)
    scoring.score(state, scores, flags)
    return Outcome(scores, flags)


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

    def pay(self, swarm: Swarm, outcome: Outcome, imitation_error: Any, ends: bool) -> np.ndarray:
        """The reward of the step just taken, in which an episode `ends` or not."""
        rewards, flags = outcome.scores[scoring.REWARD], outcome.flags
        self.terms = self._uncompiled(swarm, flags, imitation_error)
        if ends:
            truncated = flags[scoring.TRUNCATED]
            is_due = flags[scoring.SUCCESS] & truncated & ~self._has_timed_out
            self._has_timed_out |= truncated.any(axis=1, keepdims=True)  # a caller may step on
            self.terms["success"] = swarm.settings.reward_weights["success"] * is_due
        for term in self.terms.values():
            rewards += term
        return rewards

    def _uncompiled(self, swarm: Swarm, flags: np.ndarray, imitation_error: Any) -> Terms:
        """The weighted terms of the task, of imitation and of the forfeit."""
        settings, terms = swarm.settings, swarm.task.rewards(swarm) or {}
        if not terms and imitation_error is None and settings.on_collision == "continue":
            return {}
        shape, terminated = flags.shape[1:], flags[scoring.TERMINATED]
        terms = {k: for_each_agent(f"The reward term {k!r}", v, shape) for k, v in terms.items()}
        for name in terms.keys() - settings.reward_weights.keys():
            raise InputError(f"{swarm.task.name} lacks {name!r} in its reward_weights.")
        if imitation_error is not None:
            terms["imitation"] = -imitation_error * settings.dt
        if settings.on_collision == "terminate":
            terms["forfeit"] = self._forfeit.term(swarm, terms, terminated)
        flew = flags[scoring.ALIVE] | terminated
        return {name: settings.reward_weights[name] * term * flew for name, term in terms.items()}

    def breakdown(self, swarm: Swarm) -> Terms:
        """Every weighted term of the last step. A compiled one is the reward with no other."""
        terms = {}
        for name in KERNEL_TERMS:
            params = swarm._arrays.params.copy()
            params[[f"{other}_weight" for other in KERNEL_TERMS if other != name]] = 0
            terms[name] = _compiled((params, *swarm._arrays[1:4])).scores[scoring.REWARD]
        return terms | {name: terms.get(name, 0) + term for name, term in self.terms.items()}
