"""A module from a tensor of observations to one of actions, with or without a hidden state."""

import inspect
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import torch

from baselines.torch_policies.base import TorchPolicy
from swarm_env.errors import InputError

_HIDDEN = re.compile(r"h[xcs]?|h_?0|.*hidden.*|(.*_)?states?|memory|carry")
_FAILURES = RuntimeError, TypeError, ValueError, IndexError, AttributeError, AssertionError


class PlainPolicy(TorchPolicy):
    """A plain torch module as a policy, with a separate hidden state for each world."""

    _hidden: tuple[Any, ...] = ()
    _form: str | None = None

    @cached_property
    def _hidden_argument(self) -> inspect.Parameter | None:
        try:
            _, second, *_ = inspect.signature(self._module.forward).parameters.values()
        except (TypeError, ValueError):  # it has one argument, or no signature
            return None
        return second if _HIDDEN.fullmatch(second.name) else None

    def _is_recurrent(self) -> bool:
        return self._hidden_argument is not None

    def _forget(self, restarted: np.ndarray) -> None:
        before = self._hidden if len(self._hidden) == len(restarted) else [None] * len(restarted)
        self._hidden = tuple(None if new else h for h, new in zip(before, restarted, strict=True))

    def _run(self, worlds: np.ndarray) -> np.ndarray:
        if not self._is_recurrent():
            return self._run_in_a_form_that_fits(worlds)
        if len(worlds) != len(self._hidden):
            raise InputError(f"{self.__name__} has a memory for {len(self._hidden)} worlds.")
        steps = list(map(self._step, self._tensor(worlds), self._hidden))
        actions, self._hidden = zip(*steps, strict=True)
        return np.stack(actions)

    def _step(self, observations: torch.Tensor, hidden: Any) -> tuple[np.ndarray, Any]:
        count, name = len(observations), getattr(self._hidden_argument, "name", "")
        try:
            output = self._module(observations, **{name: hidden})
        except _FAILURES as error:
            state = "None" if hidden is None else "its last"
            raise self._failure(observations, error, f" and {state} as `{name}`") from error
        if isinstance(output, tuple | list) and len(output) == 2:
            output, hidden = output
            shapes = [tuple(each.shape) for each in _tensors_in(hidden)]
            if shapes and not any(count in each[:-1] or each == (count,) for each in shapes):
                raise InputError(
                    f"{self.__name__} gave a hidden state of shape {shapes[0]}, with no axis for "
                    f"the {count} agents. Its observations are (agents, features), so nn.GRU and "
                    "nn.LSTM need an axis of time added, or take the agents for a sequence."
                )
        return self._actions_in(output, (count,)), hidden

    def _run_in_a_form_that_fits(self, worlds: np.ndarray) -> np.ndarray:
        """Run the module on worlds, on rows or on a NumPy array, whichever it takes."""
        errors = []
        for form in [self._form] if self._form else ["worlds", "rows", "array"]:
            given: Any = worlds.copy() if form == "array" else self._tensor(worlds)
            given = given.flatten(0, 1) if form == "rows" else given
            try:
                actions = self._actions_in(self._module(given), tuple(given.shape[:-1]))
            except _FAILURES as error:
                errors.append((given, error))
                continue
            self._form = form
            return actions.reshape(*worlds.shape[:2], *actions.shape[given.ndim - 1 :])
        for _, each in errors:
            if isinstance(each, InputError):  # it ran, so its output is what is wrong
                raise each
        raise self._failure(*errors[0]) from errors[0][1]

    def _tensor(self, worlds: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(worlds).to(*self._placement(), copy=True)

    def _failure(self, given: Any, error: Exception, also: str = "") -> InputError:
        return InputError(
            f"{self.__name__} failed on observations of shape {tuple(given.shape)} "
            f"({given.dtype}, on {given.device}){also}: {error}"
        )


def _tensors_in(hidden: Any) -> Iterator[torch.Tensor]:
    if isinstance(hidden, torch.Tensor):
        yield hidden
    elif isinstance(hidden, tuple | list | Mapping):
        for each in hidden.values() if isinstance(hidden, Mapping) else hidden:
            yield from _tensors_in(each)
