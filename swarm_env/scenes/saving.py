"""Writing a scene's table as TOML that reads back to the same numbers."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.support.files import write_text
from swarm_env.support.writing import PathLike, ending_of

VERSION = 1
MOST_BYTES = 16 * 2**20


def parts_table(
    starts: np.ndarray,
    goals: np.ndarray,
    boxes: np.ndarray,
    cylinders: np.ndarray,
    spheres: np.ndarray,
) -> dict[str, Any]:
    cases: Any = 0 if len(starts) == 1 else slice(None)
    parts = {
        "starts": starts[cases].tolist(),
        "goals": goals[cases].tolist(),
        "boxes": [{"centre": centre, "sides": sides} for centre, sides in boxes.tolist()],
        "cylinders": [
            {"centre": c[:3], "radius": c[3], "height": c[4]} for c in cylinders.tolist()
        ],
        "spheres": [{"centre": s[:3], "radius": s[3]} for s in spheres.tolist()],
    }
    return {key: value for key, value in parts.items() if value}


def save_table(table: Mapping[str, Any], path: PathLike) -> None:
    ending_of(path, [".toml"])
    write_text(path, as_toml(table))


def as_toml(table: Mapping[str, Any]) -> str:
    plain, below = [], []
    for key, value in table.items():
        if isinstance(value, list) and isinstance(value[0], dict):
            below += [f"\n[[{key}]]\n{_pairs(each)}" for each in value]
        elif isinstance(value, dict):
            below.append(f"\n[{key}]\n{_pairs(value)}")
        else:
            plain.append(_pairs({key: value}))
    text = "".join([*plain, *below])
    if len(text.encode(errors="replace")) > MOST_BYTES:
        raise InputError(f"This scene is too large for a file: the limit is {MOST_BYTES:,} bytes.")
    return text


def _pairs(table: Mapping[str, Any]) -> str:
    return "".join(
        f"{key if re.fullmatch('[a-z_]+', key) else _value(key)} = {_value(value)}\n"
        for key, value in table.items()
    )


def _value(value: Any, indent: str = "") -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        rows = "".join(f"{indent}  {_value(each, indent + '  ')},\n" for each in value)
        return f"[\n{rows}{indent}]"
    # JSON spells numbers, lists and text as TOML does, but for this one character.
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
