"""A TensorDict policy, fed as in a rollout of `swarm_env.torchrl_env`."""

from typing import Any, get_args

import numpy as np
import torch
from tensordict import TensorDict, TensorDictBase
from tensordict.nn import InteractionType, set_interaction_type

from baselines.torch_policies.base import TorchPolicy
from swarm_env.adapters.torchrl import GROUP, policy_input
from swarm_env.errors import InputError
from swarm_env.settings import ExtraInfo

Key = tuple[str, ...]
_ACTION = GROUP, "action"


class TensorDictPolicy(TorchPolicy):
    """What it writes under "next", or to a key that it reads, comes back on the next step."""

    _memory: dict[Key, torch.Tensor]

    @staticmethod
    def extra_info_for(module: Any) -> set[str]:
        names = {key[-1] for key in _read_by(module) if key[-2:-1] == ("info",)}
        names = {"reward_terms" if name.startswith("reward_") else name for name in names}
        return names & set(get_args(ExtraInfo))

    def _is_recurrent(self) -> bool:
        read, written = _read_by(self._module), _keys(getattr(self._module, "out_keys", ()))
        return not written or any(key[0] == "next" or key in read for key in written)

    def _forget(self, restarted: np.ndarray) -> None:
        if restarted.all():
            self._memory, self._is_init = self._first_memory(), restarted.copy()
            return
        self._is_init = self._is_init | restarted
        worlds = torch.tensor(np.flatnonzero(restarted))
        self._memory = {k: v.index_fill(0, worlds.to(v.device), 0) for k, v in self._memory.items()}

    def _first_memory(self) -> dict[Key, torch.Tensor]:
        """TorchRL's modules start from zeros themselves. BenchMARL's would take it for training."""
        (device, dtype), shape = self._placement(), self._batch.alive.shape
        return {
            key: torch.zeros(*shape, each.n_layers, each.hidden_size, device=device, dtype=dtype)
            for each in self._layers
            for key in _keys(vars(each).get("rnn_keys", ()))
            if key[0] == GROUP
        }

    def _run(self, worlds: np.ndarray) -> np.ndarray:
        data = self._input(worlds)
        fresh = set(_keys(data.keys(True, True)))
        for key, value in self._memory.items():
            data.set(key, value.clone())
        read = _read_by(self._module)
        try:
            with set_interaction_type(InteractionType.DETERMINISTIC):
                output = self._module(data)
        except (RuntimeError, TypeError, ValueError, LookupError, AttributeError) as error:
            missing = [key for key in read if key not in fresh and key not in self._memory]
            lacks = f" It reads {missing}, which torchrl_env does not give." * bool(missing)
            raise InputError(
                f"{self.__name__} failed on observations of shape {worlds.shape}.{lacks} {error}"
            ) from error
        output = data if output is None else output
        if not isinstance(output, TensorDictBase) or output.get(_ACTION, None) is None:
            raise InputError(f"{self.__name__} must write its actions to the key {_ACTION}.")
        actions = self._actions_in(output.get(_ACTION), worlds.shape[:2])
        later = output.get("next", TensorDict())
        memory = {key: output.get(key, None) for key in read}
        memory |= {key: later.get(key) for key in _keys(later.keys(True, True))}
        self._memory = {k: v for k, v in memory.items() if k not in fresh and torch.is_tensor(v)}
        self._is_init = np.zeros_like(self._is_init)
        return actions

    def _input(self, worlds: np.ndarray) -> TensorDictBase:
        batch, alive = self._batch, self._batch.alive
        if worlds.shape[:2] != alive.shape:
            raise InputError(
                f"A TensorDict policy needs the observations of all agents, {alive.shape}, "
                f"not {worlds.shape[:2]}."
            )
        if needed := sorted(self.extra_info_for(self._module) - set(batch.settings.extra_info)):
            raise InputError(f"{self.__name__} needs an environment with extra_info={needed}.")
        # The reference is asked before the step's info is there.
        info = {} if self._is_reference() else batch._last_info or {}
        info = {name: each.copy() for name, each in (info | {"alive": alive}).items()}
        data: Any = policy_input(batch, worlds, info)
        is_init = torch.tensor(self._is_init)[:, None]
        data["is_init"], data[GROUP, "is_init"] = (
            is_init,
            is_init[:, None].repeat(1, len(alive.T), 1),
        )
        device, dtype = self._placement()
        if dtype != torch.float32:
            data = data.apply(lambda each: each.to(dtype) if each.is_floating_point() else each)
        return data.to(device)

    def _is_reference(self) -> bool:
        reference = self._batch._reference
        return reference is not None and any(
            each is self for each in (reference.policy, *(twin for twin, _ in reference._copies))
        )


def _read_by(module: Any) -> list[Key]:
    return _keys(getattr(module, "in_keys", ()))


def _keys(keys: Any) -> list[Key]:
    return [(key,) if isinstance(key, str) else tuple(key) for key in keys]
