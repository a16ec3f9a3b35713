"""A run's folder: what was asked for, and the last checkpoint. Nothing in it is a pickle."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch

from swarm_env.errors import InputError
from swarm_env.support.files import (
    check_stamp,
    damaged,
    load_arrays,
    save_arrays,
    stamp,
    write_text,
)

_VERSION = 1


@dataclass
class Run:
    task: str
    seed: int
    settings: dict[str, Any]
    recipe: dict[str, Any]
    command: str | None


def create(folder: Path, run: Run) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Go on with --resume, or choose another --out.")
    write_text(folder / "run.json", json.dumps({**stamp("run", _VERSION), **asdict(run)}, indent=2))


def read(folder: Path) -> Run:
    path = folder / "run.json"
    if not path.is_file():
        raise InputError(f"There is no run to resume in {folder}.")
    try:
        stored = json.loads(path.read_bytes())
        check_stamp(path, stored, "run", _VERSION)
        return Run(**{name: stored[name] for name in Run.__annotations__})
    except (KeyError, json.JSONDecodeError, UnicodeDecodeError):
        raise damaged(path, "run") from None


def save_checkpoint(folder: Path, model: Any, curve: list[dict[str, float]]) -> None:
    arrays = {f"policy/{name}": value.numpy() for name, value in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"adam/{index}/{name}": value.numpy() for name, value in moments.items()}
    header = {**stamp("checkpoint", _VERSION), "steps": model.num_timesteps, "curve": curve}
    save_arrays(folder / "checkpoint.npz", header, arrays)


def load_checkpoint(folder: Path, model: Any) -> list[dict[str, float]]:
    """Restore the model, and return the learning curve so far; empty if there is no checkpoint."""
    path = folder / "checkpoint.npz"
    if not path.exists():
        return []
    header, arrays = load_arrays(path, "checkpoint", _VERSION)
    weights: dict[str, torch.Tensor] = {}
    adam = model.policy.optimizer.state_dict()
    for key, array in arrays.items():
        part, *index, name = key.split("/")
        into = weights if part == "policy" else adam["state"].setdefault(int(index[0]), {})
        into[name] = torch.as_tensor(array)
    try:
        model.policy.load_state_dict(weights)
        model.policy.optimizer.load_state_dict(adam)
    except (RuntimeError, ValueError):
        raise damaged(path, "checkpoint", "it does not fit run.json") from None
    model.num_timesteps = header["steps"]
    return header["curve"]
