"""Values that users type: `name=value` pairs and TOML files."""

import os
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from swarm_env.errors import InputError, shown
from swarm_env.scenes.readers.toml import misplaced_in
from swarm_env.support.files import anchored
from swarm_env.support.text import parse_toml, plain_spaces, read_toml

_VERSION = 1
_WORDS = {"true": True, "false": False, "none": None}


def parse_pairs(pairs: Iterable[str], into: dict[str, Any] | None = None) -> dict[str, Any]:
    """Parse `a=1`, `size=8,8,4` and `reward_weights.time=0` into a dict, over those of `into`."""
    values = dict(into or {})
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f"Expected name=value, not {shown(pair)}.")
        name, _, key = plain_spaces(name).partition(".")
        value = {key: parse_value(text)} if key else parse_value(text)
        both_tables = isinstance(value, dict) and isinstance(values.get(name), dict)
        values[name] = {**values[name], **value} if both_tables else value
    return values


def parse_value(text: str) -> Any:
    if text.endswith(".npz"):  # a file's name may hold anything
        return text
    # TOML would drop what follows a "#" or a line's end.
    if not re.search(r"[#\n]", text) or re.fullmatch(r"\"[^\"]*\"|'[^']*'", text):
        with suppress(InputError):
            return parse_toml(f"value = {text}", "--set")["value"]
    if "," in text:
        return [parse_value(part.strip()) for part in text.strip("()[]").split(",")]
    return _WORDS.get(plain_spaces(text).lower(), text)


def read_config(path: Path) -> dict[str, Any]:
    values = read_toml(path)
    version = values.pop("version", _VERSION)
    if str(version).strip() not in (f"{_VERSION}", f"{_VERSION}.0"):
        raise InputError(f"{path} has version = {shown(version)}; this swarm-env reads {_VERSION}.")
    _find_weights(values, "reference", path)
    if isinstance(values.get("training"), dict):
        for caveat in misplaced_in(values["training"]):
            warnings.warn(f"{path}: {caveat}", stacklevel=2)
        _find_weights(values["training"], "warm_start", path)
    return values


def _find_weights(table: dict[str, Any], key: str, config: Path) -> None:
    """Weights that are not in the current folder are looked for beside the file."""
    folder, name = Path(os.path.realpath(config)).parent, table.get(key)
    if (found := anchored(name, [folder])) == name:
        return
    table[key] = found
    if os.path.isfile(beside := folder / str(name)) and not os.path.samefile(found, beside):
        warnings.warn(f"{config} names {name}: taking {found}, not {beside}.", stacklevel=2)
