"""An SB3 model's weights and Adam's moments in a run's checkpoint."""

from pathlib import Path
from typing import Any

import torch

from swarm_env.errors import InputError
from swarm_env.support.files import checking, damaged
from training.runs.run_folder import CHECKPOINT, Curve, read_checkpoint, write_checkpoint


def save_checkpoint(folder: Path, model: Any, curve: Curve) -> None:
    arrays = {f"policy/{name}": value.numpy() for name, value in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"adam/{index}/{name}": value.numpy() for name, value in moments.items()}
    write_checkpoint(folder, 1, model.num_timesteps, curve, arrays)


def load_checkpoint(folder: Path, model: Any) -> Curve:
    """Restore an SB3 model, and return the learning curve so far."""
    path, (steps, curve, arrays) = folder / CHECKPOINT, read_checkpoint(folder)
    if not path.exists():
        return []
    weights: dict[str, torch.Tensor] = {}
    adam = model.policy.optimizer.state_dict()
    parameters = [each for group in model.policy.optimizer.param_groups for each in group["params"]]
    with checking(path, "checkpoint"):
        for key, array in arrays.items():
            part, *index, name = key.split("/")
            into = weights if part == "policy" else adam["state"].setdefault(int(index[0]), {})
            into[name] = torch.as_tensor(array)
        for number, moments in adam["state"].items():  # torch would notice only in mid-run
            shape = parameters[number].shape
            for name, expected in (("step", ()), ("exp_avg", shape), ("exp_avg_sq", shape)):
                if moments[name].shape != expected or not moments[name].is_floating_point():
                    raise InputError("it does not fit run.json")
    try:
        model.policy.load_state_dict(weights)
        model.policy.optimizer.load_state_dict(adam)
    except (RuntimeError, ValueError):
        raise damaged(path, "checkpoint", "it does not fit run.json") from None
    model.num_timesteps = steps
    return curve
