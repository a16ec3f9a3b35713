"""Values that users type: `name=value` pairs and TOML files."""

import codecs
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from swarm_env.errors import InputError

_VERSION = 1
_WORDS = {"true": True, "false": False, "none": None}


def parse_pairs(pairs: Iterable[str], into: dict[str, Any] | None = None) -> dict[str, Any]:
    """`a=1`, `size=8,8,4` and `reward_weights.time=0` as a dict, over the values of `into`."""
    values = dict(into or {})
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f"Expected name=value, not {pair!r}.")
        name, _, key = name.partition(".")
        value = {key: _value(text)} if key else _value(text)
        both_tables = isinstance(value, dict) and isinstance(values.get(name), dict)
        values[name] = {**values[name], **value} if both_tables else value
    return values


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if "," in text:
            return [_value(part.strip()) for part in text.strip("()[]").split(",")]
        return _WORDS.get(text.lower(), text)


def read_config(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(_text(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    version = values.pop("version", _VERSION)
    if version != _VERSION:
        raise InputError(f"{path} has version = {version!r}; this swarm-env reads {_VERSION}.")
    return values


def _text(data: bytes) -> str:
    """Decode a file however an editor saved it."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")
