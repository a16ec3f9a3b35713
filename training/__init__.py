"""Learning policies. The gradient method needs no extra; all that uses SB3 needs `train`."""

import importlib
from typing import TYPE_CHECKING, Any

from swarm_env.errors import require_extra
from training.loop import resume, train

if TYPE_CHECKING:
    from training.encoder import SlotEncoder, policy_kwargs
    from training.imitation import imitate
    from training.vec_env import make_vec_env
    from training.weights import export

__all__ = ["SlotEncoder", "export", "imitate", "make_vec_env", "policy_kwargs", "resume", "train"]

_WITH_TORCH = {
    "SlotEncoder": "encoder",
    "policy_kwargs": "encoder",
    "imitate": "imitation",
    "make_vec_env": "vec_env",
    "export": "weights",
}


def __getattr__(name: str) -> Any:
    module = _WITH_TORCH.get(name, name)
    if module not in _WITH_TORCH.values():
        raise AttributeError(f"module 'training' has no attribute {name!r}")
    require_extra("train", "torch", "stable_baselines3")
    found = importlib.import_module(f"training.{module}")
    return found if name == module else getattr(found, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
