"""Learning policies. The gradient method needs no extra; all that uses SB3 needs `train`."""

import importlib
from typing import TYPE_CHECKING, Any

from swarm_env.compat import alias_modules
from swarm_env.errors import require_extra
from training.compat import MOVED
from training.runs.loop import resume, train

if TYPE_CHECKING:
    from training.ppo.encoder import SlotEncoder, policy_kwargs
    from training.ppo.export import export
    from training.ppo.imitation import imitate
    from training.ppo.vec_env import make_vec_env

__all__ = ["SlotEncoder", "export", "imitate", "make_vec_env", "policy_kwargs", "resume", "train"]

_WITH_TORCH = {
    "SlotEncoder": "encoder",
    "policy_kwargs": "encoder",
    "imitate": "imitation",
    "make_vec_env": "vec_env",
    "export": "export",
}
alias_modules(MOVED, lazily=True)


def __getattr__(name: str) -> Any:
    if name not in _WITH_TORCH and f"training.{name}" not in MOVED:
        raise AttributeError(f"module 'training' has no attribute {name!r}")
    require_extra("train", "torch", "stable_baselines3")
    if name not in _WITH_TORCH:
        return importlib.import_module(f"training.{name}")
    return getattr(importlib.import_module(f"training.ppo.{_WITH_TORCH[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
