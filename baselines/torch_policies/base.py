"""What plain modules and TensorDict policies share: they are run, and left as they were."""

import copy
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from baselines.policy import Policy
from swarm_env.errors import InputError
from swarm_env.policies import has_memory, reset_policy, seed_policy, seed_worlds
from swarm_env.vehicles.actions import DISCRETE_ACTIONS


class TorchPolicy(Policy):
    """Runs a module without gradients and in eval mode. Its weights stay shared with the user."""

    _reads_its_world = True  # so that each environment gets one with a memory of its own

    def __init__(self, env: Any, module: torch.nn.Module) -> None:
        super().__init__(env)
        self._torch_module, self.__name__ = module, type(module).__name__
        tensors = [*module.parameters(), *module.buffers()]
        if any(each.is_meta or torch.nn.parameter.is_lazy(each) for each in tensors):
            raise InputError(f"{self.__name__} has no weights: it is lazy, or on the device meta.")
        self._after_move()

    @staticmethod
    def extra_info_for(module: Any) -> set[str]:
        """The values of the setting `extra_info` that the module needs."""
        return set()

    def _after_move(self) -> None:
        given = self._torch_module
        self._module = _with_own_memory(given) if _resettable(given) else given
        self._layers, self._resettable = _layers_of(self._module), _resettable(self._module)
        self._forget(np.ones(self._batch.n_worlds, bool))

    @property  # type: ignore[misc]  # nothing assigns it here
    def has_memory(self) -> bool:
        return has_memory(self._module) or bool(self._resettable) or self._is_recurrent()

    def seed(self, seed: int | None) -> None:
        seed_policy(self._module, seed)

    def seed_worlds(self, restarted: np.ndarray, seeds: np.ndarray, episodes: np.ndarray) -> None:
        seed_worlds(self._module, restarted, seeds, episodes)

    def reset(self, restarted: Any = True) -> None:
        """Restart the memory of the `restarted` worlds, (worlds,) of bool."""
        restarted = np.broadcast_to(np.asarray(restarted, bool), self._batch.n_worlds)
        with self._evaluating():
            for each in self._resettable:
                reset_policy(each, restarted)
        self._forget(restarted)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._answer(observations, None)

    def _is_recurrent(self) -> bool:
        """Whether the module hands its memory back, to be kept here."""
        raise NotImplementedError

    def _forget(self, restarted: np.ndarray) -> None:
        raise NotImplementedError

    def _run(self, worlds: np.ndarray) -> np.ndarray:
        """Actions for observations, (worlds, agents, features), that it may overwrite."""
        raise NotImplementedError

    def _answer(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        self._batch.observation_layout.check(observations.shape)
        if observations.dtype.kind not in "fiu":
            raise InputError(f"Observations must be numbers, not {observations.dtype}.")
        n_worlds, (*leading, size) = self._batch.n_worlds, observations.shape
        rows = observations.reshape(-1, size).astype(np.float32)
        chosen: Any = slice(None)
        if agents is not None:  # the others were removed, and so observe zeros
            chosen = [self._number(agent) for agent in agents]
            rows = np.zeros((self._batch.settings.n_agents, size), np.float32)
            rows[chosen] = observations
        count = leading[0] if len(leading) == 2 else 1 if len(rows) % n_worlds else n_worlds
        with self._evaluating():
            actions = self._run(rows.reshape(count, -1, size))
        each = actions.shape[2:]
        return actions.reshape(-1, *each)[chosen].reshape((*leading, *each))[()]

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        training = [each for each in self._layers if getattr(each, "training", False)]
        try:
            for each in training:
                each.training = False
            with torch.no_grad():
                yield
        finally:
            for each in training:
                each.training = True

    def _placement(self) -> tuple[torch.device, torch.dtype]:
        """The device and dtype of the module's weights."""
        for each in self._module.parameters():
            if each.is_floating_point():
                return each.device, each.dtype
        return next(self._module.buffers(), torch.empty(0)).device, torch.float32

    def _actions_in(self, output: Any, leading: tuple[int, ...]) -> np.ndarray:
        """A new array of actions for observations of shape (*leading, features)."""
        if isinstance(output, np.ndarray | list):
            output = torch.tensor(np.array(output))
        if not isinstance(output, torch.Tensor):
            raise InputError(
                f"{self.__name__} must return one tensor of actions, not {type(output).__name__}. "
                "Wrap it in a module that picks them out. A recurrent module takes its hidden "
                "state as a second argument, called hidden, hx or state."
            )
        if output.is_meta:
            raise InputError(f"{self.__name__} gave actions on the device meta, without values.")
        shape, choices = tuple(output.shape), len(DISCRETE_ACTIONS)
        found = f"not {output.dtype} of shape {shape}"
        if self._batch.settings.continuous_actions:
            if shape != (*leading, 3) or not output.is_floating_point():
                is_discrete = shape in (leading, (*leading, choices))
                raise InputError(
                    f"{self.__name__} must give floats of shape {(*leading, 3)}, {found}."
                    + " For discrete actions, set continuous_actions=False." * is_discrete
                )
            return output.float().numpy(force=True).copy()
        if shape == (*leading, choices) and not output.is_complex():
            if output.isnan().any():
                raise InputError(f"{self.__name__} gave logits that are NaN.")
            return output.cpu().double().argmax(-1).numpy()
        if shape not in (leading, (*leading, 1)) or not _are_indices(output):
            raise InputError(
                f"{self.__name__} must give whole numbers of shape {leading}, or logits or "
                f"one-hot rows of shape {(*leading, choices)}, {found}."
            )
        return output.reshape(leading).long().numpy(force=True).copy()


def _are_indices(output: torch.Tensor) -> bool:
    if output.is_floating_point():
        return bool((output.frac() == 0).all())
    return not (output.is_complex() or output.dtype == torch.bool)


def _layers_of(module: torch.nn.Module) -> list[Any]:
    """All of a module's layers, with those that `modules` misses, as in TorchRL's MultiAgentMLP."""
    layers, seen = [module], {id(module)}
    for layer in layers:
        for each in (*layer.children(), *vars(layer).values()):
            if isinstance(each, torch.nn.Module) and id(each) not in seen:
                seen.add(id(each))
                layers.append(each)
    return layers


def _resettable(module: torch.nn.Module) -> list[torch.nn.Module]:
    """The module if it has `reset`, or else its layers that have `reset(restarted)`."""
    if callable(getattr(module, "reset", None)):
        return [module]
    resets = [(each, getattr(type(each), "reset", None)) for each in _layers_of(module)]
    return [
        each
        for each, reset in resets
        if inspect.isfunction(reset) and "restarted" in inspect.signature(reset).parameters
    ]


def _with_own_memory(module: torch.nn.Module) -> torch.nn.Module:
    """A copy with the same parameters."""
    kept = {id(each): each for each in module.parameters()}
    held = [value for layer in _layers_of(module) for value in vars(layer).values()]
    for value in held:
        if isinstance(value, list | tuple | dict):
            held += value.values() if isinstance(value, dict) else value
        elif isinstance(value, torch.Tensor) and not value.is_leaf:  # which torch does not copy
            kept[id(value)] = value.detach().clone()  # type: ignore[assignment]
    try:
        return copy.deepcopy(module, kept)
    except (TypeError, RuntimeError) as error:
        name = type(module).__name__
        raise InputError(f"{name} has a memory, so it must allow a deep copy: {error}") from error
